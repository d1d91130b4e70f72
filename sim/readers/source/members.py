"""Finds and opens the files that a path stands for: a single file, or those in a glob, a folder or a zip archive."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath

from sim.readers.source.report import ReadReport
from solver import InputError
from solver.base import check_size, gunzip, read_bytes

MAX_FILES = 100_000
ZIP = (b"PK\x03\x04", b"PK\x05\x06")

_WILDCARD = re.compile(r"[*?\[]")
_HIDDEN = re.compile(r"\..*|~\$.*|__MACOSX|Thumbs\.db|desktop\.ini")
_NOT_DATA = re.compile(
    r"(read_?me|licen[cs]e|copying)(\.\w+)?|labels\.txt|.*\.(md|rst|pdf|docx?|html?|png|jpe?g|toml|py|ipynb|(ns_)?params)",
    re.IGNORECASE,
)
_OFFICE_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}


@dataclass(frozen=True)
class Member:
    """One file, which may lie in an archive."""

    path: PurePath
    content: bytes


def is_single(path: Path) -> bool:
    """Whether a path names one file, which need not exist."""
    return path.is_file() or not (path.is_dir() or _split_glob(path)[1])


def expand(path: Path) -> list[Path]:
    """Return the data files that a path stands for, sorted by name."""
    if is_single(path):
        return [path]
    folder, pattern = _split_glob(path)
    try:
        found = _data_files(list(folder.glob(pattern)), folder) if pattern else []
        folders = [each for each in found if each.is_dir()] if pattern else [folder]
        inner = (each for parent in folders for each in _data_files(list(parent.rglob("*")), parent))
        files = sorted({each for each in (*found, *inner) if each.is_file()})
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}.") from None
    if not files:
        raise InputError(f"{path}: {'no file matches this' if pattern else 'the folder holds no data files'}.")
    return files


def read_members(paths: Sequence[Path], report: ReadReport) -> Iterator[Member]:
    """Yield the content of each file, decompressed. Until the next is asked for, the report refers to that file."""
    several = len(paths) > 1 or not is_single(paths[0])
    size = 0
    for path in dict.fromkeys(file for given in paths for file in expand(given)):
        member = Member(path, read_bytes(path))
        entries = _entries(member)
        several = several or len(entries) > 1
        for each in _unzip(member, entries) if entries else [member]:
            size += len(each.content)
            check_size(size, f"{report.source}, in all,")
            if len(report.files) >= MAX_FILES:
                raise InputError(f"{report.source} has more than {MAX_FILES:,} files. Join some, or choose fewer.")
            with report.reading(each.path if several else None):
                yield each


def _split_glob(path: Path) -> tuple[Path, str]:
    """Split a path into an existing folder and a glob pattern. Brackets in that folder's name are not a pattern."""
    folder = next((each for each in (path, *path.parents) if each.exists()), Path())
    rest = path.relative_to(folder).as_posix()
    return folder, rest if _WILDCARD.search(rest) else ""


def _data_files(paths: list[Path], folder: Path) -> list[Path]:
    return [path for path in paths if _is_data(path.relative_to(folder))]


def _is_data(path: PurePath) -> bool:
    return not (any(map(_HIDDEN.fullmatch, path.parts)) or _NOT_DATA.fullmatch(path.name))


def _entries(member: Member) -> list[str]:
    """Return the names of the data files in a zip archive, and none for any other file, a workbook included."""
    if not member.content.startswith(ZIP):
        return []
    try:
        entries = zipfile.ZipFile(io.BytesIO(member.content)).infolist()
    except Exception as error:  # Damage raises errors of several unrelated types.
        raise _damaged(member, error) from None
    check_size(sum(entry.file_size for entry in entries), f"{member.path.name}, decompressed,")
    names = sorted({entry.filename for entry in entries if entry.filename and not entry.is_dir()})
    if _OFFICE_PARTS.intersection(names):
        return []
    if not (names := [name for name in names if _is_data(PurePosixPath(name))]):
        raise InputError(f"{member.path.name}: the archive holds no data files.")
    return names


def _unzip(member: Member, entries: list[str]) -> Iterator[Member]:
    archive = zipfile.ZipFile(io.BytesIO(member.content))
    for name in entries:
        try:
            with archive.open(name) as stream:
                # Asking for the declared size stops an entry that lies about it from filling the memory.
                content = stream.read(archive.getinfo(name).file_size + 1)
        except Exception as error:  # As above.
            raise _damaged(member, error) from None
        if content.startswith(b"\x1f\x8b"):
            content = gunzip(content, f"{member.path.name}, {name},")
        entry = Member(member.path / name.lstrip("/"), content)
        if _entries(entry):
            raise InputError(f"{member.path.name}: {name} is an archive within an archive. Unpack the outer one.")
        yield entry


def _damaged(member: Member, error: Exception) -> InputError:
    return InputError(
        f"{member.path.name}: this zip archive or workbook is damaged or encrypted ({error}). Copy or save it again."
    )
