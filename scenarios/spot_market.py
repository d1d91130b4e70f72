"""When is it worth buying on a spot market rather than under a fixed contract?

The spot price follows the hour of the day: below even the operator's own cost at night, and dearer than the
contract in the evening. Purchases follow it.
"""

import sim

SPOT_PRICE = {"0h": 0.8, "6h": 1.6, "9h": 2.4, "13h": 1.8, "17h": 4.5, "21h": 2.2, "23h": 1.2}

scenario = sim.Scenario(
    name="spot_market",
    duration="2d",
    seed=1,
    network=sim.Network(
        capacity=500,
        zones={"kind": "grid", "rows": 3, "columns": 3},
        zone_capacity=120,
        cost={"kind": "quadratic", "slope": 1, "curvature": 0.01},
    ),
    providers=[
        sim.Provider(name="spot", capacity=30, cost={"kind": "linear", "slope": 1}),
        sim.Provider(name="contract", capacity=20, cost={"kind": "linear", "slope": 3}),
    ],
    populations=[
        sim.Population(
            name="visitors",
            limit=2,
            fee={"kind": "quadratic", "slope": {"uniform": [4, 10]}, "curvature": -4},
            mobility=sim.mobility.Arrivals(rate={"0h": 300, "7h": 1100, "17h": 1600, "22h": 600}, stay="40min"),
        )
    ],
    disturbances=[sim.disturbances.Price(provider="spot", factor=SPOT_PRICE)],
    manager=sim.Manager(epoch="15min"),
)

if __name__ == "__main__":
    sim.main(scenario)
