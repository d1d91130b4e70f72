"""Finds the best plan by sorting, for a state in which all of the plan is delivered.

With concave piecewise linear earnings it is optimal to take the steepest segments first, so no linear programme is
needed.
"""

import numpy as np

from sim.policies.stochastic.constraints import PlanConstraints
from sim.policies.stochastic.segments import Segments
from solver.base import Floats, Integers


class OwnCapacityGains:
    """What own capacity earns in each zone of some states, if the best purchases are made alongside it.

    Suppose first that all that is on offer is bought. Each unit in a zone's pool can then serve users, replace a unit
    that was bought, or stay idle. Sorting these uses by their value gives the gain from each further unit.
    """

    def __init__(self, bounds: PlanConstraints, chords: Segments, states: Integers) -> None:
        objective = bounds.objective
        costs, offers, pools = (
            chords.part(states, terms) for terms in (objective.own, objective.offers, objective.pools)
        )
        self._zone = objective.zone[objective.offers]
        self._place = 1 + _places(self._zone)
        self._shape = len(states), objective.zones, self._place.max(initial=0) + 2, pools.width.shape[-1]
        width, slope = np.zeros((2, *self._shape))
        width[:, :, 0], slope[:, :, 0] = pools
        width[:, self._zone, self._place], slope[:, self._zone, self._place] = offers.width, -offers.slope
        width[:, :, -1, 0] = costs.width.sum(axis=-1)
        self._offered = offers.width.sum(axis=-1)
        self._on_offer = width[:, :, 1:-1].sum(axis=(2, 3))

        uses = Segments(*(each.reshape(len(states), objective.zones, -1) for each in (width, slope)))
        self._order = uses.steepest_first()
        self._uses = uses = uses.reordered(self._order)
        value = Segments(uses.width - uses.filled(self._on_offer), uses.slope)
        self.gains = costs.reordered(costs.steepest_first()).plus(value)
        """The earnings less the own cost, by state and zone, as a function of own capacity."""

    def purchases(self, own: Floats) -> Floats:
        """Return the best amount to buy under each offer, given each zone's own capacity."""
        used = np.empty_like(self._uses.width)
        np.put_along_axis(used, self._order, self._uses.filled(own + self._on_offer), axis=-1)
        return self._offered - used.reshape(self._shape).sum(axis=-1)[:, self._zone, self._place]


def best_plans(bounds: PlanConstraints, chords: Segments) -> Floats:
    """Return the best plan for a single state.

    The capacity moved is what the zones give up, plus any growth of the total. So keeping a unit in place gains the
    cost of a move, and the total grows only for units that earn more than that.
    """
    own_gains = OwnCapacityGains(bounds, chords, np.array([0]))
    gains = own_gains.gains.part(0)
    if bounds.in_force is None:
        total = gains.width[gains.slope > 0].sum()
    else:
        widths = np.column_stack((bounds.in_force, gains.width.sum(axis=-1)))
        gains = gains.plus(Segments(widths, np.broadcast_to([bounds.move_cost, 0.0], widths.shape)))
        total = np.clip(
            bounds.in_force.sum(), gains.width[gains.slope > bounds.move_cost].sum(), gains.width[gains.slope > 0].sum()
        )
    zone, _ = useful = np.nonzero((gains.width > 0) & (gains.slope > 0))
    everywhere = gains.part(*useful)
    order = everywhere.steepest_first()
    taken = everywhere.reordered(order).filled(min(total, bounds.capacity[0]))
    own = np.bincount(zone[order], taken, bounds.objective.zones).astype(float)[None]
    return np.hstack((own, own_gains.purchases(own)))


def _places(zone: Integers) -> Integers:
    """Return each offer's rank among the offers of its zone."""
    order, place = np.argsort(zone, kind="stable"), np.empty(len(zone), int)
    place[order] = np.arange(len(zone)) - np.searchsorted(zone[order], zone[order])
    return place
