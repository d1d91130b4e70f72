"""All that a model may touch: the clock, the crowds, the supply, the geography and random streams."""
