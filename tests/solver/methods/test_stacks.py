"""Problems that are solved together give what each gives alone."""

import math

import numpy as np
import pytest
from pytest import approx

from solver import Curves, Problem, Providers, Users, Zones, solve
from solver.base.buffers import release_spare_memory, reused_array
from solver.internal import Stack, account, share, sum_by_zone
from solver.problem import layout

ZONES = 5
SUPPLY = (
    Zones([3, 5, 9, 0, 40], Curves.quadratic(1, 0.1)),
    Providers([0, 0, 3], [1, 2, 2], Curves.join([Curves.exponential([4, 5], 0.5), Curves.tiered([1], [2, 5])])),
)


def moments(seed, count=6, size=40):
    """The same users in other zones, or absent. The seed decides which of their other traits change too."""
    random = np.random.default_rng(seed)
    kinds = [Curves.quadratic(random.uniform(4, 9, size // 2), -3), Curves.log(random.uniform(3, 9, size // 2), 1, 1)]
    if seed % 4 == 3:
        kinds[1] = Curves.linear(random.uniform(2, 9, size // 2))
    promise = {"guarantee": 0.3, "penalty": 2} if seed % 3 == 2 else {}
    users = Users(0, random.uniform(1, 2, size), Curves.join(kinds), group=np.arange(size) % 2, **promise)
    zone, stack = random.integers(-1, ZONES, size), []
    for _ in range(count):
        zone = np.where(random.random(size) < 0.3, random.integers(-1, ZONES, size), zone)
        level = random.choice([0, 0.5, 2], size) if seed % 2 else random.uniform(0.5, 2)
        stack.append(users.moved(zone, level, random.choice([0, 0.7, 2], size) if seed % 5 > 2 else None))
    return stack


@pytest.fixture(params=["sorted", "regrouped"], autouse=True)
def grouping(request, monkeypatch):
    monkeypatch.setattr(layout, "WORTH_REGROUPING", 0 if request.param == "regrouped" else math.inf)


@pytest.mark.parametrize("seed", range(12))
def test_a_stack_agrees_with_single_solves(seed):
    everyone, (zones, providers) = moments(seed), SUPPLY
    stack, pools = Stack(everyone, ZONES, 1), np.random.default_rng(seed).uniform(0, 6, (len(everyone), ZONES))
    shared, optima = stack.share(pools, 2, None), stack.solve(12.0, *SUPPLY, None, np.arange(6) != 2)
    unlimited = stack.clear(zones.with_capacity(np.inf), providers, None)
    limited = stack.restrict(unlimited, zones, providers, None)
    assert np.isnan(optima.profit[2])
    for row, users in enumerate(everyone):
        alone = share(Problem(0, zones, users=users), pools[row])
        assert shared.rates()[row] == approx(alone.served, abs=1e-7)
        for together, single in zip(shared.accounts, account(alone, 2), strict=True):
            assert together[row] == approx(single, abs=1e-7, nan_ok=True)
        free = solve(Problem(math.inf, *SUPPLY, users))
        assert limited.served[row] == approx(sum_by_zone(users, free.served, ZONES), abs=1e-7)
        assert limited.own[row] == approx(free.own, abs=1e-7)
        if row != 2:
            best = solve(Problem(12, *SUPPLY, users))
            assert (optima.profit[row], optima.lam[row]) == approx((best.profit, best.lam), rel=1e-7, abs=1e-7)
            assert optima.served[row] == approx(sum_by_zone(users, best.served, ZONES), abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_where_a_stack_ends_changes_no_digit(seed):
    def profits(parts):
        found, grouped, start = [], None, None
        for part in parts:
            stack = Stack(part, ZONES, 1, grouped)
            optima = stack.solve(12.0, *SUPPLY, start, np.ones(len(part), bool))
            found, grouped, start = found + optima.profit.tolist(), stack.grouped, optima.start
        return found

    everyone = moments(seed)
    assert profits([everyone]) == profits([everyone[:1], everyone[1:4], everyone[4:]])


def test_memory_is_used_again_only_once_every_view_of_it_is_gone():
    release_spare_memory()
    view = reused_array((100, 1000))[0]
    address = view.ctypes.data
    other = reused_array((100, 1000))
    assert not np.shares_memory(view, other)
    del view
    assert reused_array((1000, 100)).ctypes.data == address
