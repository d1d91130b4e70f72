"""Predicting the load from a run's own past, for the policies that plan ahead."""
