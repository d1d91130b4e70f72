"""The file format of a paused simulation: a zip archive of JSON and NumPy arrays. Opening one runs no code."""

import json
import os
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sim.storage.folders import FORMAT
from solver import InputError
from solver.base import check_size

_CONTENT = "simulation.json"


def write(path: Path, content: dict[str, Any]) -> None:
    """Write JSON values and arrays to a file. An earlier file is replaced only once the new one is complete."""
    if path.exists() and not _is_ours(path):
        raise InputError(
            f"{path} is there already and is not a saved simulation, so it is left alone; choose another name"
        )
    draft = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            _pack(file, content)
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}); choose another file") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def read(path: Path) -> dict[str, Any]:
    """Return the content that `write` was given, or raise an `InputError` if the file is damaged or too new."""
    if not path.exists():
        raise InputError("no such file; check the path")
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(archive.getinfo(_CONTENT).file_size, str(path))

            def revive(node: dict[str, Any]) -> Any:
                if node.keys() != {"array"}:
                    return node
                with archive.open(f"{node['array']}.npy") as member:
                    return np.lib.format.read_array(member, allow_pickle=False)

            content = json.loads(archive.read(_CONTENT), object_hook=revive)
        version = content.pop("format")
    except Exception as error:
        raise InputError(f"this is not a saved simulation, or it is damaged ({error})") from None
    if version not in range(2, FORMAT + 1):
        raise InputError(f"it has format {version}, and this zonesim reads up to {FORMAT}; upgrade it")
    return content


def _pack(file: Any, content: dict[str, Any]) -> None:
    """Write the archive. Each array becomes a member of its own, and the JSON refers to it by number."""
    with zipfile.ZipFile(file, "w") as archive:

        def store(value: np.ndarray | np.generic) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            number = len(archive.filelist)
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, value, allow_pickle=False)
            return {"array": number}

        archive.writestr(_CONTENT, json.dumps({"format": FORMAT, **content}, default=store))
    file.flush()


def _is_ours(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return _CONTENT in archive.namelist()
    return False
