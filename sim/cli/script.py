"""`sim.main`, which gives a scenario script the options of `zonesim run` when it is run with `python`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import typer

from sim.cli.arguments import Format, FormatOption, NoPlotsOption, SeedOption, SetOption, StudyFunction, with_overrides
from sim.cli.run import GifOption, Options, OutOption, ParquetOption, ResumeOption, run_and_save
from sim.cli.terminal import execute

if TYPE_CHECKING:
    from sim.description.scenario import Scenario


def main(scenario: Scenario, study: StudyFunction | None = None) -> None:
    """Do what `zonesim run` does for a scenario, with the options on the command line, and then exit.

    Args:
        scenario: What to simulate.
        study: A function `study(scenario, out, plots)` that is called after the run, with the output folder and whether
            figures are wanted.

    Raises:
        SystemExit: Always. The status is 0 on success, 2 for bad input, and 1 for an error in your own code.

    Examples:
        A script ends with `if __name__ == "__main__": sim.main(scenario)`. Here the command line is set by hand.

        >>> import sys
        >>> from contextlib import suppress
        >>> from unittest.mock import patch
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> with patch.object(sys, "argv", ["outage.py", "--no-plots"]), suppress(SystemExit):
        ...     sim.main(scenario)
        outage
        Profit was ...
    """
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
        run_and_save(with_overrides(scenario, settings, seed), study, scenario.name, options)

    execute(app)
