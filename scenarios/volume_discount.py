"""What does a volume discount do to buying?

A wholesaler charges 5 a unit for the first 10 units in a zone and 1.5 after that, which makes the problem
non-convex. The optimum buys nothing or a lot: it takes the discount in a few zones, and moves the own
capacity that this frees to the others.
"""

import sim

scenario = sim.Scenario(
    name="volume_discount",
    duration="24h",
    seed=1,
    network=sim.Network(
        capacity=330,
        zones={"kind": "hex", "rings": 1},
        zone_capacity=90,
        cost={"kind": "quadratic", "slope": 1, "curvature": 0.005},
    ),
    providers=[
        sim.Provider(name="wholesale", capacity=40, cost={"kind": "tiered", "breaks": [10], "slopes": [5, 1.5]}),
        sim.Provider(name="retail", capacity=10, cost={"kind": "linear", "slope": 3}),
    ],
    populations=[
        sim.Population(
            name="subscribers",
            size=500,
            limit=2,
            fee={"kind": "quadratic", "slope": {"uniform": [4, 10]}, "curvature": -4},
            mobility=sim.mobility.Markov(dwell="3h"),
            demand=sim.demand.Daily(low=0.2, high=1.2, peak="15h"),
        )
    ],
    manager=sim.Manager(epoch="20min"),
)

if __name__ == "__main__":
    sim.main(scenario)
