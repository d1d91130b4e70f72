"""Reads and writes scenario files as TOML. Reading a file never runs code."""

import datetime
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from sim.base.spec import Opaque, key_path
from sim.description.warnings import Guesses
from solver import InputError
from solver.base import read_text


def read(path: Path) -> tuple[dict[str, Any], Guesses]:
    """Return the keys of a scenario file and those marked as guesses, or say how to correct its syntax."""
    text = read_text(path)
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_hint_for_syntax_error(text, str(error))}") from None
    if "python" in keys:
        raise InputError(
            f"{path}: the run that wrote this used Python objects for {keys['python']}, which a file cannot hold. "
            "Run its script again, or fill those keys in and remove `python`."
        )
    return keys, Guesses.in_file(text, keys)


def _hint_for_syntax_error(text: str, error: str) -> str:
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if "overwrite" in error or "twice" in error:
        return "A key or section is there twice; check that each section has its heading, such as [[providers]]."
    if "\\" in line:
        return "Write a Windows path in single quotes, or with forward slashes."
    if re.search(r"=\s*\d+,\d", line):
        return "Write numbers with a decimal point, and without thousands separators."
    return "Check the brackets, and that text and durations are in straight quotes."


def write(keys: dict[str, Any]) -> str:
    """Return the keys as TOML. Each Python object is replaced by its name, and its key is listed under `python`."""
    python: list[str] = []

    def plain(node: Any, path: tuple[str | int, ...]) -> Any:
        if isinstance(node, dict):
            return {key: plain(child, (*path, key)) for key, child in node.items()}
        if isinstance(node, list | tuple):
            return [plain(child, (*path, index)) for index, child in enumerate(node)]
        if isinstance(node, Path):
            return node.as_posix()
        if isinstance(node, str | int | float | datetime.datetime):
            return node
        python.append(key_path(path))
        node = Opaque.unwrap(node)
        return f"<Python: {getattr(node, '__qualname__', type(node).__qualname__)}>"

    content = plain(keys, ())
    return tomli_w.dumps({"python": python, **content} if python else content)
