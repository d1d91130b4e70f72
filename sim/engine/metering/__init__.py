"""The parts of the meter that sample the world and evaluate the samples. `sim.engine.meter` joins them."""
