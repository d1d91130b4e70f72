"""Running a scenario script with `python`, with the options of `zonesim run`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import typer

from sim.cli.arguments import FollowUp, Format, FormatOption, NoPlotsOption, SeedOption, SetOption, adjusted
from sim.cli.running import GifOption, Options, OutOption, ParquetOption, ResumeOption, carry_out
from sim.cli.terminal import execute

if TYPE_CHECKING:
    from sim.description.scenario import Scenario


def main(scenario: Scenario, study: FollowUp | None = None) -> None:
    """Do what `zonesim run` does, with the options on the command line, and exit."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.command(help=f"Simulate {scenario.name}.")
    def run(
        out: OutOption = None,
        seed: SeedOption = None,
        settings: SetOption = None,
        no_plots: NoPlotsOption = False,
        parquet: ParquetOption = False,
        gif: GifOption = False,
        format: FormatOption = Format.png,
        resume: ResumeOption = False,
    ) -> None:
        options = Options(out=out, plots=not no_plots, parquet=parquet, gif=gif, format=format, resume=resume)
        carry_out(adjusted(scenario, settings, seed), study, scenario.name, options)

    execute(app)
