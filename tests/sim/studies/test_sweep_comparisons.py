"""What a sweep compares, and what it says and draws of it."""

import matplotlib
import numpy as np
import pytest
from pytest import approx

import sim
from sim.findings import sweep_findings
from tests.sim.support import TWO_ZONES, town, two_zones


class Share(sim.policies.Policy):
    def __init__(self, amount):
        self.amount = amount

    def plan(self, observation):
        return sim.policies.Plan(self.amount)


def sweep(vary, scenario=None, replications=1, **options):
    return sim.sweep(scenario or two_zones(), vary, replications, jobs=1, **options)


def test_objects_and_names_can_stand_beside_plain_values():
    second = Share(1.5)
    study = sweep({"manager.policy": ["reactive", Share(1), second]}, baseline={"manager.policy": second})
    assert study.runs["manager.policy"].tolist() == ["reactive", "Share 1", "Share 2"]
    assert study.summary["baseline"] == {"manager.policy": "Share 2"}
    named = sweep({"manager.policy": {"thrifty": Share(1), "lavish": second}})
    assert named.runs.set_index("manager.policy")["own_cost"].to_dict() == {"thrifty": 4, "lavish": 6}
    assert sweep({"network.zone_capacity": [np.array([1.0, 2]), 5]}).runs["status"].tolist() == ["ok", "ok"]
    with pytest.raises(sim.InputError, match="static is listed twice"):
        sweep({"manager.policy": ["static", Share(1), "static"]})


def test_cases_on_the_command_line(zonesim, tmp_path):
    cases = ("--case", "today", "--case", "fast:manager.epoch=30min", "--case", "fast:network.capacity_price=1")
    status, printed = zonesim(
        "sweep", TWO_ZONES, *cases, "--show", "denied", "--jobs", 1, "--replications", 1, "--format", "pdf"
    )
    assert status == 0 and "above the baseline's with case = fast (by 1)" in printed
    assert [path.name for path in tmp_path.rglob("*.pdf")] == ["comparison_denied.pdf"]
    assert "case 'bad'" in zonesim("sweep", TWO_ZONES, "--case", "bad:seed=-1")[1]


def test_populations_and_measures_are_compared_saved_and_drawn(tmp_path):
    name = two_zones().populations[0].name
    measures = {
        "peak/<b>": lambda results: results.trace["denied"].max(),
        "is": lambda results: isinstance(results, sim.Results),
    }
    sweep({"manager.epoch": ["1h", "30min"]}, measures=measures, out=tmp_path, plots=True)
    means = sim.Study.load(tmp_path).means.set_index("total")["mean"]
    assert means[f"populations.{name}.served"].tolist() == approx([7, 8])
    assert means["peak/<b>"].tolist() == approx([7, 5]) and means["is"].all()
    assert (tmp_path / "comparison_peak_b_.png").exists()
    assert "the measure 'bad' gave no number" in sweep({}, measures={"bad": lambda results: "x"}).runs["error"][0]


def test_nothing_random_is_exact_and_rounding_is_no_finding(tmp_path):
    study = sweep({"manager.method": ["bisection", "newton"]}, town(), out=tmp_path, plots=True)
    best, _, verdict, _ = sweep_findings(study)
    assert best.endswith("the figures are exact.") and "the same as" in verdict
    assert not study.means["difference"].any() and not (tmp_path / "comparison_regret.png").exists()
    assert "not clear" not in [line.get_label() for ax in sim.plots.comparison(study).figure.axes for line in ax.lines]


def test_one_run_of_something_random_is_not_exact():
    assert (
        "too few runs" in sweep_findings(sweep({"network.capacity": [300, 400]}, town(limit={"uniform": [1, 3]})))[-2]
    )


@pytest.mark.parametrize(
    ("key", "values", "places"),
    [
        ("network.capacity", [4, 2, 3], [2, 3, 4]),
        ("manager.epoch", ["1h", "30min"], [1800, 3600]),
        ("network.capacity", ["2 Mbit/s", "3000 kbit/s"], [2, 3]),
    ],
)
def test_a_numeric_key_is_drawn_as_a_line_for_each_value_of_the_other(key, values, places):
    study = sweep({"manager.policy": ["reactive", "static"], key: values}, two_zones({"units": {"money": "EUR"}}))
    with matplotlib.rc_context({"figure.figsize": (3.5, 3.5)}):
        ax = sim.plots.comparison(study)
    assert {line.get_label(): line.get_xdata().tolist() for line in ax.lines} == {"reactive": places, "static": places}
    assert sorted(y for line in ax.lines for y in line.get_ydata()) == approx(sorted(study.runs["profit"]))
    assert len(ax.collections) == 2 and "EUR" in ax.get_ylabel()


def test_policies_can_be_paired_at_each_value_of_another_key():
    vary = {"manager.policy": ["reactive", "static"], "manager.reallocation_cost": [0, 2]}
    study = sweep(vary, baseline={"manager.reallocation_cost": "*"})
    # Static loses 14 in the second hour, and spares itself moving 2 units.
    assert study.rows_of("profit")["difference"].tolist() == approx([0, 0, -14, -10])
    assert study.table()["against baseline"].tolist()[:2] == ["baseline"] * 2
    assert sweep_findings(study)[1] == "The baseline is manager.policy = reactive, at each manager.reallocation_cost."


def test_long_labels_stay_distinct():
    cases = {f"a rather long name, variant {number}, with a long ending too": {} for number in range(3)}
    assert len({text.get_text() for text in sim.plots.comparison(sweep({"case": cases})).get_yticklabels()[1:]}) == 2


def test_progress_on_request(capsys):
    sweep({}, replications=2, progress=True)
    sim.run(two_zones(), progress=True)
    assert capsys.readouterr().err.count("two_zones: 100%") == 2
