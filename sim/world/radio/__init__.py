"""The radio model, which derives each user's spectral efficiency from its position."""

from sim.world.radio.spec import Radio

__all__ = ["Radio"]
