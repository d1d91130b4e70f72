"""The simulated world: the clock, the users, the supply of capacity, the geography and the random streams.

Mobility models, demand models and disturbances change the world. The manager and the meter only read it.
"""
