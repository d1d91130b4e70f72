"""Describes a scenario's capacities, prices and demand in a planner's units, for `zonesim check`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sim.findings import display_unit
from sim.findings.units import DisplayUnit
from sim.policies import Observation
from sim.storage.metrics import Unit
from sim.world.supply import Supply
from solver import Curves, Problem, Zones, solve

_MONTH = 730
"""The hours in a month."""


class ScenarioDescriber:
    """Writes sentences on a scenario's supply and demand, in the units of a run's `summary`."""

    def __init__(self, summary: Mapping[str, Any]) -> None:
        self._rate, self._capacity = display_unit(summary, Unit.BANDWIDTH), display_unit(summary, Unit.CAPACITY)
        self._cost, money, volume = (
            display_unit(summary, Unit.PRICE),
            display_unit(summary, Unit.MONEY),
            display_unit(summary, Unit.VOLUME),
        )
        self._fee = DisplayUnit(f"{money.label} per {volume.label.removesuffix('s')}", 1 / volume.factor)
        period, hours = ("a month", _MONTH) if summary["units"] else ("an hour", 1)
        self._charge = DisplayUnit(f"{money.label} {period}", hours)
        self._price = DisplayUnit(
            f"{self._charge.label} for each {self._capacity.label.replace('units', 'unit')}", hours
        )

    def supply(self, supply: Supply) -> Iterator[str]:
        (total, zones, offers), charges = supply.base, supply.charges
        names = ", ".join(zones.name[:6]) + (", …" if len(zones) > 6 else "")
        room = _span(zones.capacity.sum(), self._capacity)
        yield f"Zones: {len(zones):,} ({names}). Their capacity is {room} in all{self._at(charges.zone_prices)}."
        yield f"B is {_span(total, self._capacity)}{self._at(charges.capacity_price)}."
        yield f"Using own capacity costs {_span(zones.cost.marginal(0.0), self._cost)} at first."
        for index, name in enumerate(supply.names):
            rows, fixed = supply.seller == index, charges.fixed_costs[index]
            each = f"{_span(offers.capacity[rows], self._capacity)} in each{self._at(charges.offer_prices[rows])}"
            yield (
                f"Provider {name}: sells in {rows.sum():,} of the zones, {each}. "
                f"Using it costs {_span(offers.cost.marginal(0.0)[rows], self._cost)} at first"
                + (f", and {_span(fixed, self._charge)} is fixed." if fixed else ".")
            )

    def demand(self, seen: Observation) -> Iterator[str]:
        users = seen.problem.users
        fees = users.fee.marginal(0.0)
        for group, name in enumerate(seen.populations):
            rows = (users.group == group) & (users.zone >= 0)
            present = f"{rows.sum():,} present at the start, with levels that add up to {seen.load[group].sum():,.6g}"
            pays = f" They pay {_span(fees[rows], self._fee)} at first." if rows.any() else ""
            yield f"Population {name}: {present}.{pays}"
        free = Zones(np.full(len(seen.problem.zones), np.inf), Curves.linear(0))
        wanted = solve(Problem(np.inf, free, users=users)).served.sum()
        yield f"At the start, users would take {_span(wanted, self._rate)} in all if it were free."

    def _at(self, prices: ArrayLike) -> str:
        return f", at {_span(prices, self._price)}" if np.any(prices) else ""


def _span(values: ArrayLike, unit: DisplayUnit) -> str:
    """Return the range of some values as text, such as "2 to 5 Mbit/s"."""
    ends = dict.fromkeys(f"{end * unit.factor:,.6g}" for end in (np.min(values), np.max(values)))
    text = " to ".join(ends).replace("inf", "unlimited")
    return text if text == "unlimited" else f"{text} {unit.label}"
