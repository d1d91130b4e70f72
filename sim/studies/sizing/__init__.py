"""Choosing capacities: all at once with a proven bound, one upgrade at a time, and against growth."""
