"""Finds the settings in which the scenarios of several runs differ."""

import json
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from sim.description.scenario import Scenario
from solver import InputError

_MOST_SPELT = 4
_MOST_LETTERS = 120


def settings_of(scenario_toml: str) -> dict[str, Any]:
    """Parse a saved scenario and fill in today's defaults, so that a newer key does not count as a difference."""
    try:
        keys = tomllib.loads(scenario_toml)
    except ValueError as error:
        raise InputError(f"its scenario.toml is damaged ({error}); run its scenario again") from None
    keys.pop("python", None)
    # A scenario that is not valid without its Python objects is compared as it was written.
    with suppress(ValueError):
        keys = _with_python(tomllib.loads(Scenario.model_validate(_without_python(keys)).to_toml()), keys)
    if keys.get("format") == 1:
        keys.setdefault("meter", {}).setdefault("at", "start")
    return {key: value for key, value in keys.items() if key not in ("name", "format")}


def _is_python(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("<Python: ")


def _without_python(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _without_python(child) for key, child in node.items() if not _is_python(child)}
    return list(map(_without_python, node)) if isinstance(node, list) else node


def _with_python(node: Any, written: Any) -> Any:
    """Put the names of the Python objects back into the settings, where they were in the `written` scenario."""
    if isinstance(node, dict) and isinstance(written, dict):
        names = {key: child for key, child in written.items() if _is_python(child)}
        return {key: _with_python(child, written.get(key)) for key, child in node.items()} | names
    if isinstance(node, list) and isinstance(written, list):
        return [_with_python(*pair) for pair in zip(node, written, strict=True)]
    return node


def differences(settings: Sequence[Any]) -> dict[str, list[str]]:
    """Return every run's value as text, for each dotted key that differs. Values by zone can be many, and come last."""
    found = sorted(_walk(settings, ()), key=lambda entry: "per_zone" in entry[0])
    return {".".join(step for step in path if step != "per_zone"): list(map(_text, values)) for path, values in found}


def _walk(values: Sequence[Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Sequence[Any]]]:
    if all(value == values[0] for value in values):
        return
    tables = [_as_table(value) for value in values]
    if any(table is None for table in tables) or len({str(table.get("kind")) for table in tables}) > 1:
        yield path, values
        return
    for key in dict.fromkeys(key for table in tables for key in table):
        yield from _walk([table.get(key) for table in tables], (*path, key))


def _as_table(value: Any) -> Any:
    """Return a table as it is, a list of tables as a table by their names, and None for anything else."""
    if not (isinstance(value, list) and all(isinstance(each, dict) for each in value)):
        return value if isinstance(value, dict) else None
    names = [str(each.get("name", each.get("kind"))) for each in value]
    return {name if names.index(name) == index else str(index): value[index] for index, name in enumerate(names)}


def _text(value: Any) -> str:
    text = "not set" if value is None else value if isinstance(value, str) else _inline(value)
    return text if len(text) <= _MOST_LETTERS else text[: _MOST_LETTERS - 1] + "…"


def _inline(value: Any) -> str:
    if isinstance(value, dict) and list(value) == ["per_zone"]:
        numbers = list(value["per_zone"].values())
        if len(numbers) > _MOST_SPELT and all(isinstance(each, int | float) for each in numbers):
            return f"by zone, from {min(numbers):.6g} to {max(numbers):.6g}"
        return _inline(value["per_zone"])
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False, default=str)
