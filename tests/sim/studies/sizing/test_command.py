import json

import pandas as pd
import pytest
from pytest import approx

import sim
from tests.sim.studies.sizing.support import flat

IDLE = {
    "name": "<b>dear",
    "capacity": 1,
    "capacity_price": 1,
    "fixed_cost": 2,
    "cost": {"kind": "linear", "slope": 2.5},
}

FREE = {"name": "free", "capacity": 20, "fixed_cost": 5, "cost": {"kind": "linear", "slope": 1}}


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "flat.toml"
    path.write_text(flat({"name": "flat", "units": {"money": "EUR"}, "providers": [IDLE]}).to_toml())
    return path


def test_size_writes_the_contract_and_plot_draws_it(zonesim, scenario, tmp_path):
    options = "--upgrades", 2, "--step", "2 Mbit/s", "--growth", "30%", "--most", "b=11", "--most", 20, "--no-plots"
    status, printed = zonesim("size", scenario, *options)
    out = tmp_path / "outputs" / "flat-size"
    summary = json.loads((out / "summary.json").read_text())
    assert (status, summary["status"], summary["capacity"]) == (0, "optimal", 100)
    assert (summary["profit"], summary["profit_now"]) == approx((55.2, 32.5))
    assert pd.read_csv(out / "sizes.csv")["best"].tolist() == [100, 6, 11, 0, 0]
    assert pd.read_csv(out / "upgrades.csv")["zone"].tolist() == ["b", "b"]
    assert sim.run(sim.Scenario.load(out / "sized.toml")).summary["oracle_profit"] == approx(55.2)
    for sentence in (
        "earns 55.2 EUR, which is 22.7 EUR (70%) more than the 32.5 EUR with today's.",
        "The total capacity B has no price, so it stays at 100 Mbit/s.",
        "Raise zone capacity in zones b (from 5 to 11 Mbit/s) and a (from 5 to 6 Mbit/s).",
        "In 1 zone, zone capacity is at the most allowed.",
        "the gain is 4,143 EUR a month.",
        "keeps <b>dear, at a fixed cost of 8 EUR. Dropping it earns 8 EUR more, 63.2 EUR",
    ):
        assert sentence in printed
    assert zonesim("plot", out, "--format", "svg")[0] == 0
    figures = {"profit_against_capacity", "capacities", "reservations_1", "upgrades", "growth"}
    assert {path.stem for path in out.glob("*.svg")} == figures
    assert "<b>dear" not in (out / "report.html").read_text()


def test_check_says_prices_by_the_month_and_the_gigabyte(zonesim, scenario):
    """One Mbit/s is 0.45 GB an hour, and a month 730 hours."""
    status, printed = zonesim("check", scenario)
    assert status == 0
    for words in (
        "10 Mbit/s in all, at 438 EUR a month for each Mbit/s.",
        "Using it costs 5.55556 EUR per GB at first, and 1,460 EUR a month is fixed.",
        "They pay 6.66667 EUR per GB",
        "users would take 18 Mbit/s in all",
    ):
        assert words in printed


def test_a_sizing_loads_as_it_was_saved(tmp_path):
    shares = []
    sizing = sim.size(flat(), upgrades=1, step=1, progress=lambda done, total: shares.append(done / total))
    assert (shares == sorted(shares), shares[-1]) == (True, 1)
    sizing.save(tmp_path)
    loaded = sim.Sizing.load(tmp_path)
    assert (loaded.summary, loaded.scenario.to_toml()) == (sizing.summary, sizing.scenario.to_toml())
    for name in ("sizes", "profits", "upgrades", "growth"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(sizing, name))


def test_a_policy_that_cannot_use_the_capacities_is_reported():
    fixed = {"kind": "fixed", "own": 5}
    sizing = sim.size(flat({"manager.policy": fixed, "network.zone_capacity_price": 2.1}))
    assert (sizing.summary["policy_profit"], sizing.summary["profit"]) == (None, 0)
    assert "It cannot run with these capacities" in " ".join(sizing.findings())
    sizing = sim.size(flat({"manager.policy": fixed}))
    assert sizing.summary["policy_profit"] == approx(sizing.summary["policy_profit_now"] - 2.4 * 8)
    assert "improve the policy" in " ".join(sizing.findings())


@pytest.mark.parametrize(
    ("settings", "options", "sentence"),
    [
        ({"network.cost.slope": 4}, {"growth": 0.3}, "the fees do not cover the cost of the capacity that users need."),
        ({"network.zone_capacity_price": 25}, {}, "the highest here comes to 18,250 a month for each unit."),
        (
            {"network.zone_capacity": 9},
            {"shrink": False},
            "In 1 zone, zone capacity stays as it is, as it may not shrink.",
        ),
        ({"network.capacity_price": 1}, {"shrink": False}, "Keep the total capacity B at 100 units, as it may not"),
        ({}, {"hold": "network.zone_capacity@a"}, "In 1 zone, zone capacity is held as it is."),
        # The zones could take 7, 9, 10 and 9.
        ({"network.capacity": 9}, {"upgrades": 1, "step": 2}, "B, which already binds 25% of the time."),
        ({}, {"growth": 0.3}, "2 zones are congested at times already: b and a."),
        # The provider carries all 60 unit-hours, which earn 120 before its fixed cost.
        ({"providers": [FREE]}, {}, "Without it, the best found earns 64.8, which is 35.2 less."),
        ({"providers": [FREE | {"fixed_cost": 15}]}, {}, "Dropping it earns 4.8 more, 64.8"),
    ],
)
def test_findings_say_why(settings, options, sentence):
    assert sentence in " ".join(sim.size(flat(settings), **options).findings())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "network.zone_capacity_price=0", "--set", "providers=[]"], "Set network.capacity_price for B"),
        (["--hold", "B"], "Choose from network.capacity, network.zone_capacity, providers.<b>dear.capacity"),
        (["--hold", "network.zone_capacity@c"], "has no zone 'c'"),
        (["--most", "4", "--no-shrink"], "in zone 'a' is 5 and may not shrink"),
        (["--most", "3 GB"], "cannot be converted to Mbit/s"),
        (["--most", "network.size=3"], "'network.size' is not a capacity"),
        (["--upgrades", "3"], "upgrades and step go together"),
        (["--upgrades", "3", "--step", "0"], "must be finite and above 0"),
        (["--growth", "30"], "as in 30%"),
        (["--tolerance", "0"], "tolerance is 0"),
    ],
)
def test_bad_input(zonesim, scenario, tmp_path, options, message):
    status, printed = zonesim("size", scenario, *options)
    assert (status, message in printed) == (2, True), printed
    assert not (tmp_path / "outputs").exists()
