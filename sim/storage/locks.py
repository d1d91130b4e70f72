"""Lets only one writer at a time into an output folder.

The lock is the operating system's, on a hidden file in the folder, so it ends with its holder even if that is killed.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from solver import InputError

LOCK = ".zonesim-lock"
_PATIENCE = 2.0
"""The seconds for which a writer waits for another to finish."""
_held: set[tuple[int, Path]] = set()
"""The folders that are locked in this process, each with the thread that holds it."""


class FolderBusyError(InputError):
    """Another writer holds the folder."""


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Hold an existing folder, or raise `FolderBusyError`. Yield False if this thread holds it already."""
    key = threading.get_ident(), folder.resolve()
    if key in _held:
        yield False
        return
    path = key[1] / LOCK
    file = _acquire(path, folder)
    _held.add(key)
    try:
        yield True
    finally:
        _held.discard(key)
        # The file is removed while it is still locked. Windows allows that only after it has been closed.
        if os.name == "nt":
            file.close()
        with suppress(OSError):
            path.unlink()
        file.close()


def _acquire(path: Path, folder: Path) -> IO[bytes]:
    import portalocker

    deadline = time.monotonic() + _PATIENCE
    while True:
        file = path.open("ab")
        try:
            portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
            # The last holder may have removed the file between our opening and locking it.
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        except (portalocker.AlreadyLocked, FileNotFoundError):
            pass
        except portalocker.LockException:
            # Some network file systems have no locks. Writing there without one is better than not at all.
            return file
        file.close()
        if time.monotonic() > deadline:
            raise FolderBusyError(
                f"another zonesim is writing to {folder}; wait until it has finished, or choose another folder"
            )
        time.sleep(0.05)
