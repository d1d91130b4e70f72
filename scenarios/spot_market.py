"""Is a commitment cheaper than buying at the spot price?

The spot price follows the hour of the day, from below the operator's own cost at night to 4.5 in the evening. The
contract sells at 1.2 all day, but charges for every unit reserved, used or not, and a fixed sum on top. So it pays
only for as much as is needed for many hours a day. Sizing finds that amount, and a comparison shows whether what it
saves covers the fixed charge.
"""

from pathlib import Path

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
        sim.Provider(
            name="contract",
            capacity=60,
            capacity_price=0.7,
            fixed_cost=25,
            cost={"kind": "linear", "slope": 1.2},
        ),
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


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    sizing = sim.size(scenario)
    sizing.save(out / "size", plots)
    spot_only = scenario.changed({"providers.contract.capacity": 0, "providers.contract.fixed_cost": 0})
    choices = {"spot only": spot_only, "today's contract": scenario, "the best contract": sizing.scenario}
    comparison = sim.compare(choices)
    comparison.save(out / "compare", plots)
    totals = comparison.totals.pivot(index="run", columns="total", values="value").loc[list(choices)]
    print(totals[["profit", "purchased", "purchase_cost", "capacity_cost"]].round().to_string())
    reserved = sizing.sizes.query("key == 'providers.contract.capacity'")
    print(
        f"The best contract reserves {reserved['best'].mean():.3g} units a zone, against {reserved['now'].mean():.3g}."
    )
    print(f"The files are in {out / 'size'} and {out / 'compare'}")


if __name__ == "__main__":
    sim.main(scenario, study)
