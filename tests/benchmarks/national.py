"""A national network: a week of hourly load in 30,000 cells, as a CSV of 166 MB and a scenario that reads it.

python -m tests.benchmarks.national FOLDER
"""

import sys
from pathlib import Path

import numpy as np

SCENARIO = """\
duration = "{days}d"

[network]
capacity = {capacity}
zones = {{ kind = "file", path = "load.csv" }}
zone_capacity = 60
cost = {{ kind = "linear", slope = 0.1 }}

[[populations]]
name = "subscribers"
limit = 1
fee = {{ kind = "linear", slope = 1 }}
mobility = {{ kind = "static", per_zone = 1 }}
demand = {{ kind = "table", path = "load.csv" }}

[manager]
epoch = "3h"

[meter]
every = "1h"
"""


def write(folder, cells=30_000, days=7):
    """Write load.csv and national.toml into the folder, and give the scenario's path."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(1)
    size = random.lognormal(np.log(20), 0.6, cells)
    peak = random.normal(18, 3, cells)
    names = [f"cell{cell:05}" for cell in range(cells)]
    with (folder / "load.csv").open("w", newline="\n") as file:
        file.write("time,cell,load\n")
        for hour in range(24 * days):
            time = str(np.datetime64("2026-03-02T00:00") + np.timedelta64(hour, "h")).replace("T", " ")
            load = size * (1 + 0.7 * np.cos((hour - peak) * np.pi / 12)) * random.lognormal(0, 0.15, cells)
            file.writelines(f"{time},{name},{value:.2f}\n" for name, value in zip(names, load.tolist(), strict=True))
    path = folder / "national.toml"
    path.write_text(SCENARIO.format(days=days, capacity=28 * cells))
    return path


if __name__ == "__main__":
    print(write(sys.argv[1]))
