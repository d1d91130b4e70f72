"""Parses dates and clock times in their usual spellings.

With its digits masked, a column has few distinct shapes, such as "99/99/9999 9:99". Each shape is matched once, and its
digits are then read for all its rows together. So every spelling is equally fast, and spellings can be mixed.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sim.readers.source.questions import Answer
from sim.readers.tables.cells.grid import TEXT
from sim.readers.tables.cells.numbers import CellError
from sim.readers.tables.headers.common_names import MONTHS

# Abbreviations with several meanings (CST, IST, BST) are left out.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10}

_NAME = rf"(?P<name>{'|'.join(MONTHS)})\.?"
_DAY = r"(?P<day>99?)(?:st|nd|rd|th|\.)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_SECOND = r"(?P<second>99)(?:[.,](?P<fraction>9{1,12}))?"
_HALF = r"(?:\s?(?P<half>[ap])\.?m\.?)?"
_CLOCK = rf"(?P<hour>99?)(?:(?P<colon>[:.h-]?)(?P<minute>99)(?:(?P=colon){_SECOND})?)?{_HALF}"
_ZONE = (
    rf"(?: ?(?P<zone>{'|'.join(_ZONE_HOURS)}))?"
    r"(?: ?(?P<sign>[-+])(?P<offset_hours>99?)(?::?(?P<offset_minutes>99))?)?"
)
_DATES = [
    r"(?P<year>9999)[-/._ 年] ?(?P<month>99?)[-/._ 月] ?(?P<day>99?)[.日]?",
    r"(?P<first>99?)(?P<mark>[-/.]) ?(?P<middle>99?)[-/.] ?(?P<last>9999|99)",
    rf"{_DAY}[-/ ]?{_NAME},?[-/ ]?(?P<year>9999|99)",
    rf"{_NAME}[-/ ]{_DAY},?[-/ ](?P<year>9999|99)",
    rf"(?P<year>9999)[-/ ]{_NAME}[-/ ](?P<day>99?)",
]
_SPELLINGS = (
    *(rf"{_WEEKDAY}{date}(?:(?:,? +|[t_:-]| at ){_CLOCK}{_ZONE})?" for date in _DATES),
    rf"(?P<year>9999)(?P<month>99)(?P<day>99)(?:[t_ -]?{_CLOCK}{_ZONE})?",
    rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>9999)",
    rf"(?P<hour>9{{1,5}})(?::(?P<minute>99)(?::{_SECOND})?|(?= ?[ap])){_HALF}",
    r"(?P<year>9999)[-/年](?P<month>99?)月?",
    rf"{_NAME}[-/ ](?P<year>9999)",
)
_ADVICE = "Write seconds or a date such as 2024-03-04 08:30, or set `time_format`."


@dataclass(frozen=True)
class Dates:
    """Local times as seconds since 1970, or since midnight where not `dated`, and their offsets from UTC or NaN."""

    wall: np.ndarray
    offset: np.ndarray
    dated: np.ndarray
    order: str | None


def parse_dates(cells: pa.Array, order: str | None) -> Dates:
    """Parse each cell. Blank cells give NaN. `order` is that of day, month and year, or None to detect it."""
    parts = _read_parts(cells)
    order = _settle_order(cells, parts, order)
    year, month, day = parts["year"], parts["month"], parts["day"]
    dated = ~np.isnan(year)
    year = np.where(parts["short_year"] == 1, year + np.where(year < 69, 2000, 1900), year)
    months = np.where(dated, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    first_day = months.astype("M8[D]").astype(float)
    length = (months + np.timedelta64(1, "M")).astype("M8[D]").astype(float) - first_day
    hour, minute, second = (np.nan_to_num(parts[name]) for name in ("hour", "minute", "second"))
    halved = ~np.isnan(parts["half"])
    impossible = (minute > 59) | (second > 60) | (halved & (hour > 12)) | (np.abs(parts["offset"]) >= 86400)
    clock = np.where(halved, hour % 12 + parts["half"], hour) * 3600 + minute * 60 + second
    impossible |= (month < 1) | (month > 12) | (day < 1) | (day > length) | (dated & (clock > 86400))
    impossible |= (year < 1900) | (year > 2200)
    if impossible.any():
        advice = f" in the order {order!r}. Mend it, or set `date_order`." if order else ". Mend it."
        raise CellError(cells, impossible, f"is not a possible time between 1900 and 2200{advice}")
    wall = np.where(dated, first_day + day - 1, 0) * 86400 + clock + np.nan_to_num(parts["fraction"])
    wall[~dated & np.isnan(parts["hour"])] = np.nan
    return Dates(wall, parts["offset"], dated, order)


def _read_parts(cells: pa.Array) -> dict[str, np.ndarray]:
    """Return the year, the month and the other parts of each cell, with NaN for a part that it does not have."""
    _, bounds, content = cells.buffers()
    starts = np.frombuffer(bounds, np.int64)[cells.offset :]
    digits = np.frombuffer(content or b"", np.uint8) - np.uint8(ord("0"))
    masked = np.where(digits <= 9, np.uint8(9), digits) + np.uint8(ord("0"))
    buffers = [None, bounds, pa.py_buffer(masked)]
    shapes = pa.Array.from_buffers(TEXT, len(cells), buffers, offset=cells.offset).dictionary_encode()
    codes = shapes.indices.to_numpy()
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    parts: dict[str, np.ndarray] = defaultdict(lambda: np.full(len(cells), np.nan))
    for shape, rows in zip(shapes.dictionary.to_pylist(), groups, strict=False):
        if not shape:
            continue
        lowered = shape.encode().lower().decode()
        match = next(filter(None, (re.fullmatch(spelling, lowered[:100]) for spelling in _SPELLINGS)), None)
        if match is None:
            raise CellError(cells, rows, f"is not a time. {_ADVICE}")
        for name, value in _read_shape(match, digits, starts[rows]).items():
            parts[name][rows] = value
    return parts


def _read_shape(match: re.Match[str], digits: np.ndarray, starts: np.ndarray) -> dict[str, np.ndarray | float]:
    found = {name: text for name, text in match.groupdict().items() if text}
    parts: dict[str, np.ndarray | float] = {}
    for name, text in found.items():
        if text.isdigit():
            at = starts + len(match.string[: match.start(name)].encode())
            number = np.zeros(len(starts))
            for place in range(len(text)):
                number = number * 10 + digits[at + place]
            parts[name] = number / 10 ** len(text) if name == "fraction" else number
    if "name" in found:
        parts["month"] = MONTHS[found["name"]]
    if "year" in found:
        parts.setdefault("day", 1)
    if "half" in found:
        parts["half"] = 12 if found["half"] == "p" else 0
    if "sign" in found:
        offset = parts.pop("offset_hours") * 3600 + parts.pop("offset_minutes", 0) * 60
        parts["offset"] = -offset if found["sign"] == "-" else offset
    elif "zone" in found:
        parts["offset"] = _ZONE_HOURS[found["zone"]] * 3600
    if "99" in (found.get("year"), found.get("last")):
        parts["short_year"] = 1
    if found.get("mark") == ".":
        parts["dotted"] = 1
    return parts


def _settle_order(cells: pa.Array, parts: dict[str, np.ndarray], order: str | None) -> str | None:
    """Fill in the day, month and year of dates such as 03/04/2024, and return the order in which they were read."""
    if "first" not in parts:
        return None
    first, middle, last = parts["first"], parts["middle"], parts["last"]
    rows = ~np.isnan(first)
    if order is None:
        if (first > 12).any() or (not (middle > 12).any() and (parts["dotted"][rows] == 1).all()):
            order = "dmy"
        elif (middle > 12).any() or (first == middle)[rows].all():
            order = "mdy"
        else:
            cause = 'can have the day or the month first. Set `date_order` to "dmy" or "mdy".'
            answers = [
                Answer({"date_order": "dmy"}, "the day comes first"),
                Answer({"date_order": "mdy"}, "the month comes first"),
            ]
            raise CellError(cells, rows & (first != middle), cause, answers)
    for letter, values in zip(order, (first, middle, last), strict=True):
        parts[{"d": "day", "m": "month", "y": "year"}[letter]][rows] = values[rows]
    return order
