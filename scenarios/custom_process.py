"""How do I give users a behaviour of my own?

Each courier is a plain SimPy process: it waits at the depot, downloads a route, and drives it. The couriers
share the network with residents who follow a built-in model.
"""

import simpy

import sim

MINUTE = 60


def courier(env: simpy.Environment, user: sim.User) -> sim.Process:
    yield env.timeout(user.random.uniform(0, 20 * MINUTE))
    while True:
        user.move("z0")
        user.level = 4
        yield env.timeout(10 * MINUTE)
        user.level = 0.5
        for _ in range(user.random.integers(4, 9)):
            user.move(user.random.choice(user.neighbours))
            yield env.timeout(user.random.exponential(15 * MINUTE))


scenario = sim.Scenario(
    name="custom_process",
    duration="8h",
    seed=1,
    network=sim.Network(
        capacity=620,
        zones={"kind": "hex", "rings": 1},
        zone_capacity=160,
        cost={"kind": "quadratic", "slope": 1, "curvature": 0.004},
    ),
    providers=[sim.Provider(name="depot_wifi", zones=["z0"], capacity=80, cost={"kind": "linear", "slope": 3})],
    populations=[
        sim.Population(
            name="couriers",
            size=100,
            limit=2,
            fee={"kind": "quadratic", "slope": 10, "curvature": -5},
            process=courier,
            trace=["0", "1"],
        ),
        sim.Population(
            name="residents",
            size=400,
            limit=2,
            fee={"kind": "quadratic", "slope": {"uniform": [3, 8]}, "curvature": -4},
            mobility=sim.mobility.Markov(dwell="2h"),
        ),
    ],
    manager=sim.Manager(epoch="5min"),
)

if __name__ == "__main__":
    sim.main(scenario)
