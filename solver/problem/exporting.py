"""Converts a problem's tables to JSON text or to DataFrames, in the forms that `solver.problem.files` reads."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from solver.base.errors import InputError
from solver.kernels.market import FUNCTION
from solver.problem.curves import KINDS, PARAMETERS, Curves, Function, Tiers
from solver.problem.suppliers import Providers, Zones
from solver.problem.users import Users

if TYPE_CHECKING:
    import pandas as pd

USER_DEFAULTS = {"level": 1.0, "efficiency": 1.0, "guarantee": 0.0, "penalty": 0.0, "group": 0}
"""The keys that a user may leave out."""

Columns = dict[str, Any]


def as_json(capacity: float, zones: Zones, providers: Providers, users: Users) -> str:
    """Return a problem file's text, with a line per row. JSON has no infinity, so null stands for it."""
    sections = ['"format": 1', f'"capacity": {json.dumps(_finite(capacity))}']
    for table, (columns, key, curves) in _tables(zones, providers, users).items():
        if curves.has_functions:
            place = f"{table}[{np.argmax(curves.kind == FUNCTION)}]"
            raise InputError(
                f"{place}: a file cannot hold a Python function; make the {key} a formula or a tiered curve"
            )
        lines = []
        for *values, curve in zip(*(column.tolist() for column in columns.values()), _curves(curves), strict=True):
            pairs = zip(columns, values, strict=True)
            row = {name: _finite(value) for name, value in pairs if value != USER_DEFAULTS.get(name, ())}
            lines.append("\n  " + json.dumps(row | {key: curve}))
        sections.append(f'"{table}": [{",".join(lines)}\n ]')
    return "{\n " + ",\n ".join(sections) + "\n}\n"


def as_frames(zones: Zones, providers: Providers, users: Users) -> dict[str, pd.DataFrame]:
    import pandas as pd

    frames = {}
    for table, (columns, _, curves) in _tables(zones, providers, users).items():
        described = pd.DataFrame(_curves(curves)) if len(curves) else pd.DataFrame({"kind": []}, dtype=object)
        frames[table] = pd.concat([pd.DataFrame(columns), described], axis=1)
    return frames


def _tables(zones: Zones, providers: Providers, users: Users) -> dict[str, tuple[Columns, str, Curves]]:
    """Return for each table its plain columns, the name of its column of curves, and those curves."""
    # An absent user's zone is -1, which picks the None at the end.
    names = np.array([*zones.name, None], object)
    offers = {"name": np.array(providers.name, object), "zone": names[providers.zone], "capacity": providers.capacity}
    demand = {"zone": names[users.zone], "limit": users.limit} | {key: getattr(users, key) for key in USER_DEFAULTS}
    return {
        "zones": ({"name": names[:-1], "capacity": zones.capacity}, "cost", zones.cost),
        "providers": (offers, "cost", providers.cost),
        "users": (demand, "fee", users.fee),
    }


def _curves(curves: Curves) -> list[dict[str, Any]]:
    shaped: dict[tuple[float, float], dict[str, Any]] = {}
    described = []
    for kind, values in zip(curves.kind.tolist(), curves.parameters.T.tolist(), strict=True):
        name = KINDS[kind]
        if name in ("tiered", "function"):
            scale, place = values[:2]
            if (scale, place) not in shaped:
                shaped[scale, place] = _shape(curves.shapes[int(place)], scale)
            described.append(shaped[scale, place])
        else:
            described.append({"kind": name, **dict(zip(PARAMETERS[name], values, strict=False))})
    return described


def _shape(shape: Tiers | Function, scale: float) -> dict[str, Any]:
    if isinstance(shape, Tiers):
        return {"kind": "tiered", "breaks": shape.starts[1:].tolist(), "slopes": (scale * shape.slopes).tolist()}
    call: Callable[[float], float] = shape.call
    return {"kind": "function", "value": call if scale == 1 else lambda amount: scale * call(amount)}


def _finite(value: Any) -> Any:
    return None if value == math.inf else value
