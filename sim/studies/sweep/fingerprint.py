"""Computes a digest of everything that decides a run, so that a resumed sweep can reuse its finished runs.

The digest covers the scenario, the content of its files, zonesim's code, and the user's own functions and objects with
all the values that they refer to. Where that cannot be done for certain, `Uncertain` is raised and the run is not
reused.
"""

import copyreg
import dis
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from sim.base.code_version import FOLDERS, LIBRARIES, identity
from sim.base.spec import Spec, walk
from sim.description.scenario import Scenario
from sim.readers import DataFile

_LIBRARIES = (*FOLDERS, *LIBRARIES)
_BOOKKEEPING = (
    *("_abc", "__pydantic", "__module__", "__dict__", "__weakref__", "__slotnames__", "__dataclass", "__signature__"),
    *("__firstlineno__", "__annotat", "__class_vars__", "__orig_bases__", "__parameters__", "__private_attributes__"),
)
_EXTERNAL_ACCESS = re.compile(
    r"open|input|eval|exec|globals|__import__|import_module|environ|getenv|argv|modules|urlopen|connect"
    r"|memmap|fromfile|genfromtxt|load(txt|mat)?|read(_\w+|lines?)?"
)
"""The names by which code can read files, the environment or the network, whose content the digest cannot see."""
_ALSO_ORDINARY = "load", "input", "eval", "modules", "connect"


class Uncertain(Exception):
    """Something that decides a run cannot be described. The message says what."""


class Fingerprints:
    """Computes digests of runs. It remembers the digests of files, so that each is read once."""

    def __init__(self) -> None:
        self._files: dict[Path, str] = {}
        self._seen: dict[int, tuple[int, Any]] = {}

    def of(self, scenario: Scenario, *others: Any) -> str:
        """Return a digest of a scenario without its seed, and of any `others` that decide the results."""
        self._seen = {}
        files = [path for _, part in walk(scenario) if isinstance(part, DataFile) for path in part.files()]
        try:
            described = self._describe([scenario.model_dump(exclude_none=True, exclude={"seed"}), files, others])
        except Uncertain:
            raise
        except Exception as error:
            raise Uncertain(f"an object that cannot be taken apart ({type(error).__name__}: {error})") from None
        return hashlib.sha256(repr((identity(), described)).encode()).hexdigest()[:24]

    def _describe(self, node: Any) -> Any:
        """Describe any object as nested plain values. An object met a second time is described by its number."""
        if node is None or node is ... or type(node) in (str, int, float, complex, bool, bytes):
            return repr(node)
        if isinstance(node, Path):
            return node.name, self._content(node)
        if type(node) is np.ndarray and not node.dtype.hasobject:
            return str(node.dtype), node.shape, hashlib.sha256(node.tobytes()).hexdigest()
        if type(node) is tuple:
            return tuple(map(self._describe, node))
        if id(node) in self._seen:
            return "as before", self._seen[id(node)][0]
        # The object is held, so that no other can take its id.
        self._seen[id(node)] = len(self._seen), node
        return type(node).__name__, [self._describe(part) for part in _parts(node)]

    def _content(self, path: Path) -> str:
        if path not in self._files:
            self._files[path] = str(path)
            # A file that cannot be read is reported by the run.
            with suppress(OSError):
                if path.is_file():
                    with path.open("rb") as file:
                        self._files[path] = hashlib.file_digest(file, "sha256").hexdigest()
        return self._files[path]


def _parts(node: Any) -> Any:
    """Return what an object consists of. The user's code consists of its bytecode and the values that it refers to."""
    if type(node) in (dict, MappingProxyType):
        return node.items()
    if type(node) is list:
        return node
    if type(node) in (set, frozenset):
        return sorted(node, key=repr)
    if type(node) in (pd.DataFrame, pd.Series):
        frame = pd.DataFrame(node)
        return repr([*frame.dtypes.items()]), pd.util.hash_pandas_object(frame).to_numpy(), node.attrs
    if isinstance(node, ModuleType):
        if _in_library(node):
            return (_source(node),)
        return [item for item in vars(node).items() if not item[0].startswith("__")]
    if isinstance(node, CodeType):
        return node.co_code, node.co_consts, node.co_names, node.co_varnames, node.co_exceptiontable
    if isinstance(node, FunctionType):
        return _function_parts(node)
    if isinstance(node, type):
        return _class_parts(node)
    if inspect.ismethod(node):
        return node.__func__, node.__self__
    if isinstance(node, property):
        return node.fget, node.fset
    if isinstance(node, cached_property):
        return (node.func,)
    if isinstance(node, staticmethod | classmethod):
        return (node.__func__,)
    return _object_parts(node)


def _function_parts(function: FunctionType) -> Any:
    code, module = function.__code__, sys.modules.get(function.__globals__.get("__name__", ""))
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    own = held, function.__defaults__, function.__kwdefaults__, vars(function)
    if module and _in_library(module) and _is_library_file(code.co_filename):
        _refuse_external_access(function.__name__)
        # A function that its module does not export was made for the user, and may wrap one of theirs.
        standard = getattr(module, function.__qualname__, None) is function
        return _source(module), function.__qualname__, () if standard else own
    return code, own, _used_globals(function)


def _used_globals(function: FunctionType) -> dict[str, Any]:
    """Return the global values that a function's bytecode refers to, by name."""
    instructions = list(_instructions(function.__code__))
    names = list(dict.fromkeys(each.argval for each in instructions if each.opcode in dis.hasname))
    used: dict[str, Any] = {}
    module: Any = None
    for each in instructions:
        name, before, module = each.argval, module, None
        if each.opname == "IMPORT_NAME" and not _is_installed(name):
            raise Uncertain(f"{function.__qualname__} imports {name} as it runs")
        if each.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
            module = function.__globals__[name]
            used[name] = _through_module(module, names)
        elif each.opname in ("LOAD_GLOBAL", "LOAD_NAME", "IMPORT_FROM"):
            _refuse_external_access(name)
        elif each.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            # `np.load` reads a file, and `observation.load` does not.
            if isinstance(before, ModuleType) or name not in _ALSO_ORDINARY:
                _refuse_external_access(name)
            module = vars(before).get(name) if isinstance(before, ModuleType) else None
    return used


def _through_module(value: Any, names: list[str]) -> Any:
    """Return a value as it is, or for a module of the user's only those members that the code names."""
    if not isinstance(value, ModuleType) or _in_library(value) or "getattr" in names:
        return value
    return {name: vars(value)[name] for name in names if name in vars(value)} or value


def _class_parts(kind: type) -> Any:
    parts: list[Any] = []
    for base in kind.__mro__:
        module = sys.modules.get(base.__module__)
        if module and _in_library(module) and (base.__module__ == "builtins" or _is_defined_in(module, base)):
            parts.append((_source(module), base.__qualname__))
            continue
        members = [item for item in vars(base).items() if not item[0].startswith(_BOOKKEEPING)]
        parts.append((base.__qualname__, [item for item in members if not _is_slot(item[1])]))
    return parts


def _object_parts(node: Any) -> Any:
    """Return what pickle would rebuild an object from. That covers slots, subclassed containers and compiled types."""
    if isinstance(node, Spec):
        return type(node), dict(node), node.__pydantic_private__
    if inspect.isbuiltin(node):
        _refuse_external_access(node.__name__)
    if isinstance(node, np.ufunc) and "(vectorized)" in node.__name__:
        raise Uncertain("np.frompyfunc hides the function that it wraps")
    if hasattr(node, "py_func"):
        # numba gives a compiled function a new identity in each process.
        return (node.py_func,)
    reducer = copyreg.dispatch_table.get(type(node))
    reduced = reducer(node) if reducer else node.__reduce_ex__(4)
    if isinstance(reduced, str):
        return type(node).__name__, getattr(node, "__module__", None), reduced, getattr(node, "__wrapped__", None)
    return type(node), *(list(part) if isinstance(part, Iterator) else part for part in reduced)


def _is_slot(member: Any) -> bool:
    return inspect.ismemberdescriptor(member) or inspect.isgetsetdescriptor(member)


def _is_installed(name: str) -> bool:
    package = name.partition(".")[0]
    spec = find_spec(package) if package.isidentifier() else None
    return package in sys.stdlib_module_names or bool(spec and _is_library_file(spec.origin))


def _is_library_file(file: str | None) -> bool:
    return any(folder in Path(file or "").parents for folder in _LIBRARIES)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _refuse_external_access(name: Any) -> None:
    if isinstance(name, str) and _EXTERNAL_ACCESS.fullmatch(name):
        raise Uncertain(f"code that uses `{name}` may read something else each time")


def _in_library(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    if module.__name__.partition(".")[0] in sys.stdlib_module_names and not hasattr(module, "__file__"):
        return True
    return _is_library_file(getattr(module, "__file__", None))


def _is_defined_in(module: ModuleType, kind: type) -> bool:
    """Return whether a library's module really defines a class, and did not make it for the user as `make_dataclass`
    does.
    """
    compiled = not any(isinstance(member, FunctionType) for member in vars(kind).values())
    return getattr(module, kind.__name__, None) is kind or (compiled and kind.__module__ != "types")


def _source(module: ModuleType) -> Any:
    """Describe a library's module by its name, its package's version and its source file."""
    package, file = sys.modules.get(module.__name__.partition(".")[0]), getattr(module, "__file__", None) or ""
    return (
        module.__name__,
        str(getattr(package, "__version__", sys.version)),
        Path(file) if file.endswith(".py") else None,
    )
