"""Numbers with either decimal mark, thousands separators and marks for a missing value."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sim.readers.source.data import quote
from sim.readers.tables.grid import Grid, is_in, matches

MISSING = ["", "-", "--", "–", "—", "?", "\\N", "#N/A", "<NA>", "NaN", "NaT", "n.a."]
MISSING += [case(word) for word in ("na", "n/a", "nan", "null", "none") for case in (str, str.upper, str.title)]

_EXPONENT = r"([eE][-+]?\d+)?"
_PATTERNS = {
    ".": rf"[-+]?((\d+|[1-9]\d{{0,2}}(,\d\d\d)+|[1-9]\d?(,\d\d)+,\d\d\d)(\.\d*)?|\.\d+){_EXPONENT}",
    ",": rf"[-+]?((\d+|[1-9]\d{{0,2}}(\.\d\d\d)+)(,\d*)?|,\d+){_EXPONENT}",
}
_PLAIN = rf"[-+]?(\d+\.?\d*|\.\d+){_EXPONENT}"
_GROUPED = r"[-+]?[1-9]\d{0,2}\.\d\d\d"
_SPACES = "[ '’\u00a0\u202f\u2009]"


class CellError(Exception):
    """A cell that cannot be read. The table adds the file, the line and the column."""

    def __init__(self, cells: pa.Array, where: np.ndarray, cause: str) -> None:
        self.row = int(where.argmax() if where.dtype == bool else where.min())
        super().__init__(f"{quote(cells[self.row].as_py())} {cause}")


def are_numbers(cells: pa.Array) -> np.ndarray:
    cells = _undress(cells)
    return matches(cells, _PATTERNS["."]) | matches(cells, _PATTERNS[","])


def parse_numbers(cells: pa.Array, decimal: str | None, grid: Grid) -> np.ndarray:
    """Finite numbers, with NaN for missing ones. The rest of `grid` can show which mark is the decimal."""
    missing = is_in(cells, MISSING)
    text = cells
    plain = (matches(cells, _PLAIN) | missing).all()
    if decimal == "," or not plain or (grid.delimiter != "," and matches(cells, _GROUPED).any()):
        text = _undress(cells)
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
    return values


def _undress(cells: pa.Array) -> pa.Array:
    """Without currency signs, and without spaces or apostrophes between the thousands."""
    cells = pc.replace_substring(cells, "−", "-")
    cells = pc.replace_substring_regex(cells, f"^[$€£¥]{_SPACES}?|{_SPACES}?[$€£¥]$", "")
    return pc.replace_substring_regex(cells, rf"{_SPACES}(\d\d\d)", r"\1")


def _find_decimal(cells: pa.Array, fits: dict[str, np.ndarray], grid: Grid) -> str:
    points, commas = fits["."].sum(), fits[","].sum()
    if points != commas or not fits["."].all():
        return "." if points >= commas else ","
    others = _undress(grid.cells[:20_000])
    point, comma = matches(others, _PATTERNS["."]), matches(others, _PATTERNS[","])
    if (point & ~comma).any() != (comma & ~point).any():
        return "." if (point & ~comma).any() else ","
    open_to_doubt = matches(cells, r".*[.,].*" if grid.delimiter == ";" else ".*,.*")
    if open_to_doubt.any():
        cause = 'can have decimals or a thousands separator. Set `decimal` to "." or ",".'
        raise CellError(cells, open_to_doubt, cause)
    return "."
