"""A scenario: what is to be simulated, validated before any work starts."""
