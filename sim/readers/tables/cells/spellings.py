"""Warns of zone or user names that are probably misspellings of each other, or that an export has damaged."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.readers.source.report import ReadReport, quote
from sim.readers.tables.cells.grid import matches

_UNSEEN = r"(?s).*([\x00-\x09\x0b-\x1f\xa0\x{2000}-\x{200b}\x{202f}\x{feff}]|</\w+>|<br ?/?>|&\w+;|\*\*.+\*\*).*"
_STRAY = r"""[-\s!"#'()*,./:;?\[\\\]_`{}«»·¡¿\xad\x{2000}-\x{206f}、。「」・]"""


def check_spellings(names: pa.Array, noun: str, report: ReadReport) -> None:
    """Warn of distinct `names` that differ only in case, width, spacing or stray punctuation."""
    if pc.all(pc.ascii_is_decimal(names)).as_py():
        return
    plain = _plain(names).dictionary_encode()
    if len(plain.dictionary) < len(names):
        codes = plain.indices.to_numpy()
        later = np.flatnonzero(pd.Series(codes).duplicated())
        pairs = (
            f"{quote(names[(codes == codes[i]).argmax()].as_py())} and {quote(names[i].as_py())}" for i in later[:5]
        )
        more = f", and {len(later) - 5:,} more" if len(later) > 5 else ""
        report.warn(
            f"Kept apart {noun}s whose names differ only in case, width, spacing or punctuation: "
            f"{'; '.join(pairs)}{more}. If they are one {noun}, spell it in one way."
        )
    if (marked := matches(names, _UNSEEN)).any():
        report.warn(
            f"The {noun} {quote(names[marked.argmax()].as_py())} holds markup, a control character or an unusual "
            "space, which is kept as part of its name."
        )
    if (rounded := matches(names, r"\d[.,]\d+[eE]\+\d\d")).any():
        report.warn(
            f"The {noun} {quote(names[rounded.argmax()].as_py())} is a long number that has been rounded, so several "
            f"{noun}s may have become one. Export the column again, as text or whole numbers."
        )


def _plain(names: pa.Array) -> pa.Array:
    """Return names without the differences of case, width, spacing and punctuation that are probably accidents."""
    text = pc.utf8_lower(pc.utf8_normalize(names, "NFKC"))
    for pattern, replacement in (
        (r"^(\d+)\.0+$", r"\1"),
        # A minus sign, and whatever parts two numbers, tell names apart: -1 and 1, or 1-12 and 11-2.
        (rf"(^|{_STRAY})-(\d)", r"\1ⁿ\2"),
        (rf"(\d){_STRAY}+(\d)", r"\1ˌ\2"),
        (rf"(\d){_STRAY}+(\d)", r"\1ˌ\2"),
        (_STRAY, ""),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text
