"""Converts text with a unit, such as "2 EUR/GB", to a number in a scenario's own units.

Pint does the conversion. It is slow to import, so that happens only when some text has a unit.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

_DEFINITIONS = """
kilo- = 1e3 = k- = K-
mega- = 1e6 = M-
giga- = 1e9 = G-
tera- = 1e12 = T-
peta- = 1e15 = P-
kibi- = 2**10 = Ki-
mebi- = 2**20 = Mi-
gibi- = 2**30 = Gi-
tebi- = 2**40 = Ti-
second = [time] = s = sec
minute = 60 * second = min
hour = 60 * minute = h = hr
day = 24 * hour = d
week = 7 * day = w
month = 730 * hour = mo
year = 12 * month = y = yr
bit = [data] = b = Bit
byte = 8 * bit = B = Byte = octet
bps = bit / second
Bps = byte / second
hertz = [spectrum] = Hz
money = [money]
"""
_SYMBOLS = {"EUR": "€", "USD": "$", "GBP": "£", "JPY": "¥", "INR": "₹"}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"\s*(?P<sign>[^\w\s.,+-]|[A-Z]{{3}} ?)?(?P<number>(?>{_NUMBER}))\s*(?P<unit>[^\d\s.,].*)?")


class Dimension(NamedTuple):
    """The physical dimension of a setting, as powers of money, of an amount of bandwidth, and of time.

    The amount is a data rate or, with `supply`, the network's capacity. The two differ when a radio model measures
    capacity in MHz.
    """

    money: int = 0
    amount: int = 0
    time: int = 0
    supply: bool = False


class OwnUnits(NamedTuple):
    """The units of a scenario's bare numbers. Time is always in hours."""

    bandwidth: str
    capacity: str
    money: str | None

    def name(self, dimension: Dimension) -> str:
        """Return the unit of a dimension as text, such as "EUR/(Mbit/s)/h"."""
        amount = self.capacity if dimension.supply else self.bandwidth
        powers = {f"({amount})" if "/" in amount else amount: dimension.amount, "h": dimension.time}
        if not dimension.money and dimension.amount == 1:
            return f"({amount})*h" if dimension.time == 1 else amount
        below = (f"/{unit}{'^2' * (power == -2)}" for unit, power in powers.items() if power < 0)
        return (self.money or "money" if dimension.money else "1") + "".join(below)


class Quantity(str):
    """Text that is a number and a unit, such as "2 EUR/GB" or "€2/GB"."""

    @classmethod
    def of(cls, text: str) -> "Quantity | None":
        """Return the text as a quantity, or None if it does not look like one."""
        found = _QUANTITY.fullmatch(text) if len(text) <= 200 else None
        return cls(text) if found and (found["sign"] or found["unit"]) else None

    def convert(self, dimension: Dimension, own: OwnUnits) -> float:
        """Return the number in the scenario's `own` units. Raise a `ValueError` if the dimension is wrong."""
        (number, unit), wanted = self._split(own.money), own.name(dimension)
        if unit.dimensionality != (target := parse_unit(wanted, own.money)).dimensionality:
            raise ValueError(f"{str(self)!r} cannot be converted to {wanted}. {_example(dimension, own)}".rstrip())
        return number * _ratio(unit, target)

    def ratio_to(self, other: str, money: str | None) -> float:
        """Return this quantity's number in the unit of the quantity `other`."""
        (number, unit), (_, target) = self._split(money), Quantity(other)._split(money)
        if unit.dimensionality != target.dimensionality:
            raise ValueError(f"{str(self)!r} and {other!r} differ in their dimension")
        return number * _ratio(unit, target)

    def _split(self, money: str | None) -> tuple[float, Any]:
        if not (found := _QUANTITY.fullmatch(self)):
            raise ValueError(f"{str(self)!r} is not a number with a unit")
        return float(found["number"]), parse_unit(f"{found['sign'] or ''} {found['unit'] or ''}", money)


class ColumnName(str):
    """The name of a column that gives a setting's values, with that setting's dimension and the scenario's units."""

    dimension: Dimension
    own: OwnUnits

    def __new__(cls, name: str, dimension: Dimension, own: OwnUnits) -> "ColumnName":
        column = super().__new__(cls, name)
        column.dimension, column.own = dimension, own
        return column

    def __getnewargs__(self) -> tuple[Any, ...]:
        return str(self), self.dimension, self.own

    def factor(self, unit: str) -> float:
        """Return the factor from `unit` to the scenario's own. Raise a `ValueError` if it has another dimension."""
        return Quantity(f"1 {unit}").convert(self.dimension, self.own)


def parse_unit(text: str, money: str | None = None) -> Any:
    """Return the Pint unit for a text, in which the currency `money` may appear by its name or symbol.

    "Mbit/s" is read as one word, so that "EUR/Mbit/s/month" is a price per Mbit/s and month.
    """
    spelt = re.sub(rf"(?<![a-zA-Z]){re.escape(money)}(?![a-zA-Z])", " money ", text, flags=re.I) if money else text
    if money in _SYMBOLS:
        spelt = spelt.replace(_SYMBOLS[money], " money ")
    spelt = re.sub(r"\bper\b", "/", spelt.replace("·", "*").replace("²", "^2"))
    spelt = re.sub(r"\b[mgt](?=bit|bps)", lambda prefix: prefix[0].upper(), spelt)
    spelt = re.sub(r"\b(\w*(?:[bB]its?|[bB]ytes?|[bB]))\s*/\s*(?:s|sec|second)\b", r"(\1/s)", spelt).strip()
    registry = _registry()
    for word in re.findall(r"[^\s\d/*^()-]+", spelt):
        if not (word.isascii() and word.isalpha() and word in registry):
            foreign = re.fullmatch(r"[A-Z]{3}|[^\w]", word)
            remedy = f"Money is in {money}, and currencies are not converted" if money else "Set units.money to it"
            known = "Write units such as Mbit/s, GB, MHz, h or month"
            raise ValueError(f"unknown unit {word!r}. {remedy if foreign else known}.")
    try:
        # Pint evaluates what it parses, so powers are kept small.
        if not spelt or len(spelt) > 200 or re.search(r"\d\d|\d[\s)]*(\^|\*\*)", spelt):
            raise ValueError
        return registry.parse_units(f"1{spelt}" if spelt.startswith("/") else spelt)
    except Exception:
        raise ValueError(f"{text.strip()!r:.60} is not a unit; write it as in Mbit/s or EUR/(Mbit/s)/month") from None


def is_rate(unit: str) -> bool:
    return parse_unit(unit).dimensionality == parse_unit("bit/s").dimensionality


def check_traffic_unit(unit: str) -> str:
    if not is_rate(unit) and parse_unit(unit).dimensionality != parse_unit("bit").dimensionality:
        raise ValueError(f'{unit!r} is neither a rate, such as "Mbit/s", nor a volume, such as "GB"')
    return unit


def traffic_factor(unit: str, step_seconds: float | None, bandwidth: str) -> float:
    """Return the factor that converts a rate, or a volume per time step, from `unit` to the unit `bandwidth`."""
    if is_rate(check_traffic_unit(unit)):
        return unit_ratio(unit, bandwidth)
    if not step_seconds:
        raise ValueError(f"{unit!r} is a volume in each step, and a table with one time has no step; give a rate")
    return _ratio(parse_unit(unit) / parse_unit("s"), parse_unit(bandwidth)) / step_seconds


def are_convertible(units: Sequence[str | None]) -> bool:
    """Return whether these are all rates or all volumes. None stands for a unit that is not known."""
    return None not in units and len({is_rate(str(unit)) for unit in set(units)}) == 1


def unit_ratio(unit: str, target: str) -> float:
    """Return the factor that converts from one unit to another of the same dimension."""
    return _ratio(parse_unit(unit), parse_unit(target))


def _ratio(unit: Any, target: Any) -> float:
    # Twelve digits undo the rounding in Pint's chain of factors, so that 0.2 Gbit/s is exactly 200 Mbit/s.
    ratio = float(_registry().Quantity(1.0, unit).m_as(target))
    return rounded if abs((rounded := float(f"{ratio:.12g}")) - ratio) <= 1e-15 * ratio else ratio


def _example(dimension: Dimension, own: OwnUnits) -> str:
    """Return a sentence that shows how to write a quantity of this dimension."""
    money, amount = own.money or "money", own.capacity if dimension.supply else own.bandwidth
    by_volume = f'"2 {money}/GB" or ' * is_rate(amount)
    examples = {
        (0, 1, 0): f'"10 {amount}"',
        (0, 1, 1): '"5 MB"',
        (1, 0, -1): f'"500 {money}/month"',
        (1, -1, -1): f'{by_volume}"60 {money}/({amount})/month"',
    }
    return f"Write it as in {examples[dimension[:3]]}." if dimension[:3] in examples else ""


@cache
def _registry() -> Any:
    """Return a Pint registry of our own few units.

    Pint's default registry is slow to load, and in it a bit has no dimension and `b` is a barn.
    """
    import pint

    registry: Any = pint.UnitRegistry(None)
    registry.load_definitions(_DEFINITIONS.splitlines())
    return registry
