"""Studies that involve more than one run: sweeps over settings, the sizing of capacities, and comparisons."""
