"""Which zonesim this is, exactly."""

import hashlib
import site
import sysconfig
from functools import cache
from importlib.metadata import version
from pathlib import Path

FOLDERS = tuple(Path(__file__).parents[2] / name for name in ("sim", "solver"))
LIBRARIES = tuple(map(Path, (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())))
"""Where code is neither ours nor the user's."""


@cache
def identity() -> str:
    """The version and a digest of the code, as two checkouts can share a version. Line endings do not count."""
    digest = hashlib.sha256()
    for path in sorted((path for folder in FOLDERS for path in folder.rglob("*.py")), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('zonesim')}+{digest.hexdigest()[:10]}"
