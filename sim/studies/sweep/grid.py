"""Expands the values that a sweep varies into a grid of scenarios, labels them, and picks the baseline."""

import dataclasses
import itertools
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from sim.base.durations import SHORTEST, format_duration
from sim.base.errors import under
from sim.base.spec import Spec
from sim.description.scenario import Scenario
from sim.storage.sweep import EACH
from solver import InputError
from solver.base import suggest

CASE = "case"
"""The key whose values are whole sets of changes."""

Choices = dict[str, dict[str, Any]]
"""For each varied key, its values by their labels."""


def choices_of(vary: Mapping[str, Any]) -> Choices:
    return {key: _labelled(key, values) for key, values in vary.items()}


def points_of(scenario: Scenario, choices: Choices) -> list[tuple[dict[str, str], Scenario]]:
    """Return each combination of labels, with its scenario."""
    grid = [dict(zip(choices, labels, strict=True)) for labels in itertools.product(*choices.values())]
    points = []
    for settings in grid:
        changes = {key: choices[key][label] for key, label in settings.items()}
        case = changes.pop(CASE, None)
        with under(f"case {settings[CASE]!r}") if case else nullcontext():
            points.append(scenario.changed({**(case or {}), **changes}))
    return list(zip(grid, _on_one_meter(points), strict=True))


def baseline_of(choices: Choices, given: Mapping[str, Any]) -> dict[str, str]:
    """Return the label of each varied key's baseline: the one that is `given`, or else the first."""
    baseline = {key: next(iter(labels)) for key, labels in choices.items()}
    for key, value in given.items():
        if key not in choices:
            raise InputError(f"baseline: {key!r} is not varied. {suggest(key, choices)}")
        same = (label for label, each in choices[key].items() if each is value)
        baseline[key] = _label(value) if _label(value) in (*choices[key], EACH) else next(same, "")
        if not baseline[key]:
            raise InputError(f"baseline: {key} is never {_label(value)}. {suggest(_label(value), choices[key])}")
    return baseline


def _on_one_meter(points: list[Scenario]) -> list[Scenario]:
    """Give all scenarios the finest of their default meter intervals, so that they are measured alike."""
    intervals = {point.reading_interval for point in points if point.meter.every is None}
    if len(intervals) < 2:
        return points
    every = format_duration(max(min(intervals), SHORTEST))
    return [
        point
        if point.meter.every
        else point.changed({"meter.every": every, "meter.steps": point.meter.steps is not False})
        for point in points
    ]


def _labelled(key: str, values: Any) -> dict[str, Any]:
    """Return the values of one varied key, by distinct labels."""
    if key == "seed":
        raise InputError("the seed is varied by the replications; ask for more of those instead")
    named = isinstance(values, Mapping) and "kind" not in values and len(values) > 0
    if key == CASE and not (named and all(isinstance(each, Mapping) for each in values.values())):
        raise InputError(
            'case: give each case a name and its changes, as in {"today": {}, "large": {"network.capacity": 900}}'
        )
    if named:
        return {str(name): _plain(value) for name, value in values.items()}
    if isinstance(values, str | Mapping) or not np.iterable(values) or not (values := list(map(_plain, values))):
        raise InputError(f"{key}: give a list of values to try, or a dict of them by name")
    labelled: dict[str, Any] = {}
    labels = [_label(value) for value in values]
    for index, (label, value) in enumerate(zip(labels, values, strict=True)):
        if isinstance(value, str | int | float) and any(
            isinstance(each, str | int | float) and each == value for each in values[:index]
        ):
            raise InputError(f"{key}: the value {label} is listed twice; remove one")
        # Python objects of one class look alike, so they are numbered.
        numbered = labels.count(label) > 1 and not isinstance(value, str)
        labelled[f"{label} {labels[: index + 1].count(label)}" if numbered else label] = value
    return labelled


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _label(value: Any) -> str:
    """Return a short text for a value, to stand in tables and figures."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_label(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_label, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Spec):
        given = (f"{key}={_label(each)}" for key, each in value if key in value.model_fields_set and key != "kind")
        return f"{type(value).__name__}({', '.join(given)})"
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return repr(value).rpartition("<locals>.")[2]
    if (type(value).__str__ is object.__str__ and type(value).__repr__ is object.__repr__) or "\n" in str(value):
        return type(value).__name__
    return getattr(value, "__name__", None) or str(value)
