"""The names of files and their folders, as columns of a table."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from sim.readers.source.file import DataFile
from sim.readers.source.report import Report
from sim.readers.tables.grid import TEXT, Cells

FILE_COLUMNS = ("file", "folder")
_SUFFIXES = re.compile(r"(\.[a-z][a-z0-9_]{1,11})?(\.gz)?$", re.IGNORECASE)
_DATED = re.compile(r"(19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d[-_.T\d]*")


def file_names(column: str, file: DataFile, lines: np.ndarray, report: Report) -> Cells:
    """The name of each row's file without its suffixes, or of its folder."""
    paths = report.files or file.files()
    names = [(_stem if column == "file" else _folder)(path) for path in paths]
    texts = pa.array([_as_in_tables(name) for name in names], TEXT)
    return Cells.of(texts, report.file_of(lines) if report.files else np.zeros(len(lines), dtype=int))


def telling_name(paths: Sequence[PurePath]) -> str:
    """Which of `FILE_COLUMNS` says whose a file is: the folder, where the files are all called alike or by dates."""
    stems = set(map(_stem, paths))
    by_folder = len(set(map(_folder, paths))) > 1 and (len(stems) == 1 or all(map(_DATED.fullmatch, stems)))
    return "folder" if by_folder or all(path.parent.name == "Trajectory" for path in paths) else "file"


def _as_in_tables(name: str) -> str:
    """Macs write accents in file names as separate characters, and a name need not be valid Unicode at all."""
    return unicodedata.normalize("NFC", name.encode(errors="replace").decode())


def _stem(path: PurePath) -> str:
    return _SUFFIXES.sub("", path.name, count=1)


def _folder(path: PurePath) -> str:
    # GeoLife keeps a user's files in <user>/Trajectory.
    return next((parent.name for parent in path.parents if parent.name != "Trajectory"), "")
