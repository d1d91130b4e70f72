"""Where would recorded journeys have congested a given set of sites?

The bundled sites and journeys are generated, not measured. To replay your own:

    zonesim run trace_replay --set network.zones.path=SITES --set populations.travellers.mobility.path=TRACE \\
        --set duration=6h

The trace may be a table of positions, or a BonnMotion, ns-2 or SUMO file.
"""

from pathlib import Path

import sim

DATA = Path(__file__).with_name("data")

scenario = sim.Scenario(
    name="trace_replay",
    duration="2h",
    network=sim.Network(
        capacity=40,
        zones={"kind": "file", "path": DATA / "sites.csv"},
        zone_capacity=10,
        cost={"kind": "quadratic", "slope": 1, "curvature": 0.05},
    ),
    providers=[sim.Provider(name="wifi", capacity=3, cost={"kind": "linear", "slope": 3})],
    populations=[
        sim.Population(
            name="travellers",
            limit=2,
            fee={"kind": "quadratic", "slope": {"uniform": [4, 10]}, "curvature": -4},
            mobility=sim.mobility.Trace(path=DATA / "journeys.csv"),
        )
    ],
    manager=sim.Manager(epoch="5min"),
)

if __name__ == "__main__":
    sim.main(scenario)
