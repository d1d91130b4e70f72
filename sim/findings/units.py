"""Chooses the unit in which an amount is shown, such as GB or EUR per hour, from the units of the scenario."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sim.findings.words import number
from sim.storage.metrics import Unit

_BYTES = {"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "PB": 1e15}
_UNNAMED = ("money", "")


class DisplayUnit(NamedTuple):
    """A unit for display. A value in the tables, times `factor`, is in the unit `label`."""

    label: str
    factor: float = 1.0

    def words(self, value: float) -> str:
        """Return a value with this unit, for a sentence. Money without a currency is a bare number."""
        if np.isinf(value) or self.label in _UNNAMED:
            return number(value)
        digits = number(value * self.factor)
        singular = digits == "1" and self.label in ("units", "unit-hours")
        return f"{digits} {self.label.removesuffix('s') if singular else self.label}"

    def titled(self, what: str) -> str:
        """Return the label of an axis or a column, with this unit in brackets."""
        return f"{what} ({self.label})" if self.label else what


def display_unit(summary: Mapping[str, Any], unit: Unit, size: Any = None) -> DisplayUnit:
    """Return how to show `unit` for a run, sweep or sizing with this summary. A volume's unit suits `size`."""
    if unit in (Unit.NAME, Unit.FLAG, Unit.COUNT, Unit.NUMBER, Unit.SHARE):
        return DisplayUnit("")
    units = summary.get("units") or {}
    money, bandwidth = units.get("money") or "money", units.get("bandwidth")
    capacity, per_hour = units.get("capacity") or bandwidth, units.get("bytes_per_unit_hour")
    # Spectrum has no volume in bytes.
    capacity_bytes = per_hour if capacity == bandwidth else None
    match unit:
        case Unit.MONEY:
            return DisplayUnit(money)
        case Unit.MONEY_RATE:
            return DisplayUnit(f"{money} per hour")
        case Unit.BANDWIDTH:
            return DisplayUnit(bandwidth or "units")
        case Unit.CAPACITY:
            return DisplayUnit(capacity or "units")
        case Unit.VOLUME:
            return _volume(bandwidth, per_hour, size)
        case Unit.CAPACITY_HOURS:
            return _volume(capacity, capacity_bytes, size)
        case Unit.PRICE:
            volume = _volume(capacity, capacity_bytes, None)
            return DisplayUnit(f"{money} per {volume.label.removesuffix('s')}", 1 / volume.factor)
    return DisplayUnit(unit.value)


def amount(summary: Mapping[str, Any], unit: Unit, value: float) -> str:
    """Return a value with its unit, such as "4.2 TB"."""
    return display_unit(summary, unit, value).words(value)


def _volume(rate: str | None, bytes_per_hour: float | None, size: Any) -> DisplayUnit:
    if not bytes_per_hour:
        return DisplayUnit(f"{rate or 'unit'}-hours")
    sizes = np.abs(np.asarray(0 if size is None else size, dtype=float))
    largest = bytes_per_hour * sizes.max(initial=0, where=np.isfinite(sizes))
    fitting = [name for name, count in _BYTES.items() if count <= largest] or ["kB" if largest else "GB"]
    return DisplayUnit(fitting[-1], bytes_per_hour / _BYTES[fitting[-1]])
