import itertools
import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import sim
from sim.studies.sizing import readings
from tests.sim.studies.sizing.support import cvxpy_profit, flat, random_scenario
from tests.sim.support import town

PRICES = {"network.capacity_price": 0.5, "providers.wifi.capacity_price": 0.1, "duration": "1h"}


def best(sizing):
    return sizing.sizes["best"].tolist()


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([{}, {"shrink": False}, {"most": 1.0}]))
def test_matches_one_model_of_the_whole_run(seed, options):
    scenario = random_scenario(seed)
    expected = cvxpy_profit(scenario, **options)
    assume(expected is not None)
    sizing = sim.size(scenario, **options)
    summary = sizing.summary
    assert (summary["status"], summary["profit"]) == ("optimal", approx(expected, rel=2e-6, abs=1e-6))
    assert summary["bound"] >= expected - 1e-6
    assert sim.run(sizing.scenario).summary["oracle_profit"] == approx(summary["profit"], rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("name", ["city_tariff", "city_priced"])
def test_references(shared, name):
    folder = shared / "reference" / "runs"
    expected = json.loads((folder / f"{name}.sized.json").read_text())
    summary = sim.size(sim.Scenario.load(folder / f"{name}.toml")).summary
    assert {key: summary[key] for key in expected} == approx(expected, rel=1e-4)
    assert summary["bound"] >= expected["profit"]


def test_a_unit_is_owned_if_it_is_used_for_long_enough():
    """It costs 2.4 over the run and earns 2 in each hour of use, so the best is the second highest load."""
    sizing = sim.size(flat())
    assert best(sizing) == [100, 6, 12]
    profits = [sizing.summary[key] for key in ("profit", "profit_now", "policy_profit", "policy_profit_now")]
    assert profits == approx([64.8, 46, 64.8, 46])
    assert (sizing.summary["denied"], sizing.summary["denied_now"]) == approx((6, 25))


@pytest.mark.parametrize(
    ("options", "settings", "expected"),
    [
        ({"hold": "network.zone_capacity@a"}, {}, [5, 12]),
        ({"hold": ["network.zone_capacity"]}, {}, [5, 5]),
        ({"shrink": False}, {"network.zone_capacity": 9}, [9, 12]),
        ({"most": 7}, {}, [6, 7]),
        ({"most": {"a": 3}}, {}, [3, 12]),
        ({"most": {"network.zone_capacity": "0.007 Gbit/s"}}, {"units": {}}, [6, 7]),
        ({}, {"network.zone_capacity_price": {"a": 0, "b": 0.6}}, [5, 12]),
        ({}, {"network.zone_capacity_price": 2.1}, [0, 0]),
        ({}, {"warmup": "2h"}, [8, 8]),
        ({}, {"demand_scale": 0}, [0, 0]),
        ({}, {"network.capacity": np.inf}, [6, 12]),
    ],
)
def test_what_may_be_chosen(options, settings, expected):
    sizing = sim.size(flat(settings), **options)
    assert (best(sizing)[1:], sizing.summary["status"]) == (expected, "optimal")


def test_b_alone_with_unlimited_zones():
    """The zones want 18, 16, 14 and 12 together."""
    changes = {"network.zone_capacity": np.inf, "network.zone_capacity_price": 0, "network.capacity_price": 0.6}
    sizing = sim.size(flat(changes))
    assert best(sizing) == [16, np.inf, np.inf]
    served = np.minimum.outer(sizing.profits["capacity"].to_numpy(), [18, 16, 14, 12]).sum(axis=1)
    assert sizing.profits["profit"].tolist() == approx((2 * served - 2.4 * sizing.profits["capacity"]).tolist())


@pytest.mark.parametrize(("money", "volume"), [(1e-9, 1e9), (1e8, 1e-6)])
def test_units_do_not_matter(money, volume):
    changes = {f"populations.{name}.fee.slope": 3 * money for name in "ab"} | {"demand_scale": volume}
    changes |= {"network.capacity": 100 * volume, "network.zone_capacity": 5 * volume}
    sizing = sim.size(flat(changes | {"network.cost.slope": money, "network.zone_capacity_price": 0.6 * money}))
    assert best(sizing)[1:] == approx([6 * volume, 12 * volume])
    assert sizing.summary["status"] == "optimal"


def test_python_functions_match_their_formulas():
    formula = flat({"populations.a.fee": {"kind": "quadratic", "slope": 6, "curvature": -4}, "duration": "2h"})
    formula = formula.changed({"network.cost": {"kind": "quadratic", "slope": 1, "curvature": 0.1}})
    functions = {"populations.a.fee": lambda y: 6 * y - 2 * y * y, "network.cost": lambda x: x + 0.05 * x * x}
    summary = sim.size(formula.changed(functions), tolerance=1e-5).summary
    assert (summary["status"], summary["profit"]) == ("optimal", approx(cvxpy_profit(formula), rel=1e-5))


def test_a_world_too_large_to_keep_is_played_again(monkeypatch):
    scenario = town(PRICES, size=40, mobility={"kind": "markov", "dwell": "20min"})
    kept = sim.size(scenario)
    monkeypatch.setattr(readings, "_MOST_KEPT", 100)
    assert best(sim.size(scenario)) == best(kept)


def test_concave_costs_get_a_true_bound_and_say_what_is_not_proven():
    scenario = flat({"network.cost": {"kind": "tiered", "breaks": [7], "slopes": [2.3, 0.2]}, "meter.every": "1h"})
    scenario = scenario.changed({"network.capacity": 15})
    sizing = sim.size(scenario)

    def earned(amount):
        return 3 * amount - 2.3 * min(amount, 7) - 0.2 * max(amount - 7, 0)

    def profit(a, b):
        splits = [
            max(earned(x) + earned(min(b, wants_b, 15 - x)) for x in range(min(a, wants_a) + 1))
            for wants_a, wants_b in zip([2, 4, 6, 8], [16, 12, 8, 4], strict=True)
        ]
        return sum(splits) - 2.4 * (a + b)

    # All corners are at whole numbers.
    optimum = max(itertools.starmap(profit, itertools.product(range(9), range(17))))
    assert sizing.summary["profit"] == approx(optimum)
    assert (sizing.summary["status"], sizing.summary["convex"]) == ("approximate", False)
    assert sizing.summary["bound"] > optimum
    assert "cannot be proven" in " ".join(sizing.findings())
    assert "the best capacities found" in " ".join(sizing.findings())
