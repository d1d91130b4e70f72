"""Runs a scenario. The engine builds the world, and adds the manager, which plans, and the meter, which measures."""
