"""The moves of a Markov chain over the zones."""

import math
from typing import NamedTuple

import numpy as np

from sim.world.kernels.draws import first_at_least, uniform
from sim.world.moves import Moves
from solver.base import Floats, Integers
from solver.internal import jit_inline, kernel

ANYWHERE, EVEN, WEIGHTED = range(3)


class Jumps(NamedTuple):
    """Where a user goes from each zone.

    ANYWHERE: to any other zone by its `weight`, of which `weight_ends` is the running sum.
    EVEN, WEIGHTED: along one of the links from first[zone] to first[zone + 1]; `ends` is 0 and the running sum of
    their chances. `weight` is a zone's outflow. Where it is 0 the user stays, or is sent by `weight_ends` if those
    end above 0.
    """

    kind: int
    weight: Floats
    weight_ends: Floats
    first: Integers
    target: Integers
    ends: Floats


class Walkers(NamedTuple):
    """Each user's zone, the moves that it has made, and the time of its next. `due` is room to work in."""

    zone: Integers
    moves: Integers
    departure: Floats
    due: Integers
    dwell: float
    stay_key: np.uint64
    choice_key: np.uint64


@kernel
def walk(state: tuple, routes: tuple, end: float, room: tuple) -> int:
    """Make the moves that are due by `end`, as many as there is room for, and return their number.

    The tuples hold the fields of `Walkers`, `Jumps` and `Moves`, because numba is slow to pass named tuples.
    """
    walkers, jumps, made = Walkers(*state), Jumps(*routes), Moves(*room)
    waiting = _find_due(walkers.departure, end, walkers.due)
    count = 0
    while waiting:
        # A round makes one move for each user who is due, so that the processor can overlap them.
        again = 0
        for index in range(waiting):
            if count == len(made.time):
                return count
            user = walkers.due[index]
            _move(walkers, jumps, user, made, count)
            count += 1
            walkers.due[again] = user
            again += walkers.departure[user] <= end
        waiting = again
    return count


@jit_inline
def _find_due(departure: Floats, end: float, due: Integers) -> int:
    count = np.uint64(0)
    for user in range(len(departure)):
        due[count] = user
        count += np.uint64(departure[user] <= end)
    return int(np.int64(count))


@jit_inline
def _move(walkers: Walkers, jumps: Jumps, user: int, made: Moves, row: int) -> None:
    number = walkers.moves[user] + 1
    made.time[row] = walkers.departure[user]
    made.slot[row] = made.id[row] = user
    made.before[row] = walkers.zone[user]
    made.after[row] = walkers.zone[user] = _jump(jumps, walkers.zone[user], uniform(walkers.choice_key, user, number))
    walkers.moves[user] = number
    walkers.departure[user] += walkers.dwell * -math.log(uniform(walkers.stay_key, user, number))


@jit_inline
def _jump(jumps: Jumps, zone: int, quantile: float) -> int:
    if jumps.kind == ANYWHERE:
        return _any_other(jumps, zone, quantile)
    if jumps.weight[zone] == 0:
        total = jumps.weight_ends[-1]
        return first_at_least(jumps.weight_ends, quantile * total, 0, len(jumps.weight) - 1) if total else zone
    first, last = jumps.first[zone], jumps.first[zone + 1]
    if jumps.kind == EVEN:
        return jumps.target[first + int(quantile * (last - first))]
    return jumps.target[first_at_least(jumps.ends, jumps.ends[first] + quantile, first + 1, last) - 1]


@jit_inline
def _any_other(jumps: Jumps, zone: int, quantile: float) -> int:
    own = jumps.weight[zone]
    others = jumps.weight_ends[-1] - own
    point = quantile * others
    if point > jumps.weight_ends[zone] - own:
        point += own
    return first_at_least(jumps.weight_ends, point, 0, len(jumps.weight) - 1) if others > 0 else zone
