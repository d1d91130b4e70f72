"""The figures and the HTML report of a run or a sweep."""

from sim.report.run import write_run
from sim.report.sweep import write_sweep

__all__ = ["write_run", "write_sweep"]
