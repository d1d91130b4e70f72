"""Chooses the capacities of a network: all at once with a proven bound, one upgrade at a time, or for growing demand.

Start reading at `study`. `search` finds the best capacities, using a model of the run's `curves` that the
`interior_point` method optimises.
"""
