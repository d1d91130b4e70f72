"""The compiled loop of the Markov mobility model: users stay for an exponential time and then jump to another zone."""

import math
from typing import NamedTuple

import numpy as np

from sim.world.kernels.draws import first_at_least, uniform
from sim.world.moves import Moves
from solver.base import Floats, Integers
from solver.internal import jit_inline, kernel

ANYWHERE, EVEN, WEIGHTED = range(3)


class Jumps(NamedTuple):
    """The jump chain, which says where a user goes from each zone.

    If `kind` is ANYWHERE, the user goes to any other zone in proportion to its `weight`, and `weight_ends` is the
    cumulative sum of the weights.

    Otherwise the user follows one of the zone's links, which lead to `target[first[zone]:first[zone + 1]]`. With EVEN
    all are equally likely. With WEIGHTED, `ends` is 0 followed by the cumulative sum of their probabilities. `weight`
    is then each zone's total outflow. From a zone without outflow the user is sent to a zone drawn by `weight_ends`, or
    stays if those are all 0.
    """

    kind: int
    weight: Floats
    weight_ends: Floats
    first: Integers
    target: Integers
    ends: Floats


class Walkers(NamedTuple):
    """Each user's zone, its number of moves so far and the time of its next move. `due` is a work array."""

    zone: Integers
    moves: Integers
    departure: Floats
    due: Integers
    dwell: float
    stay_key: np.uint64
    choice_key: np.uint64


@kernel
def walk(state: tuple, routes: tuple, end: float, buffer: tuple) -> int:
    """Make the moves that are due by the time `end`, write them to `buffer`, and return their number.

    It returns early when the buffer is full. The three tuples hold the fields of `Walkers`, `Jumps` and `Moves`,
    because numba is slow to pass named tuples.
    """
    walkers, jumps, made = Walkers(*state), Jumps(*routes), Moves(*buffer)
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
    """Write the users whose next move is due by `end` to the start of `due`, and return their number."""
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
    """Return the zone that a user goes to from `zone`, given a uniform random number."""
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
