"""What a run or a sweep found, in plain sentences, and the measures behind them."""

from sim.findings.notebook import as_html
from sim.findings.run import findings
from sim.findings.sweep import off_baseline, sweep_findings
from sim.findings.units import Measure, amount, measure
from sim.findings.words import denoised, number, percent
from sim.findings.zones import zone_ranking

__all__ = [
    "Measure",
    "amount",
    "as_html",
    "denoised",
    "findings",
    "measure",
    "number",
    "off_baseline",
    "percent",
    "sweep_findings",
    "zone_ranking",
]
