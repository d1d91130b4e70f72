"""Problems from JSON files and from DataFrames. Both hold the same rows."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from solver.base.errors import InputError, suggest
from solver.base.text import read_text
from solver.problem.curves import PARAMETERS, Curves, check_keys
from solver.problem.exporting import USER_DEFAULTS
from solver.problem.problem import Problem
from solver.problem.suppliers import Providers, Zones
from solver.problem.users import MOST_GROUPS, Users

if TYPE_CHECKING:
    import pandas as pd

Row = Mapping[str, Any]
T = TypeVar("T")

_KEYS = {
    "zones": ("name", "capacity", "cost"),
    "providers": ("name", "zone", "capacity", "cost"),
    "users": ("name", "zone", "limit", "fee", *USER_DEFAULTS),
}


def load_problem(path: str | Path) -> Problem:
    """Read a problem from a JSON file.

    Args:
        path: The file, as `Problem.save` or `zonesim export` writes it.

    Raises:
        InputError: If the file cannot be read or is invalid. The message names the row at fault.

    Examples:
        >>> import solver
        >>> solver.Problem(3, solver.Zones([4, 4], solver.Curves.linear(1))).save("problem.json")
        >>> solver.load_problem("problem.json")
        <Problem: capacity 3, 2 zones, 0 providers, 0 users>
    """
    text = read_text(Path(path))
    try:
        return _problem(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON ({error.msg}); check the commas, quotes and brackets") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def problem_from_frames(
    capacity: float,
    zones: pd.DataFrame,
    providers: pd.DataFrame | None = None,
    users: pd.DataFrame | None = None,
) -> Problem:
    """Build a problem from DataFrames that have the columns of a problem file.

    A row's curve is given by a `kind` column and a column per parameter, which is blank where the kind has no use for
    it. Columns with other names are ignored.

    Args:
        capacity: The total capacity B.
        zones: A row per zone, with `name`, `capacity` and its cost.
        providers: A row per provider and zone, with `name`, `zone`, `capacity` and its cost.
        users: A row per user, with `zone`, `limit` and its fee. A user with a blank zone is absent.

    Raises:
        InputError: If a row is invalid. The message names it.

    Examples:
        >>> import pandas as pd, solver
        >>> zones = pd.DataFrame({"name": ["a"], "capacity": 4, "kind": "linear", "slope": 1})
        >>> users = pd.DataFrame({"zone": ["a", "a"], "limit": 2, "kind": "linear", "slope": [3, 5]})
        >>> round(solver.solve(solver.problem_from_frames(3, zones, users=users)).profit, 6)
        10.0
    """
    content: dict[str, Any] = {"capacity": capacity}
    for table, frame in (("zones", zones), ("providers", providers), ("users", _tidied(users))):
        curve = "fee" if table == "users" else "cost"
        content[table] = []
        for record in [] if frame is None else frame.astype(object).where(frame.notna(), math.nan).to_dict("records"):
            row = {key: value for key, value in record.items() if key in _KEYS[table]}
            if table == "users" and isinstance(row.get("zone"), float) and math.isnan(row["zone"]):
                row["zone"] = None
            used = ("kind", *PARAMETERS.get(record.get("kind"), ()))
            row.setdefault(curve, {key: record[key] for key in used if key in record})
            content[table].append(row)
    return _problem(content)


def _tidied(users: pd.DataFrame | None) -> pd.DataFrame | None:
    """A blank guarantee or penalty is none, and a `group` column that does not number groups is the caller's own."""
    if users is None:
        return None
    if "group" in users and not users["group"].isin(range(MOST_GROUPS + 1)).all():
        users = users.drop(columns="group")
    return users.fillna({"guarantee": 0.0, "penalty": 0.0})


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = dict(pairs)
    if len(content) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"the key {max(content, key=keys.count)!r} appears twice in one object; remove one")
    return content


def _problem(content: Any) -> Problem:
    _check_object(content, ("capacity", *_KEYS, "name", "format"))
    if content.get("format", 1) != 1:
        raise InputError(f"format is {content['format']!r}; this version of zonesim reads format 1")
    zones, providers, users = (_FileTable(name, content.get(name) or []) for name in _KEYS)
    own = Zones(zones.amounts("capacity"), zones.curves("cost"), zones.names())
    position = {name: index for index, name in enumerate(own.name)}
    return Problem(
        _amount(content, "capacity"),
        own,
        Providers(
            providers.zones(position),
            providers.amounts("capacity"),
            providers.curves("cost"),
            providers.names(),
        ),
        Users(
            users.zones(position, absent=True),
            users.amounts("limit"),
            users.curves("fee"),
            **{key: users.optional(key, default) for key, default in USER_DEFAULTS.items()},
        ),
    )


class _FileTable:
    """The rows of one table, read a column at a time."""

    def __init__(self, name: str, rows: Any) -> None:
        if not isinstance(rows, list):
            raise InputError(f"{name} must be a list of objects")
        self.name, self.rows = name, rows
        self.column(lambda row: _check_object(row, _KEYS[name]))

    def column(self, read: Callable[[Row], T]) -> list[T]:
        values: list[T] = []
        try:
            for row in self.rows:
                values.append(read(row))
        except InputError as error:
            raise InputError(f"{self.name}[{len(values)}]: {error}") from None
        return values

    def names(self) -> list[str]:
        return [str(index if row.get("name") is None else row["name"]) for index, row in enumerate(self.rows)]

    def amounts(self, key: str) -> list[float]:
        return self.column(lambda row: _amount(row, key))

    def optional(self, key: str, default: float) -> list[float] | float:
        values = self.column(lambda row: _number(row, key) if key in row else default)
        return values[0] if len(set(values)) == 1 else values

    def zones(self, position: Mapping[str, int], absent: bool = False) -> list[int]:
        """With `absent`, a row may be in no zone."""

        def find(row: Row) -> int:
            if absent and _get(row, "zone") is None:
                return -1
            name = str(_get(row, "zone"))
            if name not in position:
                raise InputError(f"unknown zone {name!r}. {suggest(name, position)}")
            return position[name]

        return self.column(find)

    def curves(self, key: str) -> Curves:
        """The rows' curves, built a kind at a time and put back in order."""
        alike: dict[Any, list[int]] = defaultdict(list)
        shapes: dict[Any, Curves] = {}
        read = self.column(lambda row: _curve(_get(row, key), shapes))
        for index, (family, _) in enumerate(read):
            alike[family].append(index)
        parts = [
            shapes[family].take(np.zeros(len(rows), int))
            if family in shapes
            else getattr(Curves, family)(*zip(*(read[row][1] for row in rows), strict=True))
            for family, rows in alike.items()
        ]
        return Curves.join(parts).take(np.argsort([row for rows in alike.values() for row in rows]).astype(int))


def _curve(curve: Any, shapes: dict[Any, Curves]) -> tuple[Any, list[float]]:
    """A curve's family and numbers. Each distinct tariff or function is a family, and is put in `shapes`."""
    if not isinstance(curve, Mapping):
        raise InputError('a curve must be an object such as {"kind": "linear", "slope": 2}')
    kind, parameters = _get(curve, "kind"), {key: value for key, value in curve.items() if key != "kind"}
    check_keys(kind, parameters)
    if kind not in ("tiered", "function"):
        return kind, [_number(curve, key) for key in PARAMETERS[kind]]
    family = (kind, repr(parameters) if kind == "tiered" else id(parameters["value"]))
    if family not in shapes:
        shapes[family] = Curves.of(kind, parameters)
    return family, []


def _check_object(row: Any, keys: tuple[str, ...]) -> None:
    if not isinstance(row, Mapping):
        raise InputError(f"expected an object with the keys {', '.join(keys)}")
    for key in row:
        if key not in keys:
            raise InputError(f"unknown key {key!r}. {suggest(key, keys)}")


def _get(row: Row, key: str) -> Any:
    if key not in row:
        raise InputError(f"{key!r} is missing; add it")
    return row[key]


def _number(row: Row, key: str) -> float:
    value = _get(row, key)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key} is {value!r:.40}; it must be a number, without quotes")
    try:
        return float(value)
    except OverflowError:
        raise InputError(f"{key} is too large a number") from None


def _amount(row: Row, key: str) -> float:
    """A capacity or limit. JSON has no infinity, so null and "inf" stand for it."""
    return math.inf if _get(row, key) in (None, "inf", "unlimited") else _number(row, key)
