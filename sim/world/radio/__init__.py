"""From where a user is to how much rate a unit of spectrum gives it."""

from sim.world.radio.spec import Radio

__all__ = ["Radio"]
