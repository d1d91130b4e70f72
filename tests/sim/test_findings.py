import math
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import sim
from sim.findings import findings, number, percent, sweep_findings, zone_ranking
from sim.storage.metrics import TOTALS

EXAMPLE = Path(__file__).parent / "reference" / "two_zones.toml"
STATIC = {"providers": [], "populations.visitors.mobility": {"kind": "static", "per_zone": 1}}
ODD = {
    "one zone and epoch": STATIC | {"network.zones": ["a"], "duration": "1h"},
    "nobody": {"populations": [], "providers": []},
    "no solves or oracle": {"manager.policy": "proportional", "meter.oracle": False},
    "unbounded prices": STATIC
    | {"network.capacity": 0, "populations.visitors.fee": {"kind": "power", "scale": 1, "exponent": 0.5}},
    "milliseconds": STATIC | {"duration": "50ms", "manager.epoch": "20ms", "meter.every": "10ms"},
    "hundreds of disturbances": STATIC
    | {
        "network.zones": {"kind": "grid", "rows": 1, "columns": 9},
        "manager.policy": "triggered",
        "duration": "1h",
        "meter.oracle": False,
        "disturbances": [{"kind": "outage", "mean_gap": "15s", "duration": "2s"}],
    },
}


def example(settings=None):
    return sim.run(sim.Scenario.load(EXAMPLE).changed(settings or {}))


def stopped(until, settings=None):
    return sim.Simulation(sim.Scenario.load(EXAMPLE).changed(settings or {})).run(until).results()


@cache
def odd(name):
    return example(ODD[name])


def study(profits, key="manager.epoch"):
    """A sweep with these profits at each setting, where None is a run that failed."""
    rows = [
        {key: label, "replication": index, "seed": index, "latency_ms": 1, "seconds": 1}
        | dict.fromkeys(TOTALS, None if profit is None else 0)
        | {"profit": profit, "status": "ok", "error": ""}
        | ({"status": "failed", "error": "it <broke>"} if profit is None else {})
        for label, values in profits.items()
        for index, profit in enumerate(values)
    ]
    baseline = {key: next(iter(profits))} if key else {}
    summary = {"name": "s", "varied": list(baseline), "baseline": baseline, "warmup": 0, "partial": False}
    return sim.Study(summary | {"replications": len(rows) // len(profits)}, "", pd.DataFrame(rows))


SWEEP = {"1h": [10, 20, 30], "5min": [14, 25, 36], "2h": [8, 18, 28], "30min": [11, 19, 30], "9h": [None] * 3}


def test_the_worked_example():
    *sentences, latency = findings(example())
    assert sentences == [
        "Profit was 43, against 50 planned and 50 for the oracle: a regret of 7 (14%).",
        "2 unit-hours were bought from wifi for 8.",
        "Of the 20 unit-hours that users wanted, 13 (65%) went unmet.",
        "Congestion reached all zones, and the average zone was congested 75% of the time.",
        "The mean premium of price over own marginal cost was highest in a (5) and b (2.5).",
        "Congestion was worst from 00:00 to 01:00; the highest premium was 5, in 2 zones at 00:00.",
        "The total capacity B bound throughout; one more unit of it was worth 10 over the run.",
    ]
    assert latency.startswith("2 solves took ")


def test_one_more_unit_of_capacity_earns_what_the_findings_say():
    more = example({"network.capacity": 3.001}).summary["oracle_profit"]
    assert (more - 50) / 0.001 == pytest.approx(10, rel=1e-3)


def test_the_warm_up_counts_for_nothing():
    results = example({"warmup": "90min"})
    assert zone_ranking(results)["premium"].to_dict() == pytest.approx({"a": 5, "b": 0})
    assert findings(results)[:3] == [
        "The warm-up of 1h30min is left out of the totals.",
        "Profit was 12.5, against 12.5 planned; the oracle would have earned no more.",
        "0.5 unit-hours were bought from wifi for 2.",
    ]
    assert "from 01:30 to 02:00; the highest premium was 5, in a at 01:30" in findings(results)[6]
    assert "worth 2.5 over" in findings(results)[7]


@pytest.mark.parametrize(
    ("settings", "sentence"),
    [
        ({"network.capacity": 100}, "No zone was ever congested."),
        ({"network.capacity": 100}, "Nothing was bought."),
        ({"network.capacity": 100}, "The total capacity B never bound, so more of it was worth nothing."),
        ({"manager.reallocation_cost": 1.5}, "Moving 2 units of capacity cost 3 of the profit."),
        ({"meter.oracle": False}, "Profit was 43, against 50 planned."),
        (
            {"providers.wifi.cost": {"kind": "exponential", "scale": 50, "rate": 1}},
            "Nothing was bought, but providers' standing costs came to 100.",
        ),
        (
            {
                "providers": [
                    {"name": "x", "zones": "a", "capacity": 1, "cost": {"kind": "linear", "slope": 4}},
                    {"name": "y", "capacity": 1, "cost": {"kind": "exponential", "scale": 50, "rate": 1}},
                ]
            },
            "2 unit-hours were bought for 208: none from y for 200 and 2 from x for 8.",
        ),
        (
            {"network.capacity": 100, "disturbances": [{"kind": "capacity", "capacity": 3, "start": "1h"}]},
            "The total capacity B bound 50% of the time, from 01:00 to 02:00; "
            "one more unit of it was worth 5 over the run.",
        ),
        (ODD["nobody"], "Nobody wanted any bandwidth."),
        (ODD["one zone and epoch"], "The zone was congested 100% of the time."),
    ],
)
def test_a_finding(settings, sentence):
    assert sentence in findings(example(settings))


@pytest.mark.parametrize("name", ODD)
def test_odd_runs_give_no_nonsense(name):
    words = " ".join(findings(odd(name))).replace("(", " ").replace(")", " ").replace(",", " ").split()
    assert not {"nan", "inf", "None", "nan%"} & {word.rstrip(".") for word in words}


def test_a_policy_that_does_not_solve_puts_no_price_on_capacity():
    assert not [each for each in findings(odd("no solves or oracle")) if "B " in each or "solve" in each]


def test_partial_runs():
    assert findings(stopped("45min"))[0] == "This run is partial: it covers 45min of 2h."
    assert findings(stopped(0)) == ["This run is partial: it covers 0s of 2h."]
    assert findings(stopped(60, {"warmup": "1h"}))[1] == "The warm-up of 1h had not ended, so nothing is counted."


def test_solves_that_fell_short_are_reported():
    results = example()
    epochs = results.epochs.assign(status=["optimal", "iteration_limit"], gap=[0, 0.02])
    assert findings(replace(results, epochs=epochs, summary=results.summary | {"oracle_gap": 1e-3}))[-2:] == [
        "1 solve did not end optimal (iteration limit); the largest gap was 0.02.",
        "The oracle's relative gap reached 0.001, so its profit and the regret may be too low.",
    ]


def test_numbers_read_at_any_scale():
    values = (-0.0, 1.23456e-7, 0.012345, 43.00001, 99.99, -1234.5678, 5064258.4, 2.5e10, 3.21e15, math.inf)
    texts = [
        "0",
        "1.23e-07",
        "0.0123",
        "43",
        "100",
        "-1,235",
        "5,064,258",
        "25 billion",
        "3.21e+15",
        "unbounded",
    ]
    assert [number(value) for value in values] == texts
    shares = (0, 1e-6, 0.0007, 0.0333, 0.14, 0.999, 1, 12.5)
    texts = ["0%", "under 0.01%", "0.07%", "3.3%", "14%", "over 99%", "100%", "1,250%"]
    assert [percent(share) for share in shares] == texts


def test_a_sweep():
    assert sweep_findings(study(SWEEP)) == [
        "Mean profit was highest with manager.epoch = 5min: 25 ± 27.3 (95% interval) over 3 runs.",
        "The baseline is manager.epoch = 1h.",
        "Profit was clearly above the baseline's with manager.epoch = 5min (by 5 ± 2.48).",
        "Profit was clearly below the baseline's with manager.epoch = 2h (by 2 ± 0).",
        "Profit was not clearly different from the baseline's with manager.epoch = 30min.",
        "3 runs failed with manager.epoch = 9h: it <broke>.",
    ]


def test_a_sweep_claims_nothing_from_one_run_or_from_rounding():
    assert "too few runs" in sweep_findings(study({"a": [1], "b": [2]}))[-1]
    best, _, verdict = sweep_findings(study({"a": [1, 1], "b": [1 + 1e-13] * 2}))
    assert "= a (tied with 1 other setting)" in best
    assert "not clearly different" in verdict


def test_sweeps_with_nothing_to_compare():
    assert sweep_findings(study({"": [7]}, key="")) == ["Mean profit was 7 over 1 run."]
    assert sweep_findings(study({"a": [None]}))[0] == "No run finished, so there is nothing to compare."


def test_findings_do_not_load_matplotlib():
    code = "import sys, sim.findings; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
