"""The command `zonesim size`, which finds the most profitable capacities for a scenario."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from sim.cli.arguments import (
    Format,
    FormatOption,
    NoPlotsOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    default_folder,
    find_scenario,
    with_overrides,
)
from sim.cli.terminal import say, show_table


def size(
    scenario: ScenarioArgument,
    hold: Annotated[
        list[str] | None,
        typer.Option("--hold", metavar="KEY[@ZONE]", help="Keep a capacity as it is, such as network.capacity."),
    ] = None,
    no_shrink: Annotated[bool, typer.Option("--no-shrink", help="Let no capacity become less than it is.")] = False,
    most: Annotated[
        list[str] | None,
        typer.Option("--most", metavar="[NAME=]VALUE", help="The most for each zone, one zone, or a capacity's key."),
    ] = None,
    modules: Annotated[
        list[str] | None,
        typer.Option("--module", metavar="[KEY=]SIZE", help="Buy whole modules: of every capacity, or of one key."),
    ] = None,
    max_denied: Annotated[
        str | None,
        typer.Option("--max-denied", metavar="SHARE", help="Deny no zone more than this, such as 1%, of its traffic."),
    ] = None,
    replications: Annotated[
        int, typer.Option("--replications", metavar="N", help="Choose for the mean of N seeds.")
    ] = 1,
    no_check: Annotated[bool, typer.Option("--no-check", help="Do not try the result on unseen demand.")] = False,
    upgrades: Annotated[int, typer.Option("--upgrades", metavar="N", help="Rank N upgrades of today's zones.")] = 0,
    step: Annotated[
        str | None, typer.Option("--step", metavar="X", help="The capacity that each upgrade adds.")
    ] = None,
    growth: Annotated[
        str | None,
        typer.Option("--growth", metavar="RATE", help="Say when yearly growth, such as 30%, brings congestion."),
    ] = None,
    tolerance: Annotated[float, typer.Option("--tolerance", help="The relative gap that counts as optimal.")] = 1e-6,
    out: Annotated[Path | None, typer.Option("--out", help="By default, outputs/<name>-size.")] = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    no_plots: NoPlotsOption = False,
    format: FormatOption = Format.png,
) -> None:
    """Choose B, the zones' capacities and the reservations that earn most after their prices."""
    from sim import sizing
    from sim.base.errors import under
    from sim.base.progress import progress_bar
    from sim.cli.saving import add_report, save_or_rescue
    from sim.description.overrides import parse_value
    from sim.findings.sizing_tables import profit_table, upgrade_table
    from sim.storage import folders
    from sim.storage.sizing import ZONE_KEY
    from sim.studies.sizing.choice import ALL_KEYS

    base = with_overrides(find_scenario(scenario)[0], settings, seed)
    out = out or Path(f"{default_folder(base.name)}-size")
    with folders.writing(out, "sizing"):
        with under(scenario), progress_bar(f"Sizing {base.name}") as advance:
            found = sizing.size(
                base,
                hold=hold or (),
                shrink=not no_shrink,
                most=dict(_keyed(each, ZONE_KEY) for each in most) if most else None,
                modules=dict(_keyed(each, ALL_KEYS) for each in modules) if modules else None,
                max_denied=max_denied,
                replications=replications,
                check=not no_check,
                upgrades=upgrades,
                step=None if step is None else parse_value(step),
                growth=growth,
                tolerance=tolerance,
                progress=advance,
            )
        say(base.name, "bold")
        for warning in found.summary["warnings"]:
            say(f"Note: {warning}", "yellow")
        for sentence in found.findings():
            say(sentence)
        for table in (profit_table(found), upgrade_table(found)):
            if table.rows:
                say()
                show_table(table.header, table.rows, table.names)
        say()
        save_or_rescue(found.save, out)
        add_report(found, out, "sizing", not no_plots, format)


def _keyed(text: str, default: str) -> tuple[str, Any]:
    """Parse an option of the form NAME=VALUE. A value alone gets the `default` name."""
    from sim.description.overrides import parse_value

    keyed = re.fullmatch(r"([^={\[]+)=(.*)", text, re.DOTALL)
    return (keyed[1].strip(), parse_value(keyed[2])) if keyed else (default, parse_value(text))
