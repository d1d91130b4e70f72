"""Noticing a user's file that Python finds in place of one of our packages."""

from importlib.util import find_spec
from pathlib import Path


def refuse_shadowed(package: str) -> None:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return
    found = Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)
    if found.resolve() != Path(__file__).resolve().parents[2] / package:
        raise ImportError(f"{found} hides zonesim's package `{package}`; rename it, to my_{found.name} say")
