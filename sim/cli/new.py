"""The command `zonesim new`, which writes a first scenario file: a commented template, or one for measured traffic."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from sim.cli.terminal import say, warn


def _column_option(name: str, meaning: str) -> Any:
    return typer.Option(name, metavar="COLUMN", help=f"The column of {meaning}")


def new(
    name: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file to write.")] = Path("scenario"),
    load: Annotated[
        list[str] | None,
        typer.Option("--load", metavar="PATH", help="Measured traffic to build it on: a file, folder, glob or zip."),
    ] = None,
    sites: Annotated[
        str | None, typer.Option("--sites", metavar="PATH", help="The positions or shapes of its zones.")
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit", metavar="UNIT", help="The traffic's unit, such as Mbit/s or GB, if the header has none."
        ),
    ] = None,
    time: Annotated[
        list[str] | None, _column_option("--time", "times, by name or position. Repeat it for a date and an hour.")
    ] = None,
    zone: Annotated[list[str] | None, _column_option("--zone", "zones. Repeat it to join several.")] = None,
    value: Annotated[str | None, _column_option("--value", "traffic.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of the files, as in step=1h or sites.name=id."),
    ] = None,
) -> None:
    """Write a commented scenario to start from, or one for your own measured traffic."""
    from solver import InputError

    path = name if name.suffix.lower() == ".toml" else Path(f"{name}.toml")
    shown = shlex.quote(str(path))
    if not load:
        if any((sites, unit, time, zone, value, settings)):
            raise InputError("these options describe a file of traffic; name it with --load")
        _create(path, Path(__file__).with_name("template.toml").read_text(encoding="utf-8"))
        say(f"Wrote {path}. Edit it, then try `zonesim check {shown}` and `zonesim run {shown}`.")
        return

    from sim.cli.scenario_from_load import draft

    columns = {"time": time, "zone": zone, "value": value and [value]}
    load_keys: dict[str, Any] = {"path": load[0] if len(load) == 1 else load}
    load_keys |= {key: _columns(given) for key, given in columns.items() if given}
    site_keys = _add_settings(settings or [], load_keys, None if sites is None else {"path": sites})
    found = draft(load_keys | ({"unit": unit} if unit else {}), site_keys, path.parent)
    _create(path, found.text)
    for note in found.notes:
        say(note)
    for warning in found.warnings:
        warn(warning)
    say(f"Wrote {path}.", "bold")
    say(f"Replace the capacities and prices marked GUESS, then try `zonesim run {shown}` and `zonesim size {shown}`.")


def _columns(given: list[str]) -> Any:
    columns = [int(text) if text.isascii() and text.isdigit() else text for text in given]
    return columns[0] if len(columns) == 1 else columns


def _add_settings(settings: list[str], load: dict[str, Any], sites: dict[str, Any] | None) -> dict[str, Any] | None:
    """Add the `--set` options to the settings of the load table, or of the sites file, and return the latter."""
    from sim.description.overrides import parse_setting, parse_value
    from solver import InputError

    for key, text in (parse_setting(setting, "--set") for setting in settings):
        keys = sites if key.startswith("sites.") else load
        if keys is None:
            raise InputError(f"--set {key} describes a file of sites; name it with --sites")
        keys[key.removeprefix("sites.")] = parse_value(text)
    return sites


def _create(path: Path, text: str) -> None:
    from solver import InputError

    try:
        content = text.encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except UnicodeError:
        raise InputError("a file's name is not valid Unicode, so no scenario can hold it; rename the file") from None
    except OSError as error:
        raise InputError(f"cannot create {path} ({error.strerror}); choose another name") from None
