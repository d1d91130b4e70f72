"""Puts the results of a run, sweep, sizing or comparison into plain sentences, for the terminal and the report."""

from sim.findings.run import findings, main_findings
from sim.findings.sweep import off_baseline, sweep_findings
from sim.findings.units import DisplayUnit, amount, display_unit
from sim.findings.words import as_html, denoised, number, percent
from sim.findings.zones import zone_ranking

__all__ = [
    "DisplayUnit",
    "amount",
    "as_html",
    "denoised",
    "display_unit",
    "findings",
    "main_findings",
    "number",
    "off_baseline",
    "percent",
    "sweep_findings",
    "zone_ranking",
]
