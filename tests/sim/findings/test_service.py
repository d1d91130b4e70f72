"""What findings and figures tell of guarantees, admission, rates and coverage."""

import numpy as np
from pytest import approx

from sim import plots
from sim.findings import findings
from sim.report import write_run
from tests.sim.examples import STATIC, example
from tests.sim.plots.test_plots import line, shaded, texts

# The user in a gets 1, and the user in b gets 3.
UNEVEN = STATIC | {"network.capacity": 4, "network.zone_capacity": {"a": 1, "b": 10}, "meter.rates": True}
# The second user's guarantee fits neither in b, where it arrives, nor beside the first in a.
ADMISSION = {
    "network.capacity": 4,
    "manager.policy": {"kind": "fixed", "own": {"a": 3, "b": 1}},
    "populations.visitors.guarantee": {"rate": 2, "admit": True},
}
RADIO = {
    "network.zones": {"kind": "hex", "rings": 1},
    "network.radio": {"model": "uma", "frequency": "3.5 GHz", "bandwidth": "20 MHz"},
}


def test_a_guarantee_that_half_of_the_users_lack():
    results = example(UNEVEN | {"populations.visitors.guarantee": {"rate": 2, "penalty": 1.5}})
    assert (
        "Users of visitors got their guaranteed rate 50% of the time; "
        "the shortfall of 2 unit-hours cost 3 in penalties." in findings(results)
    )
    ax = plots.guarantees(results)
    assert line(ax, "visitors").get_ydata() == approx([50] * 3)
    assert ax.figure.axes[1].lines[0].get_ydata() == approx([1] * 3)


def test_a_guarantee_that_is_kept_or_only_measured():
    kept, measured = (findings(example(UNEVEN | {"populations.visitors.guarantee.rate": rate})) for rate in (0.5, 2))
    assert "Users of visitors got their guaranteed rate 100% of the time." in kept
    assert any(each.endswith("the shortfall of 2 unit-hours had no penalty.") for each in measured)


def test_a_run_without_them_says_nothing_of_them():
    words = " ".join(findings(example()))
    assert not [word for word in ("guarantee", "blocked", "percentile") if word in words]


def test_blocking_and_dropping():
    results = example(ADMISSION)
    assert "Of 2 arrivals of visitors, 1 (50%) was blocked, and 1 user was dropped on a move." in findings(results)
    ax = plots.blocking(results)
    assert line(ax, "visitors").get_ydata()[:2] == approx([50, np.nan], nan_ok=True)
    assert ax.figure.axes[1].lines[0].get_ydata()[:2] == approx([1, 0])


def test_the_distribution_of_rates_weighs_users_by_their_level():
    """Two users who count as three each get their limit of 0.1, beside two who get 1 and 3."""
    fee = {"kind": "quadratic", "slope": 10, "curvature": -2}
    everywhere = {"fee": fee, "mobility": {"kind": "static", "per_zone": 1}}
    light = {"name": "light", "limit": 0.1, "demand": {"kind": "constant", "level": 3}}
    populations = [everywhere | {"name": "heavy", "limit": 5}, everywhere | light]
    room = {"network.capacity": 4.6, "network.zone_capacity": {"a": 1.3, "b": 10}, "providers": []}
    results = example(room | {"populations": populations, "meter.rates": True})
    ax = plots.rates(results)
    assert line(ax, "heavy").get_xydata() == approx(np.array([[0, 0], [1, 50], [3, 100]]))
    assert line(ax, "all users").get_xydata() == approx(np.array([[0, 0], [0.1, 75], [1, 87.5], [3, 100]]))
    assert (
        "The median rate of a user of heavy was 1 unit; the 5th percentile was 1 unit and the 95th 3 units."
        in findings(results)
    )


def test_of_many_populations_the_unluckiest_are_named():
    fee = {"kind": "linear", "slope": 2}
    populations = [{"name": f"p{limit}", "size": 1, "limit": limit / 10, "fee": fee} for limit in range(7, 0, -1)]
    sentences = findings(example({"populations": populations, "meter.rates": True}))
    assert "Of the 7 populations with rates, these 5 fared worst." in sentences
    assert [each.split()[3] for each in sentences if "percentile" in each] == ["p1", "p2", "p3", "p4", "p5"]


def test_coverage_is_best_at_the_sites_and_capacity_is_spectrum(tmp_path):
    results = example(STATIC | RADIO | {"meter.rates": True, "populations.visitors.guarantee.rate": 2})
    efficiency = shaded(plots.coverage(results))
    rows, columns = efficiency.shape
    assert efficiency[rows // 2, columns // 2] == approx(4.4) and np.median(efficiency) < 3
    assert "own capacity (MHz)" in texts(plots.reallocation(results))
    assert "a user's rate (Mbit/s)" in texts(plots.rates(results))
    write_run(results, tmp_path)
    assert {"coverage", "rates", "guarantees"} <= {path.stem for path in tmp_path.iterdir()}
