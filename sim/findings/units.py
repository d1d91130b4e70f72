"""The units that amounts are shown in."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sim.findings.words import number
from sim.storage.metrics import Unit

_BYTES = {"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "PB": 1e15}
_UNNAMED = ("money", "")


class Measure(NamedTuple):
    """A value in the tables, times `factor`, is in the unit `label`."""

    label: str
    factor: float = 1.0

    def words(self, value: float) -> str:
        """The value as a sentence has it. Money without a currency is a bare number."""
        if np.isinf(value) or self.label in _UNNAMED:
            return number(value)
        digits = number(value * self.factor)
        singular = digits == "1" and self.label in ("units", "unit-hours")
        return f"{digits} {self.label.removesuffix('s') if singular else self.label}"

    def titled(self, what: str) -> str:
        """The label of an axis or a column."""
        return f"{what} ({self.label})" if self.label else what


def measure(summary: Mapping[str, Any], unit: Unit, size: Any = None) -> Measure:
    """How a run, sweep or sizing with this summary shows `unit`. Volumes are in GB, or in what suits `size`."""
    if unit in (Unit.NAME, Unit.FLAG, Unit.COUNT, Unit.NUMBER, Unit.SHARE):
        return Measure("")
    units = summary.get("units") or {}
    money, bandwidth = units.get("money") or "money", units.get("bandwidth")
    capacity, per_hour = units.get("capacity") or bandwidth, units.get("bytes_per_unit_hour")
    # Spectrum has no volume in bytes.
    capacity_bytes = per_hour if capacity == bandwidth else None
    match unit:
        case Unit.MONEY:
            return Measure(money)
        case Unit.MONEY_RATE:
            return Measure(f"{money} per hour")
        case Unit.BANDWIDTH:
            return Measure(bandwidth or "units")
        case Unit.CAPACITY:
            return Measure(capacity or "units")
        case Unit.VOLUME:
            return _volume(bandwidth, per_hour, size)
        case Unit.CAPACITY_HOURS:
            return _volume(capacity, capacity_bytes, size)
        case Unit.PRICE:
            volume = _volume(capacity, capacity_bytes, None)
            return Measure(f"{money} per {volume.label.removesuffix('s')}", 1 / volume.factor)
    return Measure(unit.value)


def amount(summary: Mapping[str, Any], unit: Unit, value: float) -> str:
    """A value with its unit, such as "4.2 TB"."""
    return measure(summary, unit, value).words(value)


def _volume(rate: str | None, bytes_per_hour: float | None, size: Any) -> Measure:
    if not bytes_per_hour:
        return Measure(f"{rate or 'unit'}-hours")
    sizes = np.abs(np.asarray(0 if size is None else size, dtype=float))
    largest = bytes_per_hour * sizes.max(initial=0, where=np.isfinite(sizes))
    fitting = [name for name, count in _BYTES.items() if count <= largest] or ["kB" if largest else "GB"]
    return Measure(fitting[-1], bytes_per_hour / _BYTES[fitting[-1]])
