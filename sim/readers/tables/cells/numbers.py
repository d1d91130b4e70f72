"""Parses cells as numbers, with either decimal mark, thousands separators, and the usual marks for a missing value."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sim.readers.source.questions import Answer
from sim.readers.source.report import quote
from sim.readers.tables.cells.grid import TEXT, CellGrid, Cells, is_in, matches

_SIGNS = ["", "-", "--", "---", "–", "—", "?", "*", "***", "\\N", "<NA>", "NaN", "NaT"]
_SPREADSHEETS = ["#N/A", "#DIV/0!", "#DIV/0", "#VALUE!", "#NUM!", "#NULL!", "#REF!", "#NAME?", "#NV"]
_WORDS = ["na", "n/a", "n.a.", "nan", "null", "(null)", "none", "nil", "/0", "div0", "div/0", "n/e", "no data"]
_WORDS += ["missing", "undefined", "undef"]
MISSING = [
    *_SIGNS,
    *_SPREADSHEETS,
    *(case(word) for word in _WORDS for case in (str, str.upper, str.title, str.capitalize)),
]

_EXPONENT = r"([eE][-+]?\d+)?"
_PATTERNS = {
    ".": rf"[-+]?((\d+|[1-9]\d{{0,2}}(,\d\d\d)+|[1-9]\d?(,\d\d)+,\d\d\d)(\.\d*)?|\.\d+){_EXPONENT}",
    ",": rf"[-+]?((\d+|[1-9]\d{{0,2}}(\.\d\d\d)+)(,\d*)?|,\d+){_EXPONENT}",
}
_MARKS = {".": "point", ",": "comma"}
_PLAIN = rf"[-+]?(\d+\.?\d*|\.\d+){_EXPONENT}"
_GROUPED = r"[-+]?[1-9]\d{0,2}\.\d\d\d"
_WIDE = re.compile("[\uff01-\uff5e\u3000]")
_SPACES = "[ '’\u00a0\u202f\u2009]"


class CellError(Exception):
    """A cell that cannot be read. The table adds the file, the line and the column.

    `answers` are given if the cell has several readings, and a key chooses between them.
    """

    def __init__(self, cells: pa.Array, where: np.ndarray, cause: str, answers: Sequence[Answer] = ()) -> None:
        self.row, self.answers = _first(where), answers
        super().__init__(f"{quote(cells[self.row].as_py())} {cause}")


@contextmanager
def by_text(cells: Cells) -> Iterator[pa.Array]:
    """Yield the distinct texts of a column. A `CellError` about one is moved to the first row that holds it."""
    try:
        yield cells.texts
    except CellError as error:
        error.row = _first(cells.codes == error.row)
        raise


def refuse(cells: Cells, rows: np.ndarray, cause: str, answers: Sequence[Answer] = ()) -> None:
    """Raise a `CellError` about the first row that a mask marks, if there is one."""
    if rows.any():
        error = CellError(cells.texts, cells.codes[[_first(rows)]], cause, answers)
        error.row = _first(rows)
        raise error


def _first(where: np.ndarray) -> int:
    return int(where.argmax() if where.dtype == bool else where.min())


def plain_digits(texts: pa.Array) -> pa.Array:
    """Replace full-width characters, and the digits of other scripts, with ASCII."""
    if pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        return texts
    return pa.array([text if text.isascii() else to_ascii(text) for text in texts.to_pylist()], TEXT)


def to_ascii(text: str) -> str:
    text = _WIDE.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return re.sub(r"(?![0-9])\d", lambda digit: str(int(digit[0])), text)


def are_numbers(cells: pa.Array) -> np.ndarray:
    cells = _strip_symbols(plain_digits(cells))
    return matches(cells, _PATTERNS["."]) | matches(cells, _PATTERNS[","])


def parse_numbers(cells: Cells, decimal: str | None, grid: CellGrid) -> np.ndarray:
    """Return finite numbers, with NaN for missing ones. The rest of `grid` helps to detect the decimal mark."""
    with by_text(cells) as texts:
        return _parse(plain_digits(texts), decimal, grid)[cells.codes]


def are_plain(texts: pa.Array) -> bool:
    """Return whether all texts are either missing or numbers as programs write them."""
    return bool((matches(texts, _PLAIN) | is_in(texts, MISSING)).all())


def are_fractions(texts: pa.Array) -> bool:
    """Return whether the texts are numbers of which some have decimals, as measurements do and labels seldom do."""
    return are_plain(texts) and bool(matches(texts, r".*\.\d*[1-9].*").any())


def are_percentages(texts: pa.Array) -> np.ndarray:
    return pc.or_(pc.ends_with(texts, "%"), pc.ends_with(texts, "％")).to_numpy(zero_copy_only=False)


def _parse(cells: pa.Array, decimal: str | None, grid: CellGrid) -> np.ndarray:
    missing = is_in(cells, MISSING)
    text = cells
    plain = are_plain(cells)
    if decimal == "," or not plain or (grid.delimiter != "," and matches(cells, _GROUPED).any()):
        text = _strip_symbols(cells)
        fits = {mark: matches(text, pattern) | missing for mark, pattern in _PATTERNS.items()}
        if (unreadable := ~(fits["."] | fits[","])).any():
            raise CellError(cells, unreadable, "is not a number. Mend it, or leave the cell empty.")
        decimal = decimal or _find_decimal(text, fits, grid)
        if not fits[decimal].all():
            cause = f"is not a number with the decimal mark {decimal!r}. Mend it, or set `decimal`."
            raise CellError(cells, ~fits[decimal], cause)
        text = pc.replace_substring(text, "," if decimal == "." else ".", "")
        text = pc.replace_substring(text, ",", ".")
    values = pc.if_else(missing, None, text).cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    if (huge := np.abs(values) > 1e100).any():
        raise CellError(cells, huge, "is too large a number.")
    if not plain and (percent := are_percentages(cells)).any():
        if (bare := ~percent & (np.abs(values) > 0)).any():
            raise CellError(cells, bare, "has no % sign, though other rows do. Write all of them in one way.")
        values /= 100
    return values


def _strip_symbols(cells: pa.Array) -> pa.Array:
    """Remove currency and percent signs, and spaces or apostrophes between the thousands."""
    cells = pc.replace_substring(cells, "−", "-")
    cells = pc.replace_substring_regex(cells, f"^[$€£¥]{_SPACES}?|{_SPACES}?[$€£¥%]$", "")
    return pc.replace_substring_regex(cells, rf"{_SPACES}(\d\d\d)", r"\1")


def _find_decimal(cells: pa.Array, fits: dict[str, np.ndarray], grid: CellGrid) -> str:
    points, commas = fits["."].sum(), fits[","].sum()
    if points != commas or not fits["."].all():
        return "." if points >= commas else ","
    others = _strip_symbols(grid.sample())
    point, comma = matches(others, _PATTERNS["."]), matches(others, _PATTERNS[","])
    if (point & ~comma).any() != (comma & ~point).any():
        return "." if (point & ~comma).any() else ","
    open_to_doubt = matches(cells, r".*[.,].*" if grid.delimiter == ";" else ".*,.*")
    if open_to_doubt.any():
        cause = 'can have decimals or a thousands separator. Set `decimal` to "." or ",".'
        answers = [Answer({"decimal": mark}, f"the decimal mark is a {name}") for mark, name in _MARKS.items()]
        raise CellError(cells, open_to_doubt, cause, answers)
    return "."
