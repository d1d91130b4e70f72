"""What is to be simulated: `Scenario` and its sections, which are validated before any work starts."""
