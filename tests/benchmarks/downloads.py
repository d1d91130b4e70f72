"""How fast downloads are simulated, against Ciw's processor-sharing node on the same queue."""

import time

import ciw

import sim

COUNT, LOAD = 200_000, 0.7
"""About so many downloads are offered. Each would take a second alone."""


def queue(zones=1, **population):
    rate = 3600 * LOAD * zones
    arrivals = {
        "kind": "arrivals",
        "rate": rate,
        "volume": None if "process" in population else {"exponential": 1 / 3600},
    }
    linear = {"kind": "linear", "slope": 1}
    return sim.Scenario(
        duration=f"{COUNT / rate}h",
        network={"capacity": zones, "zones": {"kind": "grid", "rows": 1, "columns": zones}, "cost": linear},
        populations=[{"name": "users", "limit": 1, "fee": linear | {"slope": 2}, "mobility": arrivals, **population}],
        manager={"epoch": "1h", "policy": {"kind": "fixed", "own": 1}},
    )


def fetch(env, user):
    yield user.download(user.random.exponential(1 / 3600))


def in_zonesim(scenario):
    sim.run(scenario.changed({"duration": "1min"}))
    started = time.perf_counter()
    summary = sim.run(scenario).summary
    return summary["downloads"] / (time.perf_counter() - started), summary["download_time"]


def in_ciw():
    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(LOAD)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[float("inf")],
    )
    started, simulation = time.perf_counter(), ciw.Simulation(network, node_class=ciw.PSNode)
    simulation.simulate_until_max_time(COUNT / LOAD)
    seconds, records = time.perf_counter() - started, simulation.get_all_records()
    return len(records) / seconds, sum(each.exit_date - each.arrival_date for each in records) / len(records)


def against_ciw():
    yield "simulated by", "downloads a second", "times as fast as Ciw", "mean time (theory: 3.33 s)"
    base, mean = in_ciw()
    yield "Ciw's `PSNode`", f"{base:,.0f}", "1.0", f"{mean:.2f} s"
    for name, scenario in (
        ("`volume`", queue()),
        ("`volume`, in 100 zones", queue(100)),
        (
            "`volume`, with fees that all differ",
            queue(fee={"kind": "quadratic", "slope": {"uniform": [4, 5]}, "curvature": -3}),
        ),
        ("a process for each arrival", queue(process=fetch)),
    ):
        speed, mean = in_zonesim(scenario)
        yield name, f"{speed:,.0f}", f"{speed / base:.2f}", f"{mean:.2f} s"
