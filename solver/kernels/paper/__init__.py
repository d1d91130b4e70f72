"""The inner loops of the paper's own methods."""
