"""Which zones fared worst."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sim.storage.run import RunTables


def zone_ranking(results: RunTables) -> pd.DataFrame:
    """Per zone after the warm-up, worst first: mean and `peak` premium, share of time congested, totals."""
    zones, hours = results.zones, results.hours(results.zones)
    zones, hours = zones[hours > 0], hours[hours > 0]
    amounts = zones[["premium", "congested", "wanted", "served", "bought"]].mul(hours, axis=0)
    ranking = amounts.groupby(zones["zone"], observed=False).sum()
    ranking[["premium", "congested"]] /= hours.sum() / len(ranking) or 1.0
    ranking["peak"] = zones.groupby("zone", observed=False)["premium"].max()
    ranking["unmet"] = (ranking["wanted"] - ranking["served"]).clip(lower=0)
    # Where only B binds, zones share one premium up to the solver's tolerance, and unmet demand decides.
    return ranking.iloc[np.lexsort((-ranking["unmet"], -rounded(ranking["premium"])))]


def rounded(values: Iterable[float]) -> np.ndarray:
    return np.array([float(f"{value:.3g}") for value in values])
