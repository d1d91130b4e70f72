"""Chooses the folder in which compiled machine code is cached, and tells the user when compiling happens.

numba tries NUMBA_CACHE_DIR, the package's own folder and the user's cache folder. If none can be written to, a private
folder among the temporary files is used.
"""

import logging
import os
import stat
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numba

from solver.kernels.jit.numba_internals import keep_on_disk, on_compiling

_REMEDY = "Set NUMBA_CACHE_DIR to a folder that can be written to."
_uncached_kernels: list[str] = []
"""The kernels for which no folder was found."""


def enable_cache(kernel: Any) -> None:
    try:
        keep_on_disk(kernel, _report_failure)
    except RuntimeError:
        _keep_in_private_folder(kernel)


def _keep_in_private_folder(kernel: Any) -> None:
    chosen = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_private_folder())
        keep_on_disk(kernel, _report_failure)
    except (OSError, RuntimeError):
        _uncached_kernels.append(kernel.__name__)
    finally:
        numba.config.CACHE_DIR = chosen


def _private_folder() -> Path:
    if not hasattr(os, "getuid"):
        # On Windows each user has a temporary folder of their own.
        return Path(tempfile.gettempdir()) / "zonesim-cache"
    folder = Path(tempfile.gettempdir()) / f"zonesim-cache-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    # What is in it gets run, so nobody else may have been able to put it there.
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


@cache
def _warn_once(message: str) -> None:
    logging.getLogger("zonesim").warning(message)


def _report_failure(folder: str, error: OSError) -> None:
    _warn_once(
        f"The compiled code could not be saved in {folder} ({error.strerror}), so the next run compiles again. "
        + _REMEDY
    )


def _announce_compiling() -> None:
    if _uncached_kernels:
        _warn_once(f"Compiling the inner loops. There is no folder to save them in, so every run does this. {_REMEDY}")
    else:
        _warn_once("Compiling the inner loops. This is done once and kept on disk.")


on_compiling(("solver.", "sim."), _announce_compiling)
