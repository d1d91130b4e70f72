"""The meter: it samples the world, and evaluates the samples in batches."""
