"""A run: the scenario staged as a world, and the manager, the meter and the ledger that act on it."""
