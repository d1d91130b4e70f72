"""How long do users wait at the rush hour, and how much does reallocating more often shorten that?

Seven zones share 1 Gbit/s. Users arrive at random, each to fetch about 100 MB at up to 10 Mbit/s, and give up after
30 minutes. In the morning they are in the centre, and in the evening around it. A plan is made for the users of one
instant, so it lags as the load rises, and a queue builds until the next plan.
"""

from pathlib import Path

import sim

HOURLY = [2, 1, 1, 1, 1, 2, 5, 12, 20, 18, 12, 10, 10, 10, 9, 9, 8, 6, 4, 3, 3, 2, 2, 2]


def fetching(name: str, hourly: list[int], weights: dict[str, float]) -> sim.Population:
    rate = [160 * share for share in hourly]
    arrivals = sim.mobility.Arrivals(rate=rate, weights=weights, volume={"lognormal": ["80 MB", 0.7]}, patience="30min")
    return sim.Population(name=name, limit=10, fee={"kind": "linear", "slope": "2 EUR/GB"}, mobility=arrivals)


scenario = sim.Scenario(
    name="downloads",
    duration="24h",
    warmup="1h",
    seed=1,
    units={"bandwidth": "Mbit/s", "money": "EUR"},
    network=sim.Network(
        capacity="1 Gbit/s", zones={"kind": "hex", "rings": 1}, cost={"kind": "linear", "slope": "0.2 EUR/GB"}
    ),
    populations=[
        fetching("office", HOURLY, {"z0": 6, "default": 1}),
        fetching("home", HOURLY[-10:] + HOURLY[:-10], {"z0": 0.5, "default": 1}),
    ],
    manager=sim.Manager(epoch="10min", policy={"kind": "reactive", "headroom": 0.3}),
    meter=sim.Meter(every="2min"),
)


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    def at_rush_hour(results: sim.Results) -> float:
        rows = results.populations.query("8 * 3600 <= time < 10 * 3600 and downloads > 0")
        return (rows["download_time"] * rows["downloads"]).sum() / max(rows["downloads"].sum(), 1)

    epochs, measures = {"manager.epoch": ["20min", "10min", "2min"]}, {"seconds at rush hour": at_rush_hour}
    result = sim.sweep(scenario, epochs, replications=2, measures=measures, out=out / "sweep", plots=plots)
    print(result.table("seconds at rush hour", "download_time", "abandoned", "profit").to_string(index=False))
    print(f"Means ± 95% intervals. The rush hour is from 08:00 to 10:00. The sweep's files are in {out / 'sweep'}")


if __name__ == "__main__":
    sim.main(scenario, study)
