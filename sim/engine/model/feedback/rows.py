"""Describes users as the rows that `sim.world.kernels.sharing` works on."""

import numpy as np

from sim.engine.model.efficiencies import Efficiencies
from sim.engine.model.user_parameters import UserParameters
from sim.world.kernels.sharing import COLUMNS, EFFICIENCY, FIRST, GUARANTEE, KIND, LEVEL, LIMIT, PENALTY, SECOND, THIRD
from sim.world.users.crowd import Crowd
from solver import Curves
from solver.base import Floats, Integers
from solver.internal import LINEAR, TIERED, Tiers, slope_changes

_CHORDS = 4096
"""A fee that is a Python function is replaced by a tariff with so many tiers."""


class TierTable:
    """The tiers of all tariffs, as `rows` of a start and a slope. Each tariff ends with a start that is infinite."""

    def __init__(self) -> None:
        self.rows = np.empty((0, 2))
        self._known: dict[object, tuple[float, int, int]] = {}

    def locate(self, owner: object, fee: Curves, limit: float) -> tuple[int, int]:
        """Return the first and the last row of the tariff of an `owner`, valid for rates up to `limit`."""
        if owner not in self._known or self._known[owner][0] < limit:
            if isinstance(shape := fee.shapes[0], Tiers):
                starts, slopes, limit = shape.starts, shape.slopes, np.inf
            else:
                points = np.linspace(0, limit, _CHORDS + 1)
                starts, slopes = points[:-1], np.diff(shape.value(points)) / (limit / _CHORDS or 1)
                # Rounding must not make a straight part of the function look bent.
                slopes = np.minimum.accumulate([float(f"{slope:.10g}") for slope in slopes])
            first = len(self.rows)
            self.rows = np.vstack((self.rows, np.column_stack((starts, slopes)), [np.inf, -np.inf]))
            self._known[owner] = limit, first, len(self.rows) - 1
        return self._known[owner][1:]


class UserRows:
    """Makes the rows of one population's users."""

    def __init__(self, crowd: Crowd, parameters: UserParameters, tiers: TierTable) -> None:
        self._crowd, self._parameters, self._tiers = crowd, parameters, tiers
        self._efficiencies = None if parameters.plain else Efficiencies(crowd, parameters)
        self._terms, self._turnover = np.empty((0, LEVEL)), -1

    def terms(self, ids: Integers, zones: Integers) -> Floats:
        """Return the columns before `LEVEL` for these users. The efficiency is left at 1."""
        terms, rows = self._parameters.terms(ids, zones), np.ones((len(ids), LEVEL))
        fee = terms.fee
        rows[:, KIND], rows[:, FIRST : THIRD + 1] = fee.kind, fee.parameters.T
        if fee.shapes and len(ids):
            rows[:, KIND] = TIERED
            rows[:, [SECOND, THIRD]] = self._tiers.locate(self, fee, float(terms.limit.max()))
        elif len(ids):
            straight = ~slope_changes(fee)[1]
            rows[straight, KIND], rows[straight, FIRST] = LINEAR, fee.marginal(1.0)[straight]
        rows[:, LIMIT], rows[:, GUARANTEE] = terms.limit, np.minimum(terms.guarantee, terms.limit)
        rows[:, PENALTY] = terms.penalty
        return rows

    def everyone(self) -> tuple[Integers, Floats]:
        """Return the zone and the row of the user in each slot, as the population is now."""
        crowd = self._crowd
        zone = crowd.visible_zone().copy()
        if self._turnover != crowd.turnover or self._parameters.follow_zone:
            self._terms, self._turnover = self.terms(crowd.id, zone), crowd.turnover
        rows = np.zeros((len(crowd), COLUMNS))
        rows[:, :LEVEL] = self._terms
        if self._efficiencies:
            rows[:, EFFICIENCY] = self._efficiencies.efficiency(zone)
        by_zone, own = crowd.model_levels()
        rows[:, LEVEL] = by_zone[zone] * (1.0 if own is None else own) * (crowd.steered if crowd.has_processes else 1.0)
        return zone, rows


def by_zone(zone: Integers, rows: Floats, zones: int) -> tuple[Integers, Integers]:
    """Return the indexes of the rows that take part in the sharing, sorted by zone, and where each zone's start."""
    taking_part = np.flatnonzero((zone >= 0) & (rows[:, LEVEL] > 0))
    order = taking_part[np.argsort(zone[taking_part], kind="stable")]
    return order, zone[order].searchsorted(np.arange(zones + 1))
