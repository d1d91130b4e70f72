"""Separates the number from the unit in cells such as "965 MB" and "1.2 Gbit/s"."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sim.base.units import is_rate, unit_ratio
from sim.readers.tables.cells.grid import Cells, matches
from sim.readers.tables.cells.numbers import plain_digits, refuse
from sim.readers.tables.headers.traffic_unit import traffic_unit

_SPACE = "[ \u00a0\u202f\u2009]?"
_WITH_UNIT = rf"(.*\d){_SPACE}((?i)(?:kilo|mega|giga|tera|[kmgt]i?)?(?:bytes?|octets?|bits?|b)(?:ps| ?/ ?[a-z]+)?)"


def have_units(texts: pa.Array) -> np.ndarray:
    """Return a mask of the texts that are a number followed by a unit of traffic."""
    texts = plain_digits(texts)
    # A name such as "12B" or "cell 7b" is not an amount.
    return matches(texts, _WITH_UNIT) & matches(texts, r"[-+.,]?\d.*") & ~matches(texts, r".*\d[bB]")


def split_units(cells: Cells) -> tuple[Cells, list[str]]:
    """Return the cells without their units, and the unit that each distinct text had, or "" if it had none."""
    texts, pattern = plain_digits(cells.texts), f"^{_WITH_UNIT}$"
    marked = matches(texts, _WITH_UNIT)
    written = pc.if_else(marked, pc.replace_substring_regex(texts, pattern, r"\2"), "").to_pylist()
    meanings = {text: traffic_unit(f"({text.replace('kb/', 'kbit/')})") or "" for text in set(written)}
    units = [meanings[text] for text in written]
    unclear = marked & np.array([not unit for unit in units])
    refuse(cells, unclear[cells.codes], "has a unit that is not clear. Write it as in MB, Mbit or Mbit/s.")
    return Cells(pc.replace_substring_regex(texts, pattern, r"\1"), cells.codes), units


def in_one_unit(cells: Cells, values: np.ndarray, units: list[str], stated: str | None) -> tuple[np.ndarray, str]:
    """Convert the values of cells with these `units` to one unit, and return them with that unit.

    It is the `stated` one, which also applies to bare numbers, or else that of the first cell that has one.
    """
    target = stated or next(filter(None, units))
    kind = "a rate" if is_rate(target) else "a volume"
    factors = {"": 1.0}
    for unit in set(units) - {""}:
        factors[unit] = unit_ratio(unit, target) if is_rate(unit) == is_rate(target) else np.nan
    factor = np.array([factors[unit] for unit in units])[cells.codes]
    refuse(cells, np.isnan(factor), f"is not {kind}, as {target} is. Give the whole column one kind of unit.")
    if stated is None:
        bare = np.array([not unit for unit in units])[cells.codes] & (np.abs(values) > 0)
        refuse(cells, bare, "has no unit, though other rows do. Add it, or name it in the header.")
    return values * factor, target
