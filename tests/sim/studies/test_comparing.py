import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import sim
from tests.sim.studies.sizing.support import flat
from tests.sim.support import two_zones

OLD = Path(__file__).parents[1] / "saved" / "run-1"
EUROS = {"units": {"bandwidth": "Mbit/s", "money": "EUR"}}


def difference(comparison, total):
    return comparison.totals.set_index("total").loc[total, "difference"].iloc[-1]


def test_the_page_of_a_saved_run_and_a_scenario(zonesim, tmp_path):
    """Zone b serves 17 more unit-hours and zone a 5 fewer. Each earns 2, and a unit of capacity costs 2.4."""
    sim.run(flat(EUROS)).save(tmp_path / "<i>today")
    (tmp_path / "plan.toml").write_text(flat(EUROS | {"network.zone_capacity": {"a": 3, "b": 12}}).to_toml())
    status, printed = zonesim("compare", "<i>today", "plan", "--out", "both", "--no-plots")
    assert (status, printed.count("Note:")) == (0, 1) and "In <i>today and plan: Regret is 0" in printed
    for sentence in (
        "The settings differ in network.zone_capacity.",
        "plan earns 58 EUR, which is 12 EUR (26%) more than the 46 EUR of <i>today.",
        "Its fees are 36 EUR higher",
        "In plan, 1 zone earned more: b (17.2 EUR).",
        "In plan, 1 zone earned less: a (5.2 EUR).",
    ):
        assert sentence in printed
    assert zonesim("plot", "both", "--format", "pdf")[0] == 0
    page = (tmp_path / "both" / "report.html").read_text()
    assert ("58 (+12)" in page, "{a = 3, b = 12} Mbit/s" in page, "<i>today" in page) == (True, True, False)
    assert (tmp_path / "both" / "zone_changes_2.pdf").exists()


def test_a_run_does_not_differ_from_itself(tmp_path):
    comparison = sim.compare([flat(), sim.run(flat())])
    assert comparison.findings() == ["The settings are the same.", "run #2 earns the same as run #1, 46."]
    comparison.save(tmp_path, plots=True)
    loaded = sim.Comparison.load(tmp_path)
    assert loaded.summary == comparison.summary
    for name in ("totals", "settings", "zones"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(comparison, name))


def test_a_run_of_the_first_format_differs_only_in_what_was_changed():
    again = sim.Scenario.load(OLD / "scenario.toml")
    comparison = sim.compare([OLD, again.changed({"meter.at": "middle", "network.capacity": 1})])
    assert list(comparison.settings["key"].unique()) == ["network.capacity", "meter.at"]
    assert set(comparison.zones["measure"]) == {"served"}
    served = json.loads((OLD / "summary.json").read_text())["served"]
    assert comparison.zones["first"].sum() == approx(served)
    text = " ".join(comparison.findings())
    assert ("The meters differ" in text, "served less traffic" in text) == (True, True)


def test_a_longer_run_is_compared_by_the_hour():
    comparison = sim.compare({"short": flat(), "long": flat({"duration": "8h"})})
    assert "The durations differ: long counts 8h and short 4h" in comparison.findings()[0]
    assert comparison.findings()[-1] == "long earns 11.5 an hour, and short 11.5."
    assert comparison.zones["difference"].tolist() == approx([0] * 6)


def test_bandwidth_is_converted_and_money_is_not(tmp_path):
    comparison = sim.compare({"a": flat(EUROS), "b": flat({"units": {"bandwidth": "Gbit/s", "money": "USD"}})})
    assert difference(comparison, "served") == approx(35_000 - 35)
    assert pd.isna(difference(comparison, "profit"))
    assert {
        "The units differ: b has money in USD and a in EUR, so it is not compared.",
        "The units differ: b has bandwidth in Gbit/s and a in Mbit/s, so it is converted to Mbit/s.",
        "b earns 46 USD, and a 46 EUR.",
    } <= set(comparison.findings())
    comparison.save(tmp_path, plots=True)
    assert ">46 USD<" in (tmp_path / "report.html").read_text()


def test_other_zones_and_python_objects():
    def idle(env, user):
        yield env.timeout(1)

    other = flat({"network.zones": ["a", "b", "c"], "populations.a.process": idle})
    comparison = sim.compare({"two": flat(), "three": other})
    assert list(comparison.settings["key"].unique())[-1] == "populations.a.process"
    assert "only the 2 zones in both can be compared" in comparison.findings()[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([OLD], "at least two"),
        ([OLD, OLD.with_name("sweep-1")], "is a sweep, not a saved run"),
        ([OLD, "nowhere"], "no scenario or file called 'nowhere'"),
        ([OLD, OLD, "--seed", 1], "these are all saved runs"),
        ([OLD, OLD, "--out", OLD], "holds a zonesim run"),
    ],
)
def test_bad_input(zonesim, arguments, message):
    status, printed = zonesim("compare", *arguments)
    assert (status, message in printed) == (2, True), printed


def test_caveats_are_repeated_only_where_the_runs_differ():
    static = two_zones({"manager.policy": "static"})
    assert sim.compare({"A": static, "B": static}).findings()[0] == "The settings are the same."
    larger = sim.compare({"A": static, "B": static.changed({"network.capacity": 4})})
    assert larger.findings()[0].startswith("In A and B: The static policy keeps a plan")
