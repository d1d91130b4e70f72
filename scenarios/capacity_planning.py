"""How much capacity should the operator own?

The day of rush_hour with B from 3,000 to 8,000. Each step buys less from providers and leaves less demand
unmet, and is worth less than the step before. Own as much as still gains more a day than it costs.
"""

from pathlib import Path

import sim
from scenarios import rush_hour

scenario = rush_hour.scenario.changed({"name": "capacity_planning", "meter.every": "5min"})


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    vary = {"network.capacity": range(3000, 8001, 1000)}
    baseline = {"network.capacity": 5000}
    result = sim.sweep(scenario, vary, replications=4, baseline=baseline, out=out / "sweep", plots=plots)
    print(result.table("profit", "purchased", "purchase_cost", "unmet").to_string(index=False))
    print(f"Means ± 95% intervals. The sweep's files are in {out / 'sweep'}")


if __name__ == "__main__":
    sim.main(scenario, study)
