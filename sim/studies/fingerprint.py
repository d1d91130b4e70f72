"""Recognising a run that has been done before."""

import functools
import hashlib
import inspect
import os
import sysconfig
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from sim.description.scenario import Scenario
from solver import InputError

_LIBRARIES = tuple(
    f"{folder}{os.sep}"
    for folder in (
        *map(sysconfig.get_path, ("stdlib", "purelib")),
        *(Path(__file__).parents[2] / name for name in ("sim", "solver")),
    )
)
_BOOKKEEPING = (
    "_abc",
    "__pydantic",
    "__module__",
    "__dict__",
    "__weakref__",
    "__slotnames__",
    "__dataclass",
    "__signature__",
    "__firstlineno__",
)


class Fingerprints:
    """Digests of all that decides a run but its seed. What cannot be described differs, and so is run again."""

    def __init__(self) -> None:
        self._files: dict[Path, str] = {}
        self._open: list[int] = []

    def of(self, scenario: Scenario, settings: Mapping[str, str]) -> str:
        keys = scenario.model_dump(exclude_none=True, exclude={"seed"})
        described = version("zonesim"), sorted(settings.items()), self._describe(keys)
        return hashlib.sha256(repr(described).encode()).hexdigest()[:24]

    def _describe(self, node: Any) -> Any:
        if node is None or isinstance(node, str | int | float | bytes):
            return repr(node)
        if isinstance(node, Path):
            return self._content(node) if node.is_file() else str(node)
        if isinstance(node, np.ndarray) and node.dtype != object:
            return hashlib.sha256(node.tobytes()).hexdigest()
        if id(node) in self._open or len(self._open) > 40:
            return "again"
        self._open.append(id(node))
        described = [self._describe(part) for part in _parts(node)]
        self._open.pop()
        return described

    def _content(self, path: Path) -> str:
        if path not in self._files:
            try:
                with path.open("rb") as file:
                    self._files[path] = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from None
        return self._files[path]


def _parts(node: Any) -> Any:
    """What an object is made of. The user's code goes by its instructions and by the values that it refers to."""
    if isinstance(node, Mapping):
        return list(node.items())
    if isinstance(node, list | tuple | np.ndarray):
        return list(node)
    if isinstance(node, set | frozenset):
        return sorted(node, key=repr)
    if isinstance(node, pd.DataFrame | pd.Series):
        return repr(getattr(node, "columns", None)), pd.util.hash_pandas_object(node).to_numpy()
    if isinstance(node, functools.partial):
        return node.func, node.args, node.keywords
    if inspect.ismethod(node):
        return node.__func__, node.__self__
    if inspect.ismodule(node):
        return (node.__name__,)
    if isinstance(node, CodeType):
        return node.co_code, node.co_consts, node.co_names
    if inspect.isfunction(node):
        if node.__code__.co_filename.startswith(_LIBRARIES):
            return node.__module__, node.__qualname__
        used = {name: node.__globals__.get(name) for name in _names(node.__code__)}
        held = [cell.cell_contents for cell in node.__closure__ or ()]
        return node.__code__, node.__defaults__, node.__kwdefaults__, held, used
    if inspect.isclass(node):
        own = [base for base in node.__mro__ if not _in_library(base)]
        members = [item for base in own for item in vars(base).items() if not item[0].startswith(_BOOKKEEPING)]
        return node.__qualname__, members
    if isinstance(node, property | staticmethod | classmethod):
        return (node.fget if isinstance(node, property) else node.__func__,)
    return type(node), getattr(node, "__dict__", None) or (
        None if type(node).__repr__ is object.__repr__ else repr(node)
    )


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _in_library(kind: type) -> bool:
    module = inspect.getmodule(kind)
    return kind.__module__ == "builtins" or (getattr(module, "__file__", None) or "").startswith(_LIBRARIES)
