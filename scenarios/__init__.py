"""Runnable scripts, one question each. `zonesim list` shows them."""
