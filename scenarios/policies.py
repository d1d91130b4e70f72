"""Which policy earns most when plans are made only every two hours?

Four days of commuting, with the first left out as a warm-up, since the forecast has nothing to go on until
then. Every policy meets the very same users, so the paired differences are far sharper than the means.

Hindsight knows the future, so its regret is what planning only every two hours costs. The rest of a policy's
regret is what not knowing the future costs it. `triggered` plans more often and `best_static` knows the future,
so both are left out of that split.
"""

from pathlib import Path

import sim

scenario = sim.Scenario(
    name="policies",
    duration="4d",
    warmup="1d",
    seed=1,
    network=sim.Network(
        capacity=500,
        zones={"kind": "hex", "rings": 1},
        zone_capacity=250,
        cost={"kind": "quadratic", "slope": 1, "curvature": 0.004},
    ),
    providers=[sim.Provider(name="wifi", capacity=25, cost={"kind": "quadratic", "slope": 2.5, "curvature": 0.04})],
    populations=[
        sim.Population(
            name="commuters",
            size=700,
            limit=2,
            fee={"kind": "quadratic", "slope": {"uniform": [4, 10]}, "curvature": -4},
            mobility=sim.mobility.Commuter(home={"z0": 0.2, "default": 1}, work={"z0": 8, "default": 1}),
            demand=[
                sim.demand.Daily(low=0.2, high=1.2, peak="15h"),
                sim.demand.Noise(spread=0.1, memory="3h"),
            ],
        )
    ],
    manager=sim.Manager(epoch="2h", reallocation_cost=0.05),
    meter=sim.Meter(every="15min"),
)


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    policies = ["best_static", "static", "proportional", "reactive", "triggered", "forecast", "hedged", "hindsight"]
    result = sim.sweep(scenario, {"manager.policy": policies}, replications=5, out=out / "sweep", plots=plots)
    print(result.table("profit", "regret", "moved").to_string(index=False))

    regret = result.runs.groupby("manager.policy", sort=False)["regret"].mean().drop(["triggered", "best_static"])
    split = regret.to_frame().assign(the_epoch=regret["hindsight"], not_knowing=regret - regret["hindsight"])
    print(f"\nWhat regret is due to:\n{split.reset_index().round(1).to_string(index=False)}\n")
    print("The baseline is the best static plan, so a policy's gain over it is what its reallocating earns.")
    print(f"Means ± 95% intervals. The sweep's files are in {out / 'sweep'}")


if __name__ == "__main__":
    sim.main(scenario, study)
