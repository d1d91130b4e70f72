"""How much capacity should the operator own, and where?

The day of rush_hour, with a price on B, on each zone's capacity and on what is reserved with providers. A unit is
worth owning if it earns its price in the hours when it is needed. Sizing chooses all of them together, and proves that
no other choice earns more. `zonesim size capacity_planning` does that alone.
"""

from pathlib import Path

import sim
from scenarios import rush_hour

scenario = rush_hour.scenario.changed(
    {
        "name": "capacity_planning",
        "network.capacity_price": 0.2,
        "network.zone_capacity_price": 0.08,
        "providers.wifi.capacity_price": 0.02,
        "providers.roaming.capacity_price": 0.005,
    }
)


def study(scenario: sim.Scenario, out: Path, plots: bool) -> None:
    sizing = sim.size(scenario, growth="30%")
    sizing.save(out / "size", plots)
    print(*sizing.findings(), sep="\n")
    print(f"The sizing's files are in {out / 'size'}")


if __name__ == "__main__":
    sim.main(scenario, study)
