"""The command `zonesim sweep`, which runs a scenario with several settings and seeds and compares them."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sim.base.progress import progress_bar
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


def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option("--vary", metavar="KEY=A,B,...", help="Values to try, as in manager.epoch=1min,5min."),
    ] = None,
    cases: Annotated[
        list[str] | None,
        typer.Option("--case", metavar="NAME[:KEY=VALUE]", help="A named case, and a change that belongs to it."),
    ] = None,
    show: Annotated[
        list[str] | None,
        typer.Option("--show", metavar="TOTAL", help="What to tabulate and draw, as in populations.video.served."),
    ] = None,
    replications: Annotated[int, typer.Option("--replications", help="Runs of each setting, on new seeds.")] = 5,
    warmup: Annotated[str | None, typer.Option("--warmup", help="A duration to leave out of the totals.")] = None,
    baseline: Annotated[
        list[str] | None,
        typer.Option("--baseline", metavar="KEY=VALUE", help="What to compare with. By default, the first values."),
    ] = None,
    jobs: Annotated[int | None, typer.Option("--jobs", help="Local processes. By default, one per core.")] = None,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster."),
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", help="By default, outputs/<name>-sweep.")] = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    no_plots: NoPlotsOption = False,
    format: FormatOption = Format.png,
) -> None:
    """Compare settings over replications, with 95% intervals. Run it again to resume."""
    from sim.cli.saving import add_report, save_or_rescue
    from sim.description.overrides import parse_setting, parse_value, parse_values
    from sim.findings import sweep_findings
    from sim.findings.sweep import readable_table
    from sim.storage import folders
    from sim.studies.sweep.running import run_sweep

    base = with_overrides(find_scenario(scenario)[0], settings, seed)
    out = out or Path(f"{default_folder(base.name)}-sweep")
    grid: dict[str, Any] = {}
    for key, text in (parse_setting(each, "--vary") for each in vary or ()):
        grid.setdefault(key, []).extend(parse_values(text))
    for name, _, setting in (each.partition(":") for each in cases or ()):
        changes = grid.setdefault("case", {}).setdefault(name.strip(), {})
        if setting or "=" in name:
            key, text = parse_setting(setting, f"--case {name}:")
            changes[key] = parse_value(text)
    chosen = {key: parse_value(text) for key, text in (parse_setting(each, "--baseline") for each in baseline or ())}
    with folders.writing(out, "sweep"):
        try:
            with progress_bar(base.name) as advance:
                scenario_to_run = base if warmup is None else base.changed({"warmup": warmup})
                study = run_sweep(
                    scenario_to_run,
                    grid,
                    replications,
                    baseline=chosen,
                    measures={},
                    jobs=jobs,
                    scheduler=scheduler,
                    out=out,
                    report=advance,
                )
        except KeyboardInterrupt:
            say(f"Stopped. The finished runs are kept in {out}; the same command runs the rest.")
            raise typer.Exit(130) from None
        try:
            header, table = readable_table(study, show or ())
            show_table(header, table.itertuples(index=False), len(grid))
            say()
            for warning in study.summary["warnings"]:
                say(f"Note: {warning}", "yellow")
            for sentence in sweep_findings(study):
                say(sentence)
        finally:
            save_or_rescue(study.save, out)
        add_report(study, out, "sweep", not no_plots, format, show or ())
    if (study.runs["status"] != "ok").any():
        raise typer.Exit(1)
