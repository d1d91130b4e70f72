"""The world's compiled loops. They allocate nothing."""
