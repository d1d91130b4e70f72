"""What does an outage cost, and how much of that is the manager finding out late?

The central zone fails at 10:10 and the backup provider at 16:10, each just after an hourly plan. A manager
that plans again as soon as something fails wins part of the loss back.
"""

from pathlib import Path

import sim

scenario = sim.Scenario(
    name="outage",
    duration="24h",
    seed=1,
    network=sim.Network(
        capacity=800,
        zones={"kind": "hex", "rings": 1},
        zone_capacity=200,
        cost={"kind": "quadratic", "slope": 1, "curvature": 0.002},
    ),
    providers=[sim.Provider(name="backup", capacity=90, cost={"kind": "quadratic", "slope": 2, "curvature": 0.02})],
    populations=[
        sim.Population(
            name="subscribers",
            size=1000,
            limit=2,
            fee={"kind": "quadratic", "slope": {"uniform": [4, 10]}, "curvature": -4},
            mobility=sim.mobility.Markov(dwell="2h"),
            demand=sim.demand.Daily(low=0.3, high=1.1, peak="16h"),
        )
    ],
    disturbances=[
        sim.disturbances.Outage(name="mast down", zone="z0", start="10h10min", duration="2h"),
        sim.disturbances.Outage(name="backup down", provider="backup", start="16h10min", duration="2h"),
    ],
    manager=sim.Manager(epoch="1h"),
)


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    calm = sim.run(scenario.changed({"disturbances": []})).summary["profit"]
    for policy in ("reactive", "triggered"):
        profit = sim.run(scenario.changed({"manager.policy": policy})).summary["profit"]
        print(f"With the {policy} policy, the outages cost {calm - profit:,.0f}.")


if __name__ == "__main__":
    sim.main(scenario, study)
