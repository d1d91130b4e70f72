"""Changing a scenario's keys by their dotted names."""

import re
import tomllib
from typing import Any

from solver import InputError
from solver.base import suggest


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it reads as such, and otherwise text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_values(text: str) -> list[Any]:
    """Values with commas between them. A comma inside brackets or quotes belongs to its value."""
    values, depth, start = [], 0, 0
    for mark in re.finditer(r"""["][^"]*["]|'[^']*'|[][{},]|\Z""", text):
        depth += (mark[0] in ("[", "{")) - (mark[0] in ("]", "}"))
        if not mark[0] or (mark[0] == "," and depth == 0):
            values.append(parse_value(text[start : mark.start()]))
            start = mark.end()
    return values


def parse_setting(setting: str, flag: str) -> tuple[str, str]:
    key, equals, text = setting.partition("=")
    if not (equals and key.strip() and text.strip()):
        raise InputError(f"{flag} {setting}: write KEY=VALUE, as in {flag} manager.epoch=10min")
    return key.strip(), text


def assign(keys: Any, dotted: str, value: Any) -> Any:
    """A copy of nested tables and lists with one entry set. A list's entry goes by its name or its index."""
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
        if not isinstance(node, dict):
            raise InputError(f"{dotted}: {'.'.join(steps[:depth])} is a single value or Python code; set it whole")
        return {**node, step: descend(node.get(step, {}), depth + 1)}

    return descend(keys, 0)
