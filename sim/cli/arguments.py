"""The options that several commands share, and the loading of a scenario from a name, a TOML file or a script."""

from __future__ import annotations

import re
import sys
import traceback
from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from sim.description.scenario import Scenario

StudyFunction = Callable[["Scenario", Path, bool], None]
"""A script's `study(scenario, out, plots)`, which is called after its run."""

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A name from `zonesim list`, a .toml file or a .py script.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in manager.epoch=10min."),
]
SeedOption = Annotated[int | None, typer.Option("--seed", help="Use this seed instead of the scenario's.")]
NoPlotsOption = Annotated[bool, typer.Option("--no-plots", help="Write no figures and no report.")]


class Format(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


FormatOption = Annotated[Format, typer.Option("--format", help="The file format of the figures.")]


def bundled() -> dict[str, Path]:
    """Return the paths of the scenario scripts that come with zonesim, by name."""
    # They are installed beside this package. Finding them as files keeps imports pointing one way.
    return {path.stem: path for path in sorted((Path(__file__).parents[2] / "scenarios").glob("[a-z]*.py"))}


def find_scenario(name: str) -> tuple[Scenario, StudyFunction | None]:
    """Load the scenario that a command's argument names. For a script, also return its `study` function, if any."""
    from sim.description.scenario import Scenario
    from solver import InputError
    from solver.base import suggest

    path = bundled().get(name, Path(name))
    if not path.is_file() and Path(f"{name}.toml").is_file():
        path = Path(f"{name}.toml")
    if path.suffix.lower() == ".py":
        return _from_script(path)
    if path.suffix.lower() == ".json":
        raise InputError(f"{name} looks like a single problem; use `zonesim solve` for it")
    if not path.suffix and len(path.parts) < 2 and not path.exists():
        raise InputError(f"there is no scenario or file called {name!r}. {suggest(name, bundled())}")
    return Scenario.load(path), None


def with_overrides(scenario: Scenario, settings: Sequence[str] | None, seed: int | None) -> Scenario:
    """Return the scenario with the changes of `--set` and `--seed`."""
    from sim.base.errors import under
    from sim.description.overrides import parse_setting, parse_value

    pairs = (parse_setting(setting, "--set") for setting in settings or ())
    changes = {key: parse_value(text) for key, text in pairs} | ({} if seed is None else {"seed": seed})
    with under("on the command line"):
        return scenario.changed(changes) if changes else scenario


def default_folder(name: str) -> Path:
    """Return outputs/<name>, with any characters that are unsafe in a file name replaced."""
    return Path("outputs") / (re.sub(r"[^\w.-]+", "_", name)[:60].strip("._") or "run")


def call_study(study: StudyFunction, scenario: Scenario, out: Path, plots: bool) -> None:
    """Call a script's `study` function, and name the script's line in any error."""
    from sim.base.errors import ProcessError
    from solver import InputError

    try:
        study(scenario, out, plots)
    except (InputError, ProcessError):
        raise
    except Exception as error:
        script = Path(getattr(study, "__code__", call_study.__code__).co_filename)
        place = f"{script.name}{_line_in(script, error)}"
        raise ProcessError(f"`study` failed ({place}): {type(error).__name__}: {error}") from error


def _line_in(script: Path, error: Exception) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(script)]
    return f", line {lines[-1]}" if lines else ""


def _from_script(path: Path) -> tuple[Scenario, StudyFunction | None]:
    import runpy

    from sim.description.scenario import Scenario
    from solver import InputError

    if not path.is_file():
        raise InputError(f"{path}: no such file; check the path")
    sys.path.append(str(path.resolve().parent))
    try:
        names: dict[str, Any] = runpy.run_path(str(path.resolve()), run_name="zonesim_script")
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{path}{_line_in(path.resolve(), error)}: {cause}") from None
    found = [value for value in names.values() if isinstance(value, Scenario)]
    scenario = names.get("scenario", found[0] if len(found) == 1 else None)
    if not isinstance(scenario, Scenario):
        raise InputError(f"{path} does not say what to run; add `scenario = sim.Scenario(...)` at its top level")
    if "name" not in scenario.model_fields_set:
        scenario = scenario.changed({"name": path.stem})
    return scenario, names["study"] if callable(names.get("study")) else None
