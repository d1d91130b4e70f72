"""Writes the figures and the HTML report of a run, a sweep, a sizing or a comparison."""

from sim.report.run import write_run
from sim.report.sweep import write_sweep

__all__ = ["write_run", "write_sweep"]
