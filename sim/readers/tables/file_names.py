"""Turns the names of files and folders into a column, for inputs that have one file per zone or per user."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from sim.readers.source.file import DataFile
from sim.readers.source.report import ReadReport
from sim.readers.tables.cells.grid import TEXT, Cells

FILE_COLUMNS = ("file", "folder")
_SUFFIXES = re.compile(r"(\.[a-z][a-z0-9_]{1,11})?(\.gz)?$", re.IGNORECASE)
_DATE = re.compile(r"[-_. ]*(?<!\d)(19|20)\d\d[-_.]?(0[1-9]|1[0-2])[-_.]?[0-3]\d([-_.T ]?\d\d){0,3}(?!\d)")


def file_names(column: str, file: DataFile, lines: np.ndarray, report: ReadReport) -> Cells:
    """Return a column with the name of each row's file, without its suffixes, or with the name of its folder."""
    return for_rows(
        [(_stem if column == "file" else _folder)(path) for path in report.files or file.files()], lines, report
    )


def for_rows(names: list[str], lines: np.ndarray, report: ReadReport) -> Cells:
    """Return a column that repeats each file's name for all rows of that file."""
    texts = pa.array([_as_in_tables(name) for name in names], TEXT)
    return Cells.of(texts, report.file_of(lines) if report.files else np.zeros(len(lines), dtype=int))


def namings(paths: Sequence[PurePath]) -> dict[str, list[str]]:
    """Return the ways in which paths can name a zone or a user, most likely first, with a name for each path."""
    stems, folders = list(map(_stem, paths)), list(map(_folder, paths))
    undated = [_DATE.sub("", stem).strip("-_. ") for stem in stems]
    if (len(set(folders)) > 1 and len(set(undated)) == 1) or all(path.parent.name == "Trajectory" for path in paths):
        return {"folder": folders}
    ways = {"undated file": undated} if all(undated) and len(set(undated)) < len(set(stems)) else {}
    ways["file"] = stems
    if len(set(stems)) < len(paths) and len(set(folders)) > 1:
        ways["folder and file"] = list(map("-".join, zip(folders, stems, strict=True)))
    return ways


def _as_in_tables(name: str) -> str:
    """Normalise a file name as cells are. macOS stores accents as separate characters, and a name may be invalid."""
    return unicodedata.normalize("NFC", name.encode(errors="replace").decode())


def _stem(path: PurePath) -> str:
    return _SUFFIXES.sub("", path.name, count=1)


def _folder(path: PurePath) -> str:
    # GeoLife keeps a user's files in <user>/Trajectory.
    return next((parent.name for parent in path.parents if parent.name != "Trajectory"), "")
