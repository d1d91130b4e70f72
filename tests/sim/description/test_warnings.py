import pytest

import sim
from tests.sim.support import two_zones

FILE = """# Lines marked GUESS are invented.
duration = "1h"
name = "# GUESS"
[network]
zones = ["a"]
capacity = 5  # GUESS
cost = { kind = "linear", slope = 1 }  # GUESS: ask finance
[[populations]]
name = "phones"
size = 1
limit = 1
fee = { kind = "linear", slope = 2 }  # GUESS
[manager]
epoch = "1h"
"""


def test_values_that_are_still_marked_as_guesses_head_the_report(tmp_path):
    (tmp_path / "a.toml").write_text(FILE)
    (tmp_path / "b.toml").write_text(FILE.replace("  # GUESS", "  #"))
    scenario = sim.Scenario.load(tmp_path / "a.toml")
    assert scenario == sim.Scenario.load(tmp_path / "b.toml")
    assert sim.run(sim.Scenario.load(tmp_path / "b.toml")).summary["warnings"] == []
    (warning,) = sim.run(scenario.changed({"network.cost.slope": 0.5})).summary["warnings"]
    assert "GUESS: network.capacity, populations.phones.fee." in warning
    priced = scenario.changed({"network.capacity_price": 0.1})
    for name, outcome in (("run", sim.run(priced)), ("sweep", sim.sweep(priced, jobs=1)), ("sizing", sim.size(priced))):
        outcome.save(tmp_path / name, plots=True)
        page = (tmp_path / name / "report.html").read_text()
        assert page.index("still marked GUESS") < page.index("<h2>Findings")


@pytest.mark.parametrize(("tier", "warned"), [("2 TB/month", True), ("66 GB per day", True), ("6 Mbit/s", False)])
def test_a_tier_that_looks_like_a_bundle_is_a_rate(tier, warned):
    cost = {"kind": "tiered", "breaks": [tier], "slopes": [0, 1]}
    warnings = sim.run(two_zones({"units": {}, "providers.wifi.cost": cost})).summary["warnings"]
    assert [f'providers.wifi.cost: the break "{tier}" is a rate of 6.' in each for each in warnings] == [True] * warned
