"""Building a scenario's world, and reading the allocation problem off it at any instant."""
