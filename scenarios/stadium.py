"""What happens when a fifth of the city goes to one stadium?

The crowd gathers in z3 from 19:00 and leaves from 22:00. The zone's own capacity binds, its price climbs far
above its cost, and the stadium's Wi-Fi sells all that it has.
"""

import sim

scenario = sim.Scenario(
    name="stadium",
    duration="8h",
    start="2026-06-13 16:00",
    seed=1,
    network=sim.Network(
        capacity=3600,
        zones={"kind": "hex", "rings": 2},
        zone_capacity=320,
        cost={"kind": "quadratic", "slope": 1, "curvature": 0.002},
    ),
    providers=[
        sim.Provider(name="stadium_wifi", zones=["z3"], capacity=200, cost={"kind": "linear", "slope": 2.5}),
        sim.Provider(name="roaming", capacity=40, cost={"kind": "linear", "slope": 4}),
    ],
    populations=[
        sim.Population(
            name="residents",
            size=5000,
            limit=2,
            fee={"kind": "quadratic", "slope": {"uniform": [4, 10]}, "curvature": -4},
            mobility=sim.mobility.RandomWaypoint(speed={"uniform": [0.8, 1.6]}, pause="90min"),
            demand=sim.demand.OnOff(on="10min", off="15min"),
        )
    ],
    disturbances=[
        sim.disturbances.FlashCrowd(name="match", zone="z3", share=0.2, start="3h", duration="3h", ramp="45min")
    ],
    manager=sim.Manager(epoch="10min"),
)

if __name__ == "__main__":
    sim.main(scenario)
