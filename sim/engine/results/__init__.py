"""Collecting the metrics of a run, and turning them into its tables."""
