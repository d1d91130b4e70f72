"""Units, and prices on capacity."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

import sim
from tests.sim.support import TWO_ZONES, two_zones

UNITS = {"units": {"bandwidth": "Mbit/s", "money": "EUR"}}
GB = 0.45
"""In an hour at 1 Mbit/s."""


def resolved(key, value, **units):
    node = two_zones({"units": UNITS["units"] | units, key: value}).resolved().model_dump()
    for step in key.split("."):
        node = node[int(step)] if step.isdigit() else node[step]
    return node


@pytest.mark.parametrize(
    ("key", "text", "number"),
    [
        *(
            ("network.capacity", text, 200)
            for text in ("0.2 Gbit/s", "200Mbps", "25 MB/s", "90 GB/h", "2e5 kb/s", "200 mbps")
        ),
        ("network.capacity", "1 MiB/s", 8.388608),
        *(
            ("network.capacity_price", text, 0.1)
            for text in (
                "73 EUR/(Mbit/s)/month",
                "73 eur/Mbit/s/month",
                "73 €/Mbps/month",
                "EUR 73 per Mbps per month",
                "876000 EUR/Gbps/year",
            )
        ),
        (
            "network.zone_capacity",
            {"per_zone": {"a": "1 Gbit/s", "default": 3}},
            {"per_zone": {"a": 1000, "default": 3}},
        ),
        ("network.zone_capacity", {"uniform": [500, "1 Gbit/s"]}, {"uniform": [500, 1000]}),
        ("network.zone_capacity_price", ["2 EUR/GB", 1], [2 * GB, 1]),
        ("providers.0.fixed_cost", "730 EUR/month", 1),
        ("manager.reallocation_cost", "3 EUR/(Gbit/s)", 0.003),
        ("populations.0.limit", "500 kbit/s", 0.5),
        ("populations.0.fee.slope", "2 EUR/GB", 2 * GB),
        ("populations.0.fee.curvature", "-2 EUR/GB/(Mbit/s)", -2 * GB),
    ],
)
def test_quantities(key, text, number):
    found = resolved(key, text)
    assert found == (number if isinstance(number, dict) else approx(number))


def test_tariffs_symbols_and_other_bandwidths():
    tariff = {"kind": "tiered", "breaks": ["1 Gbit/s"], "slopes": ["€2/GB", "1 €/GB"]}
    assert resolved("network.cost", tariff, money="€") == {
        "kind": "tiered",
        "breaks": [1000],
        "slopes": approx([0.9, GB]),
    }
    assert resolved("network.cost.slope", "$1/GB", money="$", bandwidth="Gbit/s") == approx(450)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"network.capacity": "2 GB"}, r"network.capacity: '2 GB' cannot be converted to Mbit/s"),
        ({"network.capacity_price": "60 EUR/month"}, r"network.capacity_price: .*EUR/\(Mbit/s\)/h"),
        ({"populations.0.fee.slope": "2 USD/GB"}, r"populations\[0\].fee.slope: .*currencies are not converted"),
        ({"providers.0.capacity": "2 furlongs"}, r"providers\[0\].capacity: unknown unit 'furlongs'"),
        ({"network.capacity": "-2 Gbit/s"}, "network.capacity: must be greater"),
        ({"network.capacity": "2 bit^9^9^9^9"}, "network.capacity: .* is not a unit"),
        ({"network.capacity": "2 (Gbit/s"}, "network.capacity: .* is not a unit"),
        ({"network.capacity": "0,2 Gbit/s"}, "network.capacity: .* decimal point"),
        ({"network.zone_capacity": {"uniform": ["1 Gbit/s", 500]}}, "network.zone_capacity: .*rising order"),
        ({"network.cost": {"kind": "power", "scale": "1 EUR/h", "exponent": 2}}, "network.cost.scale: .*bare number"),
        ({"units": None, "network.capacity": "2 Gbit/s"}, r"network.capacity: .*add a section \[units\]"),
        ({"units.bandwidth": "GB"}, "units.bandwidth: 'GB' is not a rate"),
        ({"network.capacity": float("inf"), "network.capacity_price": 1}, "capacity_price .* unlimited"),
    ],
)
def test_what_is_refused_names_its_key(settings, message):
    with pytest.raises(sim.InputError, match=message):
        sim.Simulation(two_zones(UNITS | settings))


def test_text_with_units_is_saved_as_written_and_can_be_swept(tmp_path):
    scenario = two_zones(UNITS | {"network.capacity": "3000 kbit/s"})
    sim.run(scenario).save(tmp_path)
    assert '"3000 kbit/s"' in (tmp_path / "scenario.toml").read_text()
    assert sim.Results.load(tmp_path).summary["units"]["bytes_per_unit_hour"] == approx(GB * 1e9)
    again = sim.Scenario.load(tmp_path / "scenario.toml")
    study = sim.sweep(again, {"network.capacity": ["0.003 Gbit/s", 3]}, jobs=1)
    assert study.runs["profit"].tolist() == approx([43, 43])


@pytest.mark.parametrize(("unit", "wanted"), [("GB", 6 / GB), ("Gbit/s", 3000), ("B", 6e-9 / GB)])
def test_a_table_is_a_rate_or_a_volume_in_each_step(unit, wanted):
    table = {"kind": "table", "path": pd.DataFrame({"time": [0, 1800], "a": [1, 2], "b": [3, 0]}), "unit": unit}
    population = {"name": "p", "limit": 1, "fee": {"kind": "linear", "slope": 2}, "demand": table, "size": 2}
    scenario = two_zones(UNITS | {"populations": [population], "duration": "1h"})
    assert sim.run(scenario).summary["wanted"] == approx(wanted)
    assert sim.run(scenario.changed({"demand_scale": 1.5})).summary["wanted"] == approx(1.5 * wanted)
    with pytest.raises(sim.InputError, match=r"\[units\]"):
        sim.run(scenario.changed({"units": None}))


@pytest.mark.parametrize(("unit", "warnings"), [(None, 1), ("MB", 1), ("GB", 0), ("gigabyte", 0)])
def test_a_unit_in_the_header_is_not_passed_over(unit, warnings):
    table = {"kind": "table", "path": pd.DataFrame({"time": [0, 3600], "traffic (GB)": [1, 2]}), "unit": unit}
    found = sim.run(two_zones(UNITS | {"populations.0.demand": table})).summary["warnings"]
    assert len([each for each in found if "the header says GB" in each]) == warnings


def test_a_volume_counts_for_its_own_zones_step():
    rows = [(time, "a", 1) for time in range(0, 10800, 900)] + [(time, "b", 4) for time in range(0, 10800, 3600)]
    table = {"kind": "table", "path": pd.DataFrame(rows, columns=["time", "zone", "value"]), "unit": "GB"}
    population = {"name": "p", "limit": 1, "fee": {"kind": "linear", "slope": 2}, "demand": table, "size": 2}
    results = sim.run(two_zones(UNITS | {"populations": [population], "duration": "3h"}))
    assert results.zones["wanted"].tolist() == approx([4 / GB] * 6)


def test_charges_are_paid_outage_or_not_and_taken_from_all_three_profits():
    plain = two_zones({"warmup": "30min", "disturbances": [{"kind": "outage", "zone": "b", "start": "1h"}]})
    prices = {"network.capacity_price": 2, "network.zone_capacity_price": [0.1, 0.3]}
    priced = plain.changed(prices | {"providers.0.capacity_price": 0.5, "providers.0.fixed_cost": 7})
    before, after = sim.run(plain), sim.run(priced)
    capacity_cost, fixed_cost = 1.5 * (2 * 3 + 0.4 * 10 + 0.5 * 1), 1.5 * 7
    change = dict.fromkeys(before.totals.index, 0) | {"capacity_cost": capacity_cost, "purchase_cost": fixed_cost}
    change |= dict.fromkeys(("profit", "planned_profit", "oracle_profit"), -capacity_cost - fixed_cost)
    assert (after.totals - before.totals).to_dict() == approx(change, abs=1e-9)
    assert after.providers["cost"] @ after.hours(after.providers) == approx(after.summary["purchase_cost"])
    assert after.epochs["planned_profit"][0] == approx(25 - 17.5)


def test_a_week_of_measured_traffic(shared):
    runs = shared / "reference/runs"
    summary = sim.run(sim.Scenario.load(runs / "city_tariff.toml")).summary
    expected = json.loads((runs / "city_tariff.expected.json").read_text())
    assert {key: summary[key] for key in expected} == approx(expected, rel=1e-6)


def test_a_scenario_without_units_does_not_import_pint():
    code = f"import sim, sys; sim.Scenario.load({str(TWO_ZONES)!r}).resolved(); sys.exit('pint' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
