"""Identifies the exact code that is running, so that saved work is reused only by the code that produced it."""

import hashlib
import platform
import site
import sysconfig
from functools import cache
from importlib.metadata import version
from pathlib import Path

FOLDERS = tuple(Path(__file__).parents[2] / name for name in ("sim", "solver"))
"""The folders of zonesim's own source."""
LIBRARIES = tuple(map(Path, (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())))
"""The folders of the standard library and of installed packages. Code there is neither ours nor the user's."""


_AFFECTING_RESULTS = "numpy", "numba", "pandas", "scipy", "shapely", "simpy"


@cache
def versions() -> dict[str, str]:
    """Return the versions of Python, of zonesim, and of the libraries that can affect a result."""
    return {"python": platform.python_version()} | {name: version(name) for name in ("zonesim", *_AFFECTING_RESULTS)}


@cache
def identity() -> str:
    """Return the version number followed by a digest of the source, since two checkouts can share a version.

    Line endings do not affect the digest.
    """
    digest = hashlib.sha256()
    for path in sorted((path for folder in FOLDERS for path in folder.rglob("*.py")), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('zonesim')}+{digest.hexdigest()[:10]}"
