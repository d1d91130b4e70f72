"""Chooses the capacities of a network: all at once with a proven bound, one upgrade at a time, or for growing demand.

Start reading at `study`. `choice` applies `modules` and a `target` on top of `search`, and `check` tries the result
on unseen demand. `search` finds the best capacities, using a model of the run's `curves` that the
`interior_point` method optimises.
"""
