"""When and where is a commuter city congested, and what does reallocating earn?

Nineteen zones: offices in the centre, homes around it. Each morning the crowd moves inwards and each evening
back. The total capacity binds at the two peaks and not at night, and the providers sell at the peaks.
"""

from pathlib import Path

import sim

CENTRE = ["z0", "z1", "z2", "z3", "z4", "z5", "z6"]
HOURLY = [0.2, 0.15, 0.12, 0.1, 0.12, 0.2, 0.4, 0.8, 1.3, 1.2, 0.9, 0.8]
HOURLY += [0.8, 0.75, 0.7, 0.75, 0.95, 1.25, 1.4, 1.3, 1.05, 0.8, 0.5, 0.3]

scenario = sim.Scenario(
    name="rush_hour",
    duration="24h",
    seed=1,
    network=sim.Network(
        capacity=5000,
        zones={"kind": "hex", "rings": 2},
        zone_capacity={"z0": 1100, "default": 450},
        cost={"kind": "quadratic", "slope": 1, "curvature": 0.001},
    ),
    providers=[
        sim.Provider(
            name="wifi",
            zones=CENTRE,
            capacity=80,
            cost={"kind": "quadratic", "slope": 2.2, "curvature": 0.02},
        ),
        sim.Provider(name="roaming", capacity=40, cost={"kind": "linear", "slope": 3.4}),
    ],
    populations=[
        sim.Population(
            name="commuters",
            size=4000,
            limit={"uniform": [1, 2]},
            fee={"kind": "quadratic", "slope": {"uniform": [4, 10]}, "curvature": {"uniform": [-5, -3]}},
            mobility=sim.mobility.Commuter(
                home=dict.fromkeys(CENTRE, 0.4) | {"default": 1},
                work=dict.fromkeys(CENTRE, 3) | {"z0": 10, "default": 0.3},
                leave="8h",
                back="17h30min",
            ),
            demand=sim.demand.Schedule(levels=HOURLY, smooth=True),
        ),
        sim.Population(
            name="locals",
            size=1500,
            limit=1.5,
            fee={"kind": "quadratic", "slope": {"uniform": [3, 8]}, "curvature": -4},
            mobility=sim.mobility.Markov(dwell="90min"),
            demand=sim.demand.Daily(low=0.2, high=1.1, peak="16h"),
        ),
    ],
    manager=sim.Manager(epoch="10min"),
)


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    # The best static plan is found much sooner on fewer readings, so both policies are measured with such a meter.
    coarse = scenario.changed({"meter": {"every": "10min", "oracle": False}})
    baseline = coarse.changed({"manager.policy": "best_static"})
    earned, static = (sim.run(each).summary["profit"] for each in (coarse, baseline))
    share = abs(earned - static) / static if static > 0 else None
    gain = f"{abs(earned - static):,.0f}" if share is None else f"{share:.0%}"
    than = f"{gain} {'more' if earned > static else 'less'} than" if gain.strip("0%") else "about the same as"
    print(f"Reallocating earned {than} the best static plan.")


if __name__ == "__main__":
    sim.main(scenario, study)
