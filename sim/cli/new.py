"""`zonesim new`."""

from pathlib import Path
from typing import Annotated

import typer

from sim.cli.terminal import say


def new(
    name: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file to write.")] = Path("scenario"),
) -> None:
    """Write a commented scenario to start from."""
    from solver import InputError

    path = name if name.suffix.lower() == ".toml" else Path(f"{name}.toml")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(Path(__file__).with_name("template.toml").read_bytes())
    except OSError as error:
        raise InputError(f"cannot create {path} ({error.strerror}); choose another name") from None
    say(f"Wrote {path}. Edit it, then try `zonesim check {path}` and `zonesim run {path}`.")
