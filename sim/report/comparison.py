"""Writes the HTML report of a comparison of runs, and its figures."""

from pathlib import Path

from sim.findings.comparison import cautions, outcomes
from sim.findings.comparison_tables import settings_table, totals_table, zones_table
from sim.plots.run_comparison import zone_changes
from sim.report.page import check_format, picture, write_page
from sim.storage.comparison import ComparisonTables


def write_comparison(comparison: ComparisonTables, folder: Path, format: str = "png") -> None:
    """Write `report.html`, and a figure for each run whose zones differ from the first's, into an existing folder."""
    check_format(format)
    first, *others = comparison.summary["runs"]
    zones = {name: zones_table(comparison, name) for name in others}
    caption = "Gains are to the right, and losses to the left."
    write_page(
        folder,
        "comparison.html",
        title=comparison.summary["name"],
        subtitle=f"Differences are from {first}.",
        warnings=cautions(comparison),
        findings=outcomes(comparison),
        tables=[
            table for table in (totals_table(comparison), settings_table(comparison), *zones.values()) if table.rows
        ],
        pictures=[
            picture(folder, f"zone_changes_{number}", zone_changes(comparison, name), caption, format)
            for number, name in enumerate(others, 2)
            if zones[name].rows
        ],
    )
