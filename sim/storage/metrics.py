"""Defines every column of a run's tables once: its name, unit and meaning, and how it is reduced over time.

The collector, the summary, the report and the manual's reference are all generated from these definitions.
"""

import math
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, NamedTuple


class Unit(Enum):
    """What a metric is measured in."""

    NAME = "name"
    FLAG = "true or false"
    COUNT = "count"
    NUMBER = "number"
    SHARE = "share"
    SECONDS = "s"
    MILLISECONDS = "ms"
    METRES = "m"
    DEGREES = "degrees"
    BANDWIDTH = "units"
    VOLUME = "unit-hours"
    CAPACITY = "units of capacity"
    CAPACITY_HOURS = "unit-hours of capacity"
    MONEY = "money"
    MONEY_RATE = "money per hour"
    PRICE = "money per unit-hour"


class Reduce(Enum):
    """How a table's rows come from what is recorded."""

    NONE = auto()
    INTEGRAL = auto()
    """A rate per hour in `trace`, whose integral after the warm-up is a total. The unit is the total's."""
    MEAN = auto()
    """The mean over the epoch."""
    MEAN_WHERE_DEFINED = auto()
    """The mean over the part of the epoch in which it is not NaN."""
    MAX = auto()
    """The highest value in the epoch that is not NaN."""


class Metric(NamedTuple):
    """The definition of one column."""

    name: str
    unit: Unit
    meaning: str
    reduce: Reduce = Reduce.NONE
    before: float = math.nan
    """Its value in a run that was saved before it was measured."""
    weight: str | None = None
    """The column by which its mean is weighted, in addition to time."""

    @property
    def dtype(self) -> type:
        if self.reduce is not Reduce.NONE:
            return float
        return {Unit.NAME: object, Unit.FLAG: bool, Unit.COUNT: int}.get(self.unit, float)


def _total(name: str, unit: Unit, meaning: str, before: float = math.nan) -> Metric:
    return Metric(name, unit, meaning, Reduce.INTEGRAL, before)


def _mean(name: str, unit: Unit, meaning: str, before: float = math.nan) -> Metric:
    return Metric(name, unit, meaning, Reduce.MEAN, before)


def _table(*metrics: Metric) -> dict[str, Metric]:
    return {metric.name: metric for metric in metrics}


_DENIED = "what users would be served with unlimited B and zones and no outage, and were not"
_REMOVED_BY = {
    "outage": "having no outages would remove, on top of a perfect plan and unlimited B",
    "zone_capacity": "is left after the other three steps, and needs a larger zone",
    "total_capacity": "unlimited B would remove on top of a perfect plan; split for the network as a whole",
    "plan": "a perfect plan would remove; split for the network as a whole",
}
CAUSES = tuple(_REMOVED_BY)
"""The keys of the parts of `denied`."""

STEPS, STATES = "steps", "states"
"""The values of `denied_rule` in a summary. Runs of format 2 split `denied` by the state that the network was in."""

LOG_PREFIX = "log_"
"""What the name of a column of `epochs` starts with, if it holds a number that the policy logged."""

_SHORTFALL = "what users lacked of their guaranteed rates"
COUNTS = _table(
    Metric("offered", Unit.COUNT, "arrivals of users who need admission", before=0),
    Metric("blocked", Unit.COUNT, "those turned away on arrival", before=0),
    Metric("dropped", Unit.COUNT, "users turned away on a move", before=0),
)

DOWNLOADS = _table(
    Metric("downloads", Unit.COUNT, "downloads that finished", before=0),
    Metric("abandoned", Unit.COUNT, "downloads that were given up", before=0),
    Metric("download_time", Unit.SECONDS, "the mean time of those that finished; blank if none did"),
    Metric("download_time_p95", Unit.SECONDS, "the 95th percentile of that time, to within 0.4%"),
    Metric("unfinished", Unit.COUNT, "downloads that were still in progress at the end", before=0),
)
"""What the summary holds on downloads, for all populations together and for each."""

TOTALS = _table(
    _total(
        "profit",
        Unit.MONEY,
        "`fees` − `penalties` − `own_cost` − `purchase_cost` − `capacity_cost` − `reallocation_cost`",
    ),
    _total("planned_profit", Unit.MONEY, "what the plan in force promised"),
    _total("oracle_profit", Unit.MONEY, "the optimum at each reading; null or blank when the oracle is off"),
    _total("regret", Unit.MONEY, "`oracle_profit` − `profit`"),
    _total("fees", Unit.MONEY, "paid by users"),
    _total("own_cost", Unit.MONEY, "of the own capacity delivered, fixed costs included"),
    _total("purchased", Unit.CAPACITY_HOURS, "delivered by providers"),
    _total("purchase_cost", Unit.MONEY, "paid to providers, fixed costs included"),
    _total("wanted", Unit.VOLUME, "what users would take at price 0"),
    _total("served", Unit.VOLUME, "what they got"),
    _total("unmet", Unit.VOLUME, "`wanted` − `served`"),
    _total("denied", Unit.VOLUME, _DENIED),
    _total(
        "moved", Unit.CAPACITY, "own capacity moved between zones, or into or out of reserve; the first plan is free"
    ),
    _total("reallocation_cost", Unit.MONEY, "the charge for `moved`"),
    _total("capacity_cost", Unit.MONEY, "paid for B, the zones' capacities and reservations, used or not", before=0.0),
    _total("shortfall", Unit.VOLUME, _SHORTFALL, before=0.0),
    _total("penalties", Unit.MONEY, "paid for `shortfall`", before=0.0),
)

COMPARED = TOTALS | COUNTS | DOWNLOADS
"""The numbers of a summary that a comparison of runs sets side by side."""

_EPOCH = Metric("time", Unit.SECONDS, "the epoch's start")
_INTERVAL = Metric("time", Unit.SECONDS, "the start of the interval"), Metric("duration", Unit.SECONDS, "its length")
_ZONE = Metric("zone", Unit.NAME, "the zone")
_PROVIDER = Metric("provider", Unit.NAME, "the provider")
_POPULATION = Metric("population", Unit.NAME, "the population")
_USE = (
    _mean("wanted", Unit.BANDWIDTH, "what its users would take at price 0"),
    _mean("served", Unit.BANDWIDTH, "what they got"),
)
_USERS = _mean("users", Unit.COUNT, "present, with a level above 0")
_AMOUNT = _mean("amount", Unit.CAPACITY, "delivered")

TABLES = {
    "epochs": _table(
        Metric("time", Unit.SECONDS, "when the manager observed"),
        Metric("users", Unit.COUNT, "present, with a level above 0"),
        Metric(
            "lambda",
            Unit.PRICE,
            "the price of B in the problem that the plan solved; blank if the plan is not a solver's",
        ),
        Metric("planned_profit", Unit.MONEY_RATE, "what the plan promises"),
        Metric("own", Unit.CAPACITY, "the own capacity that it allocates"),
        Metric("purchased", Unit.CAPACITY, "what it buys"),
        Metric("iterations", Unit.COUNT, "values of λ tried"),
        Metric("passes", Unit.NUMBER, "the work done, in passes over the users"),
        Metric("nodes", Unit.COUNT, "of branch and bound"),
        Metric("gap", Unit.SHARE, "the solver's; blank if the plan is not a solver's"),
        Metric("status", Unit.NAME, "the solver's, or `not_solved` if the plan is not a solver's"),
        Metric("triggered", Unit.FLAG, "made between epochs"),
        Metric(
            "latency_ms",
            Unit.MILLISECONDS,
            "the policy's whole time, its solves included and compilation left out",
        ),
    ),
    "trace": _table(
        *_INTERVAL,
        Metric("users", Unit.COUNT, "present, with a level above 0"),
        *TOTALS.values(),
        Metric("own", Unit.CAPACITY, "own capacity delivered"),
        Metric("capacity", Unit.CAPACITY, "B"),
        Metric("lambda", Unit.PRICE, "of the plan in force"),
        Metric("oracle_lambda", Unit.PRICE, "the oracle's λ, under any policy; blank when the oracle is off"),
    ),
    "allocations": _table(
        *_INTERVAL,
        _ZONE,
        Metric("own", Unit.CAPACITY, "own capacity delivered"),
        Metric("bought", Unit.CAPACITY, "delivered by providers"),
        *(metric._replace(reduce=Reduce.NONE) for metric in _USE),
        Metric("denied", Unit.BANDWIDTH, _DENIED),
        Metric("price", Unit.PRICE, "as in `zones`"),
        Metric("capacity", Unit.CAPACITY, "the zone's limit on own capacity, less what outages have taken"),
    ),
    "zones": _table(
        _EPOCH,
        _ZONE,
        _USERS,
        _mean("own", Unit.CAPACITY, "own capacity delivered"),
        _mean("bought", Unit.CAPACITY, "delivered by providers"),
        _mean(
            "price",
            Unit.PRICE,
            "the plan's price, or the meter's while part of the plan has failed; "
            "for a plan that is not a solver's, "
            "that at which the pool cleared at planning; 0 in an empty zone",
        ),
        _mean("premium", Unit.PRICE, "`price` − own marginal cost, where that is over 0.1% of the price; otherwise 0"),
        _mean("metered_price", Unit.PRICE, "at which the users present share the pool"),
        *_USE,
        _mean("capacity", Unit.CAPACITY, "the zone's limit on own capacity, less what outages have taken"),
        Metric(
            "occupancy",
            Unit.SHARE,
            "how full the zone is: the capacity in use over `capacity` + `bought`; blank where that is 0 or unlimited",
            Reduce.MEAN_WHERE_DEFINED,
        ),
        Metric("peak_occupancy", Unit.SHARE, "the highest `occupancy` at any reading in the epoch", Reduce.MAX),
        _mean(
            "utilisation",
            Unit.SHARE,
            "how well the plan fits: the capacity in use over the pool, `own` + `bought`; 0 without a pool",
        ),
        _mean(
            "congested", Unit.SHARE, "of the epoch in which `denied` was over `meter.threshold` of `denied` + `served`"
        ),
        Metric("handovers", Unit.COUNT, "moves into the zone from another"),
        _mean("profit", Unit.MONEY_RATE, "its part of the profit, without B's price, `fixed_cost` and reallocation"),
        _mean("denied", Unit.BANDWIDTH, _DENIED),
        *(_mean(f"denied_{cause}", Unit.BANDWIDTH, f"the part that {step}") for cause, step in _REMOVED_BY.items()),
    ),
    "purchases": _table(_EPOCH, _PROVIDER, _ZONE, _AMOUNT, _mean("cost", Unit.MONEY_RATE, "paid for it")),
    "providers": _table(
        _EPOCH,
        _PROVIDER,
        _AMOUNT,
        _mean("cost", Unit.MONEY_RATE, "paid, with fixed costs where nothing is bought"),
        _mean("price", Unit.PRICE, "of its first unit, averaged over its zones"),
    ),
    "populations": _table(
        _EPOCH,
        _POPULATION,
        _USERS,
        *_USE,
        _mean("fees", Unit.MONEY_RATE, "what they paid"),
        Metric(
            "fairness",
            Unit.SHARE,
            "Jain's index of served / wanted over its users; 1 is equal",
            Reduce.MEAN_WHERE_DEFINED,
        ),
        _mean("shortfall", Unit.BANDWIDTH, _SHORTFALL, before=0.0),
        _mean("penalties", Unit.MONEY_RATE, "paid for it", before=0.0),
        _mean("guaranteed", Unit.NUMBER, "users with a guarantee; one at level m counts as m", before=0.0),
        Metric(
            "satisfied",
            Unit.SHARE,
            "of their time in which they got its rate",
            Reduce.MEAN_WHERE_DEFINED,
            weight="guaranteed",
        ),
        *COUNTS.values(),
        *(DOWNLOADS[name] for name in ("downloads", "abandoned", "download_time")),
    ),
    "download_times": _table(
        _POPULATION,
        Metric("download_time", Unit.SECONDS, "the mean within a bin that is under 0.4% wide"),
        Metric("downloads", Unit.COUNT, "that took so long, and finished after the warm-up"),
    ),
    "users": _table(
        Metric("time", Unit.SECONDS, "as in `trace`"),
        _POPULATION,
        Metric("user", Unit.NAME, "its name in a file, or its number"),
        _ZONE,
        Metric("level", Unit.NUMBER, "how many users it counts as"),
        Metric("wanted", Unit.BANDWIDTH, "what it would take at price 0"),
        Metric("served", Unit.BANDWIDTH, "what it got"),
        Metric("fee", Unit.MONEY_RATE, "what it paid"),
    ),
    "rates": _table(
        _POPULATION,
        Metric("rate", Unit.BANDWIDTH, "what one user got: the mean within a bin that is under 0.4% wide"),
        Metric("user_hours", Unit.NUMBER, "spent at that rate after the warm-up; a user at level m counts m times"),
    ),
    "disturbances": _table(
        Metric("name", Unit.NAME, "the disturbance's"),
        Metric("kind", Unit.NAME, "as in the scenario"),
        Metric("target", Unit.NAME, "what it struck"),
        Metric("start", Unit.SECONDS, "when the episode began"),
        Metric("end", Unit.SECONDS, "when it ended"),
    ),
    "coverage": _table(
        Metric("x", Unit.METRES, "east"),
        Metric("y", Unit.METRES, "north"),
        Metric("efficiency", Unit.NUMBER, "in bit/s/Hz, that the radio gives a user there"),
    ),
    "sites": _table(
        _ZONE,
        Metric("x", Unit.METRES, "east, where known"),
        Metric("y", Unit.METRES, "north, where known"),
        Metric("longitude", Unit.DEGREES, "where known"),
        Metric("latitude", Unit.DEGREES, "where known"),
        Metric(
            "shape", Unit.NAME, "its outline from a file, as WKT in the metres of `x` and `y`; blank if it has none"
        ),
    ),
}


def reduced_by_epoch(table: str) -> list[Metric]:
    """Return the columns of a table that are means or maxima over an epoch."""
    return [each for each in TABLES[table].values() if each.reduce not in (Reduce.NONE, Reduce.INTEGRAL)]


PERCENTILES = {f"rate_p{percent}": percent for percent in (1, 5, 10, 25, 50, 75, 90, 95, 99)}

POPULATION_TOTALS = _table(
    Metric("users", Unit.NUMBER, "present, on average"),
    *(TOTALS[name] for name in ("wanted", "served", "unmet", "fees", "shortfall", "penalties")),
    TABLES["populations"]["satisfied"],
    *COUNTS.values(),
    *DOWNLOADS.values(),
    Metric("blocking", Unit.SHARE, "`blocked` / `offered`"),
    Metric("fairness", Unit.SHARE, "its mean over time"),
    *(Metric(name, Unit.BANDWIDTH, "a percentile of its users' rates") for name in PERCENTILES),
)
"""What the summary holds for each population."""


def further_totals(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """Return the numbers in a run's summary that a sweep compares in addition to `TOTALS`, by their dotted names."""
    further = {name: summary[name] for name in (*COUNTS, *DOWNLOADS, "oracle_denied")}
    further |= {f"denied_by.{cause}": value for cause, value in summary["denied_by"].items()}
    for population, totals in summary["populations"].items():
        further |= {f"populations.{population}.{name}": value for name, value in totals.items()}
    return further


def unit_of(total: str) -> Unit:
    """Return the unit of a total, of one of the `further_totals`, or of a measure that the user defined."""
    if total.startswith("denied_by.") or total == "oracle_denied":
        return TOTALS["denied"].unit
    known = POPULATION_TOTALS.get(total.rpartition(".")[2]) if total.startswith("populations.") else COMPARED.get(total)
    return known.unit if known else Unit.NUMBER
