"""Denied traffic and its four parts. Runs and sizings both take them from here.

The users of one moment are compared with networks that lack the limits one by one:

    network   B           zones' capacities   outages
    A         unlimited   unlimited           none
    Z         unlimited   the scenario's      none
    O         unlimited   the scenario's      as they are
    T         as it is    the scenario's      as they are

A zone is denied what it would be served at the optimum of A, and is not. The steps from what it is really served to
T, O, Z and A are the parts `plan`, `total_capacity`, `outage` and `zone_capacity`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.world.supply import Capacities
from solver import Curves, InputError, Providers, Users, Zones
from solver.base import Floats
from solver.internal import Cleared, Stack, WarmStart, sum_by_zone, valid_up_to

_TIE_BREAK = 1 + 1e-9
"""A, Z and O have their costs raised by this factor, so that traffic that only just pays its cost is not counted."""

_ROUNDING, _ROUGH_ROUNDING = 1e-7, 2e-3
"""Amounts that differ by less than this share are equal. The second is for those that branch and bound has found."""

Starts = dict[str, WarmStart | None]
"""Warm starts, by the name of the problem that they are for."""


class IdealTraffic(NamedTuple):
    """The rate that each zone would be served in A, Z and O, with a row per moment. None is above the one before."""

    without_limits: Floats
    without_outages: Floats
    with_unlimited_b: Floats
    refused: Floats | float
    """The part of `without_limits` that belongs to users who were refused admission."""
    own_needed: Floats
    """For each moment, the own capacity that O uses in all. With at least this much B, T is O."""
    most_needed: Floats
    """The same for A: the B that larger zones could use."""
    rounding: float

    def lost_to_zones(self) -> Floats:
        """Σ(A − O) at each moment: what the zones' capacities and the outages deny even to the oracle."""
        return (self.without_limits - self.with_unlimited_b).sum(axis=1)

    def lost_to_b(self, capacity: float, served: Floats) -> Floats:
        """Σ(O − T)⁺ at each moment, where `served` is T for this B. Rows at which O fits in B are not read."""
        lost = np.where(self.with_unlimited_b * (1 - self.rounding) > served, self.with_unlimited_b - served, 0.0)
        return np.where(self.own_needed > capacity, lost.sum(axis=1), 0.0)


class IdealNetworks:
    """Solves A, Z and O for a scenario whose supply is `base` while nothing disturbs it."""

    def __init__(self, base: Capacities) -> None:
        self._base, zones = base, base.zones
        cost = zones.cost.scaled(_TIE_BREAK)
        self._zones = Zones(zones.capacity, cost, zones.name)
        self._unlimited = self._zones
        if not cost.has_functions:
            self._unlimited = self._zones.with_capacity(np.maximum(valid_up_to(cost), zones.capacity))
        self._supply: _IdealSupply | None = None

    def serve(
        self, stack: Stack, capacities: Capacities, starts: Starts, refused: Sequence[np.ndarray] = ()
    ) -> IdealTraffic:
        """Return what the users would be served in A, Z and O, while the real supply is `capacities`.

        The warm starts for the next call are left in `starts`. `refused` is empty, or has a mask for each moment of the
        users who were refused admission.
        """
        supply = self._supply_for(capacities)
        a = self._without_limits(stack, supply.whole_providers, starts.get("A"))
        z = stack.restrict(a, self._zones, supply.whole_providers, starts.get("Z"))
        o = stack.restrict(z, supply.zones, supply.providers, starts.get("O")) if supply.has_outage else z
        starts |= {"A": a.start, "Z": z.start, "O": o.start}
        # With concave costs a limit can raise what a zone is served. That limit is then not to blame for anything.
        without_outages = np.minimum(a.served, z.served)
        turned_away: Floats | float = 0.0
        if refused:
            moments = zip(stack.users, a.rates(), refused, strict=True)
            turned_away = np.array([sum_by_zone(users, rates * mask, stack.shape[1]) for users, rates, mask in moments])
        return IdealTraffic(
            without_limits=a.served,
            without_outages=without_outages,
            with_unlimited_b=np.minimum(without_outages, o.served),
            refused=turned_away,
            own_needed=o.own.sum(axis=1),
            most_needed=a.own.sum(axis=1),
            rounding=_ROUNDING if a.exact else _ROUGH_ROUNDING,
        )

    def _supply_for(self, capacities: Capacities) -> _IdealSupply:
        if (
            self._supply
            and self._supply.capacities.zones is capacities.zones
            and self._supply.capacities.providers is capacities.providers
        ):
            return self._supply
        base, offers = self._base, capacities.providers
        whole = Providers(offers.zone, base.providers.capacity, offers.cost.scaled(_TIE_BREAK), offers.name)
        lowered = (capacities.zones.capacity < base.zones.capacity).any() or (offers.capacity < whole.capacity).any()
        zones, providers = self._zones.with_capacity(capacities.zones.capacity), whole.with_capacity(offers.capacity)
        self._supply = _IdealSupply(capacities, whole, zones, providers, bool(lowered))
        return self._supply

    def _without_limits(self, stack: Stack, providers: Providers, start: WarmStart | None) -> Cleared:
        """Solve network A, in which neither B nor the zones' capacities limit anything."""
        zones = self._unlimited
        if not zones.cost.has_functions:
            return stack.clear(zones, providers, start)
        # A function needs a finite range, and need not be defined beyond the capacities that the scenario gives.
        enough = np.max([zones.capacity, *(_most_usable(users, len(zones)) for users in stack.users)], axis=0)
        try:
            with np.errstate(all="ignore"):
                return stack.clear(zones.with_capacity(enough), providers, start)
        except InputError:
            return stack.clear(Zones(enough, _continued(zones), zones.name), providers, start)


class _IdealSupply(NamedTuple):
    """One state of the supply, with the costs of the ideal networks."""

    capacities: Capacities
    whole_providers: Providers
    """With their capacities before any outage, at the prices of the moment."""
    zones: Zones
    providers: Providers
    has_outage: bool


def _most_usable(users: Users, zones: int) -> Floats:
    """The capacity that each zone's users would need to reach their limits."""
    reach = np.where(users.efficiency > 0, users.efficiency, math.inf)
    return sum_by_zone(users, users.limit * users.level / reach, zones)


def _continued(zones: Zones) -> Curves:
    """The zones' cost function, continued as a straight line beyond the largest of their capacities."""
    cost, end = zones.cost.take(np.zeros(1, int)), max(float(zones.capacity.max()), 1e-9)
    knee = end * (1 - 1e-6)
    slope = (cost.value(end) - cost.value(knee)).item() / (end - knee)
    return Curves.function(lambda amount: cost.value(min(amount, knee)).item() + slope * max(amount - knee, 0.0))


def split_denied(ideal: IdealTraffic, served: Floats, lost_to_b: Floats, lost_to_usual_b: Floats) -> dict[str, Floats]:
    """The four parts of what each zone is denied, by their keys. Arrays have a row per moment.

    `lost_to_b` is Σ(O − T)⁺. `lost_to_usual_b` is the same with the scenario's own B, if a disturbance has lowered it.
    """
    keep = 1 - ideal.rounding
    # What the other users get beyond their share does not make up for a user who was refused.
    floor = np.minimum(served, ideal.without_limits - ideal.refused)
    a = np.where(ideal.without_limits * keep > floor, ideal.without_limits, floor)

    def step_below(above: Floats, level: Floats) -> Floats:
        return np.where(level >= above * keep, above, np.where(level * keep > floor, level, floor))

    z = step_below(a, ideal.without_outages)
    o = step_below(z, ideal.with_unlimited_b)

    # B is shared, so the rest is split for the whole network, and each zone's in the same proportion.
    rest = o - floor
    total, noise = rest.sum(axis=1), _ROUNDING * o.sum(axis=1)
    for_b = np.where((lost_to_b > 0) & (lost_to_b >= total - noise), total, lost_to_b)
    # Of B's part, what the scenario's own B would remove counts as an outage.
    restored = np.where(np.minimum(for_b, lost_to_b) - lost_to_usual_b > noise, for_b - lost_to_usual_b, 0.0)
    shares = np.array([restored, for_b - restored, total - for_b]) / np.where(total > 0, total, 1.0)
    lowered, total_capacity, plan = shares[:, :, None] * rest
    return {"outage": z - o + lowered, "zone_capacity": a - z, "total_capacity": total_capacity, "plan": plan}


def is_congested(denied: Floats, served: Floats, threshold: float) -> np.ndarray:
    """Whether more than the share `threshold` of the traffic is denied."""
    return denied > threshold * (denied + served)
