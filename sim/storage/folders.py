"""Writes output folders atomically, so that a folder holds either its old content or all of the new.

New files are written to a hidden draft folder inside it. One rename marks the draft as ready. Then the old files are
deleted and the new ones moved up, with `summary.json` last. If that is interrupted, whoever next opens the folder
finishes the job. Files that zonesim did not write are left alone.
"""

import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from solver import InputError

FORMAT = 3
"""The version of the format in which results are saved."""
SUMMARY = "summary.json"
_DRAFT, _READY = ".zonesim-draft-", ".zonesim-ready"


def write_summary(folder: Path, kind: str, content: Mapping[str, Any]) -> None:
    summary = {"format": FORMAT, "kind": kind, "zonesim": version("zonesim"), **content}
    text = json.dumps(summary, indent=1, ensure_ascii=False, default=str)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def read_summary(folder: Path) -> dict[str, Any] | None:
    """Return the summary of a folder that zonesim wrote, or None for any other folder."""
    with suppress(OSError):
        _finish(folder)
    return _summary(folder)


def open_summary(folder: Path, kind: str) -> dict[str, Any]:
    """Return the saved summary of a `kind` such as "run", without the keys that only describe the folder."""
    summary = read_summary(folder)
    if summary is None or summary["kind"] != kind:
        raise InputError(f"{folder} is not a saved zonesim {kind}: it has no {SUMMARY} that says so")
    if summary["format"] not in range(1, FORMAT + 1):
        raise InputError(f"{folder} has format {summary['format']}, and this zonesim reads up to {FORMAT}; upgrade it")
    return {key: value for key, value in summary.items() if key not in ("kind", "zonesim", "files", "replaces")}


def check(folder: Path, kind: str) -> None:
    """Refuse a folder that cannot be written to, or that holds something other than an earlier `kind`."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; choose a folder for the output")
        held = (read_summary(folder) or {}).get("kind")
        entries = folder.iterdir() if folder.exists() else ()
        if held != kind and any(not entry.name.startswith(_DRAFT) for entry in entries):
            what = f"holds a zonesim {held}, not a {kind}" if held else f"is not empty and is not a zonesim {kind}"
            raise InputError(f"{folder} {what}, so it is left alone; choose another output folder")
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"\0")
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write to {folder} ({cause}); choose another output folder") from None


@contextmanager
def publish(folder: str | Path, kind: str, keep: bool = False) -> Iterator[Path]:
    """Yield a draft folder. If the block succeeds, its files replace those that zonesim wrote to `folder` before.

    The block must write a summary. With `keep`, earlier files stay unless a new one has the same name.
    """
    folder = Path(folder)
    check(folder, kind)
    created, draft = not folder.exists(), None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for stale in folder.glob(f"{_DRAFT}*"):
            if time.time() - stale.stat().st_mtime > 7 * 86400:
                shutil.rmtree(stale, ignore_errors=True)
        draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=folder))
        yield draft
        earlier = _files(_summary(folder))
        _seal(draft, kind, earlier if keep else [], [] if keep else earlier)
        draft.rename(folder / _READY)
        _finish(folder)
    except OSError as error:
        raise InputError(f"cannot write to {folder} ({error.strerror or error}); what it held is kept") from None
    finally:
        if draft is not None:
            shutil.rmtree(draft, ignore_errors=True)
        if created:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def extend(folder: Path, kind: str) -> Iterator[Path]:
    """Yield a draft folder whose files are added to those that `folder` already holds."""
    with publish(folder, kind, keep=True) as draft:
        shutil.copyfile(folder / SUMMARY, draft / SUMMARY)
        yield draft


def _summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError):
        return None
    return summary if isinstance(summary, dict) and {"zonesim", "kind", "format"} <= summary.keys() else None


def _files(summary: Mapping[str, Any] | None, key: str = "files") -> list[str]:
    """Return the file names that a summary lists. Paths are ignored, so that no file outside the folder is deleted."""
    names = (summary or {}).get(key)
    return [name for name in names if isinstance(name, str) and Path(name).name == name] if names else []


def _seal(draft: Path, kind: str, kept: list[str], replaced: list[str]) -> None:
    """List the files in the summary, and make sure that all of them have reached the disk."""
    files = {path.name for path in draft.iterdir()} | set(kept)
    listing = {"files": sorted(files - {SUMMARY}), "replaces": sorted(set(replaced) - files)}
    write_summary(draft, kind, {**(_summary(draft) or {}), **listing})
    for path in draft.iterdir():
        if path.is_file():
            with path.open("ab") as file:
                os.fsync(file.fileno())


def _finish(folder: Path) -> None:
    """Move the files of a draft that is marked as ready into the folder, if there is such a draft."""
    ready = folder / _READY
    if not ready.is_dir():
        return
    if summary := _summary(ready):
        for name in (SUMMARY, *_files(summary, "replaces")):
            if (folder / name).is_file():
                (folder / name).unlink()
        for path in sorted(ready.iterdir(), key=lambda path: path.name == SUMMARY):
            path.replace(folder / path.name)
    ready.rmdir()
