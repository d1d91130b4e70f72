"""Detects a file of the user's, such as solver.py, that Python would import in place of one of our packages."""

from importlib.util import find_spec
from pathlib import Path


def refuse_shadowed(package: str) -> None:
    """Raise an `ImportError` that names the file, if importing `package` would not find zonesim's."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return
    found = Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)
    if found.resolve() != Path(__file__).resolve().parents[2] / package:
        raise ImportError(f"{found} hides zonesim's package `{package}`; rename it, to my_{found.name} say")
