"""Writes the HTML report of a sizing, and its figures."""

from collections.abc import Iterator
from pathlib import Path

from sim.findings.sizing import chosen, sizing_findings
from sim.findings.sizing_tables import change_table, growth_table, profit_table, upgrade_table
from sim.findings.upgrades_and_growth import paying_upgrades, span
from sim.findings.words import counted
from sim.plots import sizing as plots
from sim.report.page import Picture, check_format, picture, write_page
from sim.storage.sizing import ZONE_KEY, SizingTables, reservation_key

_MOST_PROVIDERS = 6


def write_sizing(sizing: SizingTables, folder: Path, format: str = "png") -> None:
    """Write `report.html` and the figures into an existing folder."""
    check_format(format)
    summary = sizing.summary
    zones = counted(int((sizing.sizes["key"] == ZONE_KEY).sum()), "zone")
    tables = profit_table(sizing), change_table(sizing), upgrade_table(sizing), growth_table(sizing)
    write_page(
        folder,
        "sizing.html",
        title=summary["name"],
        subtitle=f"Sizing over {span(sizing)} · {zones} · seed {summary['seed']}",
        findings=sizing_findings(sizing),
        warnings=summary["warnings"],
        pictures=list(_pictures(sizing, folder, format)),
        tables=[table for table in tables if table.rows],
    )


def _pictures(sizing: SizingTables, folder: Path, format: str) -> Iterator[Picture]:
    caption = "After the charges on capacity. The dots are computed, and the lines only join them."
    caption += "" if sizing.sizes["price"].iloc[0] else " B has no price, so more of it never earns less."
    yield picture(folder, "profit_against_capacity", plots.profit_against_capacity(sizing), caption, format)
    keys = set(sizing.sizes.loc[chosen(sizing.sizes), "key"])
    if ZONE_KEY in keys:
        yield picture(folder, "capacities", plots.capacities(sizing), "The most of B that each zone can take.", format)
    providers = [name for name in sizing.summary["fixed_costs"] if reservation_key(name) in keys]
    for count, provider in enumerate(providers[:_MOST_PROVIDERS], 1):
        caption = f"The most that can be bought from {provider} in each zone."
        yield picture(folder, f"reservations_{count}", plots.capacities(sizing, provider), caption, format)
    if len(paying_upgrades(sizing)):
        caption = "Each is made to today's network, with the earlier ones in place."
        yield picture(folder, "upgrades", plots.upgrades(sizing), caption, format)
    if len(sizing.growth):
        caption = "A zone counts once its own capacity congests it at some time of the run, even with enough of B."
        yield picture(folder, "growth", plots.growth(sizing), caption, format)
