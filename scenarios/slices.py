"""What does a service level for video cost, and who pays for it?

Three slices share the spectrum. Voice calls are admitted only if there is room for them, video is promised
4 Mbit/s, and data takes what is left. The higher the penalty on video's promise, the more often it is kept, and the
more of data's traffic goes.
"""

from pathlib import Path

import pandas as pd

import sim

scenario = sim.Scenario(
    name="slices",
    duration="4h",
    seed=1,
    network=sim.Network(
        capacity=280,
        zones={"kind": "hex", "rings": 1},
        zone_capacity=50,
        cost={"kind": "linear", "slope": 0.5},
        radio=sim.Radio(bandwidth="50 MHz", interference=0.3),
    ),
    populations=[
        sim.Population(
            name="voice",
            limit=0.1,
            fee={"kind": "linear", "slope": 40},
            guarantee=sim.Guarantee(rate=0.1, penalty=500, admit=True),
            mobility=sim.mobility.Arrivals(rate=3000, stay="3min"),
        ),
        sim.Population(
            name="video",
            limit=6,
            fee={"kind": "quadratic", "slope": 3, "curvature": -0.4},
            guarantee=sim.Guarantee(rate=4, penalty=2),
            mobility=sim.mobility.Arrivals(rate=200, stay="20min"),
        ),
        sim.Population(
            name="data",
            size=400,
            limit=4,
            fee={"kind": "quadratic", "slope": 5, "curvature": -1.2},
            mobility=sim.mobility.Markov(dwell="40min"),
            demand=sim.demand.OnOff(on="5min", off="10min"),
        ),
    ],
    # For half an hour the central cell has too little spectrum even for its calls, and admission turns some away.
    disturbances=[sim.disturbances.Outage(zone="z0", remaining=0.01, start="90min", duration="30min")],
    manager=sim.Manager(epoch="10min"),
    meter=sim.Meter(rates=True),
)


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    rows = {}
    for penalty in (0, 1, 2, 5, 10, 30):
        summary = sim.run(scenario.changed({"populations.video.guarantee.penalty": penalty})).summary
        slices = summary["populations"]
        rows[penalty] = {
            "video has its rate, %": 100 * slices["video"]["satisfied"],
            "data served": slices["data"]["served"],
            "calls blocked, %": 100 * slices["voice"]["blocked"] / slices["voice"]["offered"],
            "profit before penalties": summary["profit"] + summary["penalties"],
        }
    print(pd.DataFrame(rows).T.rename_axis(columns="video's penalty").round(1).to_string())


if __name__ == "__main__":
    sim.main(scenario, study)
