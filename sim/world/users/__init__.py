"""The state of each population's users: their zones, positions and levels."""
