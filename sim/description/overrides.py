"""Changes a scenario's settings by their dotted names, for `Scenario.changed` and the flags `--set` and `--vary`."""

import copy
import dataclasses
import inspect
import re
import tomllib
from typing import Any

from pydantic import BaseModel

from sim.base.errors import under
from sim.base.spec import Opaque
from solver import InputError
from solver.base import suggest


def parse_value(text: str) -> Any:
    """Parse a value typed on the command line: as TOML if it is valid TOML, and otherwise as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_values(text: str) -> list[Any]:
    """Parse values separated by commas. A comma inside brackets or quotes belongs to its value."""
    values, depth, start = [], 0, 0
    for mark in re.finditer(r"""["][^"]*["]|'[^']*'|[][{},]|\Z""", text):
        depth += (mark[0] in ("[", "{")) - (mark[0] in ("]", "}"))
        if not mark[0] or (mark[0] == "," and depth == 0):
            values.append(parse_value(text[start : mark.start()]))
            start = mark.end()
    return values


def parse_setting(setting: str, flag: str) -> tuple[str, str]:
    """Split the KEY=VALUE argument of a flag into the key and the text of the value."""
    key, equals, text = setting.partition("=")
    if not (equals and key.strip() and text.strip()):
        raise InputError(f"{flag} {setting}: write KEY=VALUE, as in {flag} manager.epoch=10min")
    return key.strip(), text


def assign(keys: Any, dotted: str, value: Any) -> Any:
    """Return a copy of nested tables and lists in which the `dotted` key has `value`.

    An entry of a list is addressed by its name, its kind or its index, and an object of the user's by its fields.
    """
    steps = re.sub(r"\[([^]]*)]", r".\1", dotted).split(".")

    def descend(node: Any, depth: int) -> Any:
        if depth == len(steps):
            return value
        step = steps[depth]
        if isinstance(node, list | tuple):
            names = [str(each.get("name", each.get("kind"))) if isinstance(each, dict) else "" for each in node]
            if step in names or (step.isdecimal() and len(step) < 9 and int(step) < len(node)):
                index = names.index(step) if step in names else int(step)
                return [*node[:index], descend(node[index], depth + 1), *node[index + 1 :]]
            if len(node) == 1 and steps[depth - 1] == "demand":
                return [descend(node[0], depth)]
            raise InputError(
                f"{dotted}: {steps[depth - 1]} has no entry {step!r}. {suggest(step, filter(None, names))}"
            )
        if isinstance(node, str) and steps[depth - 1] in ("policy", "mobility", "demand"):
            node = {"kind": node}
        if isinstance(node, Opaque) and (fields := _fields(node.value)):
            if step not in fields:
                raise InputError(
                    f"{dotted}: {type(node.value).__name__} has no field {step!r}. {suggest(step, fields)}"
                )
            inner = getattr(node.value, step)
            changed = descend(inner if isinstance(inner, dict | list | tuple) else Opaque(inner), depth + 1)
            with under(dotted):
                return Opaque(_replaced(node.value, step, Opaque.unwrap(changed)))
        if not isinstance(node, dict):
            raise InputError(f"{dotted}: {'.'.join(steps[:depth])} is a single value or Python code; set it whole")
        return {**node, step: descend(node.get(step, {}), depth + 1)}

    return descend(keys, 0)


def _fields(model: Any) -> list[str]:
    """Return the names of the public attributes of an object of the user's, including its class's defaults."""
    if dataclasses.is_dataclass(model):
        return [each.name for each in dataclasses.fields(model) if each.init]
    if isinstance(model, BaseModel):
        return list(type(model).model_fields)
    if not hasattr(model, "__dict__"):
        return []
    names = (name for name in dir(model) if not name.startswith("_"))
    return [
        name
        for name in names
        if not callable(each := inspect.getattr_static(model, name)) and not isinstance(each, property)
    ]


def _replaced(model: Any, name: str, value: Any) -> Any:
    """Return a copy of an object of the user's with another value for one field.

    Where it can be, the copy is made by the class's constructor, so that whatever that derives from the field follows.
    """
    try:
        if dataclasses.is_dataclass(model) and not isinstance(model, type):
            return dataclasses.replace(model, **{name: value})
        if isinstance(model, BaseModel):
            return type(model)(**{**dict(model), name: value})
        parameters = inspect.signature(type(model)).parameters
        if name in parameters and all(hasattr(model, each) for each in parameters):
            made = type(model)(**{each: value if each == name else getattr(model, each) for each in parameters})
            # Attributes that were set after construction are kept.
            vars(made).update({key: each for key, each in vars(model).items() if key not in vars(made)})
            # A constructor that converts its arguments would have converted the others twice.
            if all(getattr(made, each) is getattr(model, each) for each in parameters if each != name):
                return made
        setattr(model := copy.copy(model), name, value)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{type(model).__name__} refuses {value!r:.60}: {error}") from None
    return model
