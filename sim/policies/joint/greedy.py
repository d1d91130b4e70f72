"""A state in which all of a plan arrives needs no linear programme: the steepest segments are taken first."""

import numpy as np

from sim.policies.joint.segments import Segments
from sim.policies.joint.task import PlanConstraints
from solver.base import Floats, Integers


class Trade:
    """For some states, what own capacity earns in each zone when the best purchases go with it.

    Start by buying all that is on offer. A unit in the zone's pool can then serve users, stand in for a unit
    bought, or lie idle.
    """

    def __init__(self, task: PlanConstraints, chords: Segments, states: Integers) -> None:
        outlook = task.outlook
        costs, offers, pools = (chords.part(states, terms) for terms in (outlook.own, outlook.offers, outlook.pools))
        self._zone = outlook.zone[outlook.offers]
        self._place = 1 + _places(self._zone)
        self._shape = len(states), outlook.zones, self._place.max(initial=0) + 2, pools.width.shape[-1]
        width, slope = np.zeros((2, *self._shape))
        width[:, :, 0], slope[:, :, 0] = pools
        width[:, self._zone, self._place], slope[:, self._zone, self._place] = offers.width, -offers.slope
        width[:, :, -1, 0] = costs.width.sum(axis=-1)
        self._offered = offers.width.sum(axis=-1)
        self._on_offer = width[:, :, 1:-1].sum(axis=(2, 3))

        uses = Segments(*(each.reshape(len(states), outlook.zones, -1) for each in (width, slope)))
        self._order = uses.steepest_first()
        self._uses = uses = uses.reordered(self._order)
        worth = Segments(uses.width - uses.filled(self._on_offer), uses.slope)
        self.gains = costs.reordered(costs.steepest_first()).plus(worth)
        """Per state and zone, as a function of own capacity."""

    def purchases(self, own: Floats) -> Floats:
        used = np.empty_like(self._uses.width)
        np.put_along_axis(used, self._order, self._uses.filled(own + self._on_offer), axis=-1)
        return self._offered - used.reshape(self._shape).sum(axis=-1)[:, self._zone, self._place]


def best_plans(task: PlanConstraints, chords: Segments) -> Floats:
    """For a task with one state. What is moved is what the zones give up, plus any growth of the total."""
    trade = Trade(task, chords, np.array([0]))
    gains = trade.gains.part(0)
    if task.held is None:
        total = gains.width[gains.slope > 0].sum()
    else:
        widths = np.column_stack((task.held, gains.width.sum(axis=-1)))
        gains = gains.plus(Segments(widths, np.broadcast_to([task.toll, 0.0], widths.shape)))
        total = np.clip(task.held.sum(), gains.width[gains.slope > task.toll].sum(), gains.width[gains.slope > 0].sum())
    zone, _ = useful = np.nonzero((gains.width > 0) & (gains.slope > 0))
    everywhere = gains.part(*useful)
    order = everywhere.steepest_first()
    taken = everywhere.reordered(order).filled(min(total, task.capacity[0]))
    own = np.bincount(zone[order], taken, task.outlook.zones).astype(float)[None]
    return np.hstack((own, trade.purchases(own)))


def _places(zone: Integers) -> Integers:
    """Each offer's number among those of its zone."""
    order, place = np.argsort(zone, kind="stable"), np.empty(len(zone), int)
    place[order] = np.arange(len(zone)) - np.searchsorted(zone[order], zone[order])
    return place
