"""A seed's results must not move with a library's version, or with a change that is not meant to move them.

These figures are a record, and prove nothing of their own: the other tests do that. Change one only together with a row
under "Results that differ" in the changelog.
"""

from importlib import import_module

import pytest

import sim
from sim.cli.arguments import bundled

PROFIT_SERVED_DENIED = {
    "capacity_planning": (294392.2068, 92373.53138, 13973.8776),
    "cell_edge": (8574.656548, 2927.954793, 1673.965275),
    "custom_process": (13705.22515, 4348.721743, 254.0872122),
    "downloads": (7819.679562, 10662.44951, 11165.55049),
    "epoch_length": (18270.34717, 4394.443173, 3024.719153),
    "outage": (69681.47032, 18616.7502, 5178.93622),
    "policies": (128116.3565, 33881.94584, 12348.31296),
    "rush_hour": (336416.2068, 92373.53138, 13973.8776),
    "slices": (8644.34501, 2851.917949, 815.0849982),
    "spot_market": (111393.9406, 37481.33521, 3045.033601),
    "stadium": (73349.02122, 22220.86409, 965.9582713),
    "trace_replay": (207.5160383, 57.50101371, 23.70798573),
    "volume_discount": (33454.97011, 9698.976642, 1819.578756),
    "warm_start": (336416.2068, 92373.53138, 13973.8776),
}


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_scenario_gives_its_recorded_totals(name):
    summary = sim.run(import_module(f"scenarios.{name}").scenario).summary
    profit, *traffic = PROFIT_SERVED_DENIED[name]
    assert summary["profit"] == pytest.approx(profit, rel=1e-6)
    # With volume discounts, the amounts at the optimum are less exact than its profit.
    assert [summary["served"], summary["denied"]] == pytest.approx(traffic, rel=1e-4, abs=1e-4)
