"""Writes output folders atomically, so that a folder holds either its old content or all of the new.

A writer locks the folder, and writes the new files to a hidden draft folder inside it. One rename marks the draft as
ready. Then the old files are moved aside and the new ones moved up, with `summary.json` last. If that is interrupted,
whoever next opens the folder finishes the job. If a file cannot be moved, the old ones are put back. Files that zonesim
did not write are left alone.
"""

import json
import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from sim.base.interrupts import deferred_interrupt
from sim.storage.locks import LOCK, FolderBusyError, locked
from solver import InputError

FORMAT = 3
"""The version of the format in which results are saved."""
SUMMARY = "summary.json"
CHECKPOINT = "simulation.zip"
"""The file from which `zonesim run --resume` continues. It is replaced on its own, and never with the tables."""
_DRAFT, _READY, _ASIDE = ".zonesim-draft-", ".zonesim-ready", ".zonesim-aside"
_NO_CONTENT = {".DS_Store", ".gitkeep", ".gitignore", "Thumbs.db", "desktop.ini", LOCK, f".{CHECKPOINT}.partial"}
"""A folder that has only such files counts as empty."""

T = TypeVar("T")


def write_summary(folder: Path, kind: str, content: Mapping[str, Any]) -> None:
    summary = {"format": FORMAT, "kind": kind, "zonesim": version("zonesim"), **content}
    text = json.dumps(summary, indent=1, ensure_ascii=False, default=str)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def read_summary(folder: Path) -> dict[str, Any] | None:
    """Return the summary of a folder that zonesim wrote, or None for any other folder."""
    with suppress(OSError, FolderBusyError):
        if (folder / _READY).is_dir():
            with locked(folder):
                _finish(folder)
    return _summary(folder)


def read_whole(folder: Path, read: Callable[[Path], T]) -> T:
    """Return what `read` makes of a folder, reading again if a writer has replaced its files meanwhile."""

    def stamp() -> tuple[int, int] | None:
        with suppress(OSError):
            return (status := (folder / SUMMARY).stat()).st_ino, status.st_mtime_ns
        return None

    for _ in range(5):
        before = stamp()
        try:
            content = read(folder)
        except InputError:
            if stamp() == before:
                raise
        else:
            if stamp() == before:
                return content
    raise FolderBusyError(
        f"{folder} keeps changing, because another zonesim is writing to it; wait until that has finished"
    )


def checkpoint_time(folder: Path) -> float | None:
    """Return how far the unfinished run got that a command left in a folder, or None if there is none."""
    with suppress(OSError, ValueError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(folder / CHECKPOINT) as archive:
        content = json.loads(archive.read("simulation.json"))
        # Version 0.2 did not mark its checkpoints, and listed them in the summary instead.
        if content.get("by_command") or CHECKPOINT in _files(_summary(folder)):
            return float(content["now"])
    return None


def open_summary(folder: Path, kind: str) -> dict[str, Any]:
    """Return the saved summary of a `kind` such as "run", without the keys that only describe the folder."""
    summary = read_summary(folder)
    if summary is None or summary["kind"] != kind:
        raise InputError(f"{folder} is not a saved zonesim {kind}: it has no {SUMMARY} that says so")
    if summary["format"] not in range(1, FORMAT + 1):
        raise InputError(f"{folder} has format {summary['format']}, and this zonesim reads up to {FORMAT}; upgrade it")
    return {key: value for key, value in summary.items() if key not in ("kind", "zonesim", "files", "replaces", "adds")}


def check(folder: Path, kind: str, names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot be written to, holds something other than a `kind`, or has files of these `names`."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; choose a folder for the output")
        held = (read_summary(folder) or {}).get("kind")
        entries = folder.iterdir() if folder.exists() else ()
        if held != kind and any(_is_content(entry, kind) for entry in entries):
            what = f"holds a zonesim {held}, not a {kind}" if held else f"is not empty and is not a zonesim {kind}"
            raise InputError(f"{folder} {what}, so it is left alone; choose another output folder")
        _refuse_to_overwrite(folder, names)
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"\0")
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write to {folder} ({cause}); choose another output folder") from None


@contextmanager
def writing(folder: str | Path, kind: str) -> Iterator[None]:
    """Check a folder and keep other writers out of it. If it is new and stays empty, it is removed again."""
    folder = Path(folder)
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    with ExitStack() as held:
        held.callback(_remove_empty, created)
        try:
            check(folder, kind)
            folder.mkdir(parents=True, exist_ok=True)
            if held.enter_context(locked(folder)):
                check(folder, kind)
                for stale in folder.glob(f"{_DRAFT}*"):
                    shutil.rmtree(stale, ignore_errors=True)
        except OSError as error:
            raise _cannot_write(folder, error) from None
        yield


@contextmanager
def publish(folder: str | Path, kind: str, keep: bool = False) -> Iterator[Path]:
    """Yield a draft folder. If the block succeeds, its files replace those that zonesim wrote to `folder` before.

    The block must write a summary. With `keep`, earlier files stay unless a new one has the same name.
    """
    folder, draft = Path(folder), None
    with writing(folder, kind):
        try:
            _finish(folder)
            shutil.rmtree(folder / _ASIDE, ignore_errors=True)
            draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=folder))
            yield draft
            _refuse_to_overwrite(folder, (path.name for path in draft.iterdir()))
            earlier = _files(_summary(folder))
            kept = [name for name in earlier if keep or (name == CHECKPOINT and (folder / name).exists())]
            _seal(draft, kind, kept, [name for name in earlier if name not in kept])
            with deferred_interrupt():
                draft.rename(folder / _READY)
                try:
                    _finish(folder)
                except OSError:
                    # The old files are back, so the new ones must not be moved up later.
                    if (folder / SUMMARY).exists() or not earlier:
                        (folder / _READY).rename(draft)
                    raise
        except OSError as error:
            raise _cannot_write(folder, error) from None
        finally:
            if draft is not None:
                shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def extend(folder: Path, kind: str) -> Iterator[Path]:
    """Yield a draft folder whose files are added to those that `folder` already holds."""
    with publish(folder, kind, keep=True) as draft:
        shutil.copyfile(folder / SUMMARY, draft / SUMMARY)
        yield draft


def remove_files(folder: Path) -> None:
    """Remove the files that zonesim published in a folder, and no others."""
    for name in (SUMMARY, *_files(summary)) if (summary := _summary(folder)) else ():
        (folder / name).unlink(missing_ok=True)


def _is_content(entry: Path, kind: str) -> bool:
    """Return whether an entry of a folder without a summary keeps it from being used for a `kind`."""
    if entry.name in _NO_CONTENT or entry.name.startswith((_DRAFT, _ASIDE, _READY)):
        return False
    unfinished = entry.parent if entry.name == CHECKPOINT else entry if entry.name.startswith("partial") else None
    return not (kind == "run" and unfinished and checkpoint_time(unfinished) is not None)


def _refuse_to_overwrite(folder: Path, names: Iterable[str]) -> None:
    ours = {name.casefold() for name in (SUMMARY, *_files(_summary(folder)))}
    if taken := sorted(name for name in names if name.casefold() not in ours and os.path.lexists(folder / name)):
        raise InputError(
            f"{folder / taken[0]} was not written by zonesim, so it is not replaced; move it away, or choose another "
            "output folder"
        )


def _cannot_write(folder: Path, error: OSError) -> InputError:
    in_use = isinstance(error, PermissionError) and getattr(error, "moving", None)
    remedy = f". If {folder / in_use} is open in another program, close it" if in_use else ""
    return InputError(f"cannot write to {folder} ({error.strerror or error}); what it held is kept{remedy}")


def _remove_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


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
    new = {path.name for path in draft.iterdir()}
    files = new | set(kept)
    listing = {
        "files": sorted(files - {SUMMARY}),
        "replaces": sorted(set(replaced) - files),
        "adds": sorted(new - {SUMMARY}),
    }
    write_summary(draft, kind, {**(_summary(draft) or {}), **listing})
    for path in draft.iterdir():
        if path.is_file():
            with path.open("ab") as file:
                os.fsync(file.fileno())


def _finish(folder: Path) -> None:
    """Move the files of a draft that is marked as ready into the folder, if there is such a draft.

    This can be repeated after an interruption at any step. On an error it puts the old files back, and raises.
    """
    ready, aside = folder / _READY, folder / _ASIDE
    if not ready.is_dir():
        return
    if summary := _summary(ready):
        waiting = sorted((path.name for path in ready.iterdir()), key=SUMMARY.__eq__)
        name = SUMMARY
        try:
            aside.mkdir(exist_ok=True)
            for name in (SUMMARY, *_files(summary, "replaces"), *waiting):
                if (folder / name).is_file():
                    (folder / name).rename(aside / name)
            for name in waiting:
                (ready / name).replace(folder / name)
        except OSError as error:
            vars(error)["moving"] = name
            _put_back(folder, _files(summary, "adds"))
            raise
    shutil.rmtree(aside, ignore_errors=True)
    ready.rmdir()


def _put_back(folder: Path, new: list[str]) -> None:
    """Undo the moves of `_finish`, which leaves the draft ready and the old files in place."""
    ready, aside = folder / _READY, folder / _ASIDE
    for name in new:
        if not (ready / name).exists():
            (folder / name).rename(ready / name)
    for path in sorted(aside.glob("*"), key=lambda path: path.name == SUMMARY):
        path.rename(folder / path.name)
    shutil.rmtree(aside, ignore_errors=True)
