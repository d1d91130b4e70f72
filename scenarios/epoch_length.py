"""How often should the manager solve again?

A long epoch leaves capacity where the users no longer are. A short one keeps moving it, and each unit moved
costs 0.3 here. Regret counts both, so the best epoch is the one with the least.

Hindsight knows the future, and moves only what pays. Its regret is what the epoch itself costs, together with
the moves that are worth making. The rest is what the reactive policy loses by not knowing the future.
"""

from pathlib import Path

import sim

scenario = sim.Scenario(
    name="epoch_length",
    duration="12h",
    seed=1,
    network=sim.Network(
        capacity=300,
        zones={"kind": "hex", "rings": 2},
        zone_capacity=40,
        cost={"kind": "quadratic", "slope": 1, "curvature": 0.02},
    ),
    providers=[sim.Provider(name="wifi", capacity=5, cost={"kind": "linear", "slope": 3.5})],
    populations=[
        sim.Population(
            name="subscribers",
            size=500,
            limit=2,
            fee={"kind": "quadratic", "slope": {"uniform": [4, 10]}, "curvature": -4},
            mobility=sim.mobility.Markov(dwell="45min"),
            demand=sim.demand.Daily(low=0.3, high=1.2, peak="9h"),
        )
    ],
    manager=sim.Manager(epoch="10min", reallocation_cost=0.3),
    # One interval for every epoch, so that all are measured alike.
    meter=sim.Meter(every="1min"),
)


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    epochs = ["1min", "3min", "10min", "30min", "1h", "2h"]
    result = sim.sweep(scenario, {"manager.epoch": epochs}, replications=4, out=out / "sweep", plots=plots)
    print(result.table("profit", "regret", "reallocation_cost").to_string(index=False))

    # Hindsight chooses all of a run's plans together, which takes long for the shortest epochs.
    knowing = scenario.changed({"manager.policy": "hindsight"})
    ceiling = sim.sweep(knowing, {"manager.epoch": epochs[2:]}, replications=4, out=out / "hindsight")
    regret, least = (each.runs.groupby("manager.epoch", sort=False)["regret"].mean() for each in (result, ceiling))
    split = regret[least.index].to_frame().assign(the_epoch=least, not_knowing=regret - least)
    print(f"\nWhat regret is due to:\n{split.reset_index().round(1).to_string(index=False)}\n")
    print(f"Means ± 95% intervals. The sweep's files are in {out / 'sweep'}")


if __name__ == "__main__":
    sim.main(scenario, study)
