"""Tells users what they are served, and times their downloads. It is the only way in which the plan affects the world.

Start reading at `feedback`, which decides when rates are worked out again. `population` answers one population's
questions, `zone_queue` shares one zone's pool, and `log` counts the downloads.
"""
