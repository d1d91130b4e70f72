"""Who loses at the cell edge, and what does fairness to them cost?

Everybody pays alike, but a user near a border needs several times the spectrum for the same rate, so the most
profitable plan starves it. A promise of 1 Mbit/s to all, with a growing penalty, buys those users back.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import sim

scenario = sim.Scenario(
    name="cell_edge",
    duration="2h",
    seed=1,
    network=sim.Network(
        capacity=760,
        zones={"kind": "hex", "rings": 2},
        zone_capacity=60,
        cost={"kind": "linear", "slope": 0.5},
        radio=sim.Radio(model="uma", frequency="3.5 GHz", bandwidth="60 MHz", power=49),
    ),
    populations=[
        sim.Population(
            name="subscribers",
            size=500,
            limit=5,
            fee={"kind": "quadratic", "slope": 5, "curvature": -1},
            guarantee=sim.Guarantee(rate=1),
            mobility=sim.mobility.Markov(dwell="30min"),
        )
    ],
    manager=sim.Manager(epoch="10min"),
    meter=sim.Meter(rates=True),
)


def rates_by_link(scenario: sim.Scenario) -> pd.Series:
    """The mean rate that the first plan gives to users, by how good their links are."""
    seen = sim.Simulation(scenario).observe()
    links = pd.cut(
        seen.problem.users.efficiency, [0, 0.6, 1.5, np.inf], right=False, labels=["edge", "middle", "centre"]
    )
    return pd.Series(seen.solve(seen.problem).served).groupby(links, observed=False).mean()


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    key, penalties = "populations.subscribers.guarantee.penalty", [0, 2, 5, 10, 20, 50]
    rates = pd.DataFrame({penalty: rates_by_link(scenario.changed({key: penalty})) for penalty in penalties})
    print("Mbit/s for a user at the edge (under 0.6 bit/s/Hz), in the middle, and at the centre (1.5 or more):")
    print(rates.rename_axis(columns="penalty").round(2).to_string(), end="\n\n")
    result = sim.sweep(scenario, {key: penalties}, replications=3, out=out / "sweep", plots=plots)
    print(result.table("fees", "shortfall", "penalties").to_string(index=False))
    print(f"Means ± 95% intervals. The fall in fees is what fairness costs. The sweep's files are in {out / 'sweep'}")


if __name__ == "__main__":
    sim.main(scenario, study)
