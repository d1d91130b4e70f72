"""The `zonesim` command. Its modules import the heavy libraries only when a command runs."""

from typing import Annotated

import typer

from sim.cli import compare, files, new, problem, run, size, sweep
from sim.cli.paper import paper
from sim.cli.terminal import execute

app = typer.Typer(
    help="Simulate a zoned telecom network whose capacity is reallocated every epoch.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    run.run,
    sweep.sweep,
    size.size,
    compare.compare,
    problem.solve,
    problem.export,
    paper,
    files.plot,
    new.new,
    files.check,
):
    app.command()(command)
app.command("list")(files.list_scenarios)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"zonesim {version('zonesim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Declare the options that come before a command."""


def main() -> None:
    execute(lambda: app(prog_name="zonesim"))
