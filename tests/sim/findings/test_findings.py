import math
import subprocess
import sys
from dataclasses import replace

import pytest

import sim
from sim.findings import amount, findings, main_findings, number, percent, sweep_findings, zone_ranking
from sim.storage.metrics import Unit
from tests.sim.examples import ODD, SAVED, STATIC, SWEEP, example, flat, odd, stopped, study

WITH_B = "With a perfect plan, the total capacity B"


def test_the_worked_example():
    """At a cost of 1 a user would take 4.5. Of the 9, they get 4, then 2 once both are in a, and 4 after an hour."""
    sentences = findings(example())
    assert sentences.pop(6).startswith("2 solves took ")
    assert sentences == [
        "Profit was 43, against 50 planned and 50 for the oracle: a regret of 7 (14%).",
        "Users were denied 11 unit-hours, 61% of the traffic that would have paid its cost. "
        "Of that, a perfect plan would remove 9.1%, and unlimited B on top of that would remove another 91%.",
        "The most was denied in a (9.75 unit-hours) and b (1.25 unit-hours).",
        "Denied traffic peaked at 7 units, from 00:30 to 01:00.",
        "2 unit-hours were bought from wifi for 8.",
        f"{WITH_B} bound throughout; one more unit of it would earn at most 10 over the run.",
        "Congestion reached all zones, and the average zone was congested 62% of the time.",
        # 2 of 11 for an hour, and then 4 of 11.
        "The fullest zone on average was a, with a capacity of 10 units plus what is bought. "
        "Its occupancy was 27% on average and 36% at the peak.",
        "Of the 20 unit-hours that users wanted at price 0, 13 unit-hours (65%) went unmet.",
    ]


def test_a_flat_tariff_names_the_hours_that_lost_most():
    assert {
        "Users were denied 426 unit-hours, 23% of the traffic that would have paid its cost. "
        "Unlimited B would remove all of it.",
        "In the worst hours, users were denied 321 units from 20:00 to 21:00 and 35 units from 08:00 to 11:00.",
        "The busy hour was from 20:00 to 21:00, with 421 units wanted and 321 units denied.",
        "The zone was congested 17% of the time.",
    } <= set(findings(flat()))


def test_hours_are_those_of_the_clock():
    sentences = " ".join(findings(flat({"start": "2024-05-01T06:20", "manager.epoch": "20min"})))
    assert "denied 321 units from Wed 01 May 2024 20:00 to 21:00" in sentences
    assert "busy hour was from Wed 01 May 2024 20:00 to 21:00" in sentences


def test_findings_have_units():
    """1 Mbit/s is 0.45 GB an hour. B is short for 4 hours, in which a unit of it earns 2 - 1."""
    units = {"units": {"bandwidth": "Mbit/s", "money": "EUR"}, "network.capacity_price": 0.25}
    assert {
        "Profit was 800 EUR, against 800 EUR planned; the oracle would have earned no more.",
        "Users were denied 192 GB, 23% of the traffic that would have paid its cost. "
        "Unlimited B would remove all of it.",
        "The busy hour was from 20:00 to 21:00, with 421 Mbit/s wanted and 321 Mbit/s denied.",
        "Holding capacity, used or not, cost 600 EUR, 21% of the fees.",
        f"{WITH_B} bound 17% of the time, from 08:00 to 11:00 and from 20:00 to 21:00; "
        "one more Mbit/s of it would earn at most 4 EUR over the run, against a price of 6 EUR.",
    } <= set(findings(flat(units)))


def test_volumes_suit_their_size_and_spectrum_has_no_bytes():
    units = {"bandwidth": "Mbit/s", "money": "EUR", "capacity": "Mbit/s", "bytes_per_unit_hour": 4.5e8}
    volumes = [amount({"units": units}, Unit.VOLUME, value) for value in (0, 1, 10, 1e4, math.inf)]
    assert volumes == ["0 GB", "450 MB", "4.5 GB", "4.5 TB", "unbounded"]
    assert amount({"units": units}, Unit.PRICE, 0.9) == "2 EUR per GB"
    radio = {"units": units | {"capacity": "MHz"}}
    texts = [amount(radio, unit, 10) for unit in (Unit.CAPACITY, Unit.CAPACITY_HOURS, Unit.PRICE, Unit.VOLUME)]
    assert texts == ["10 MHz", "10 MHz-hours", "10 EUR per MHz-hour", "4.5 GB"]


def test_a_jam_that_the_plan_did_not_foresee():
    """From 00:10 to 00:58, b has 100 users who would take 4.5 each, and a pool for one."""
    crowd = {"kind": "flash_crowd", "zone": "b", "share": 1, "start": "10min", "duration": "48min"}
    users = {"populations.visitors.size": 100, "populations.visitors.mobility": {"kind": "static"}}
    users["populations.visitors.mobility"]["weights"] = {"a": 99, "b": 1}
    room = {"network.capacity": 1000, "network.zone_capacity": 1000, "providers": []}
    assert findings(example(users | room | {"duration": "1h", "disturbances": [crowd]}))[1:4] == [
        "Users were denied 356 unit-hours, 79% of the traffic that would have paid its cost. "
        "A perfect plan would remove all of it.",
        "All of it was denied in b (356 unit-hours).",
        "Denied traffic peaked at 446 units, from 00:10 to 00:58.",
    ]


def test_an_outage_in_one_zone_and_a_limit_in_another():
    """Zone a can serve 3.5 of 4.5 for two hours, and b nothing for one."""
    outage = {"kind": "outage", "zone": "b", "start": "1h"}
    room = {"network.capacity": 100, "network.zone_capacity": {"a": 3.5, "b": 10}}
    assert {
        "Users were denied 6.5 unit-hours, 36% of the traffic that would have paid its cost. "
        "Of that, having no outages would remove 69%, and the last 31% needs larger zones.",
        "The most was denied in b (4.5 unit-hours) and a (2 unit-hours).",
    } <= set(findings(example(STATIC | room | {"disturbances": [outage]})))


@pytest.mark.parametrize(
    ("profit", "bound", "ending"),
    [
        (50, 53, "planned; the oracle found no better plan, but could not rule out up to 3 more."),
        (43, 53, "a regret of at least 7 (14%), and at most 10."),
        (50, None, "planned; the oracle found no better plan, but could not rule out one."),
    ],
)
def test_no_more_is_claimed_than_the_oracle_proved(profit, bound, ending):
    results = example()
    results.summary |= {"profit": profit, "regret": 50 - profit, "oracle_bound": bound, "oracle_gap": 0.06}
    assert findings(results)[0].endswith(ending)


def test_caveats_follow_the_profit():
    assert findings(flat())[1].startswith("Regret is 0 by construction")


def test_a_run_saved_without_denied_is_judged_by_its_premiums_and_says_so():
    results = sim.Results.load(SAVED)
    assert findings(results)[1].endswith("understates regret.")
    assert findings(results)[2].startswith("This run was saved without the traffic denied.")
    assert findings(results)[3].endswith("highest in =b (7 money per unit-hour) and 007 (5 money per unit-hour).")
    results.zones["premium"] = 0.0
    assert "No zone was ever congested." not in findings(results)


def test_no_provider_is_named_from_a_table_that_does_not_add_up_to_the_total():
    results = example()
    results.providers["amount"] *= 2
    assert "2 unit-hours were bought for 8." in findings(results)


def test_one_more_unit_of_capacity_earns_what_the_findings_say():
    more = example({"network.capacity": 3.001}).summary["oracle_profit"]
    assert (more - 50) / 0.001 == pytest.approx(10, rel=1e-3)


def test_the_warm_up_counts_for_nothing():
    results = example({"warmup": "90min"})
    assert zone_ranking(results)["denied"].to_dict() == pytest.approx({"a": 2.5, "b": 0})
    assert findings(results)[:2] == [
        "The warm-up of 1h30min is left out of the totals.",
        "Profit was 12.5, against 12.5 planned; the oracle would have earned no more.",
    ]
    assert {
        "Only a was congested, 100% of the time.",
        "Denied traffic stood at 5 units throughout.",
        "0.5 unit-hours were bought from wifi for 2.",
        f"{WITH_B} bound throughout; one more unit of it would earn at most 2.5 over the run.",
    } <= set(findings(results))


@pytest.mark.parametrize(
    ("settings", "sentence"),
    [
        (STATIC | {"network.capacity": 100}, "No zone was ever congested."),
        (
            STATIC | {"network.capacity": 8.8},
            "No zone was ever denied more than 5% of its traffic, so none counts as congested.",
        ),
        (
            STATIC | {"network.zones": list("abcde"), "network.capacity": 20},
            "The most was denied in a (1 unit-hour), b (1 unit-hour) and c (1 unit-hour); "
            "2 other zones lost as much as c.",
        ),
        (
            {"network.capacity": 100, "network.capacity_price": 3},
            f"{WITH_B} never bound; one more unit of it would earn nothing, against a price of 6.",
        ),
        ({"network.capacity": 100}, "Nothing was bought."),
        ({"network.capacity": 100}, f"{WITH_B} never bound; one more unit of it would earn nothing."),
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
            "2 unit-hours were bought for 208: none from y for 200 and 2 unit-hours from x for 8.",
        ),
        (
            {"network.capacity": 100, "disturbances": [{"kind": "capacity", "capacity": 3, "start": "1h"}]},
            f"{WITH_B} bound 50% of the time, from 01:00 to 02:00; one more unit of it would earn nothing.",
        ),
        (
            {"populations.visitors.fee": {"kind": "linear", "slope": 0.5}},
            "Nothing was served: the fees do not cover the cost of the capacity that users need.",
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
    assert not [
        each for each in findings(odd("no solves or oracle")) if "worth" in each or "bound" in each or "solve" in each
    ]


def test_partial_runs():
    assert findings(stopped("45min"))[0] == "This run is partial: it covers 45min of 2h."
    assert findings(stopped(0)) == ["This run is partial: it covers 0s of 2h."]
    assert findings(stopped(60, {"warmup": "1h"}))[1] == "The warm-up of 1h had not ended, so nothing is counted."


def test_solves_that_fell_short_are_reported():
    results = example()
    epochs = results.epochs.assign(status=["optimal", "iteration_limit"], gap=[0, 0.02])
    assert main_findings(replace(results, epochs=epochs, summary=results.summary | {"oracle_gap": 1e-3}))[-2:] == [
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
    assert "the same as the baseline's" in verdict


def test_sweeps_with_nothing_to_compare():
    assert sweep_findings(study({"": [7]}, key="")) == ["Mean profit was 7 over 1 run."]
    assert sweep_findings(study({"a": [None]}))[0] == "No run finished, so there is nothing to compare."


def test_findings_do_not_load_matplotlib():
    code = "import sys, sim.findings; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
