"""Recognising a run that has been done before."""

import copyreg
import dis
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from sim.base.identity import FOLDERS, LIBRARIES, identity
from sim.base.spec import Spec, walk
from sim.description.scenario import Scenario
from sim.readers import DataFile

_LIBRARIES = (*FOLDERS, *LIBRARIES)
_BOOKKEEPING = (
    *("_abc", "__pydantic", "__module__", "__dict__", "__weakref__", "__slotnames__", "__dataclass", "__signature__"),
    *("__firstlineno__", "__annotat", "__class_vars__", "__orig_bases__", "__parameters__", "__private_attributes__"),
)
_REACHING_OUT = re.compile(
    r"open|input|eval|exec|globals|__import__|import_module|environ|getenv|argv|modules|urlopen|connect"
    r"|memmap|fromfile|genfromtxt|load(txt|mat)?|read_\w+"
)
"""What code calls to get at things that are not among its own values."""


class Uncertain(Exception):
    """Something that decides a run cannot be described. The message says what."""


class Fingerprints:
    """Digests of all that decides a run but its seed."""

    def __init__(self) -> None:
        self._files: dict[Path, str] = {}
        self._seen: dict[int, tuple[int, Any]] = {}

    def of(self, scenario: Scenario, *others: Any) -> str:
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
    """What an object is made of. The user's code goes by its instructions and by the values that it refers to."""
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
    if isinstance(node, staticmethod | classmethod):
        return (node.__func__,)
    return _object_parts(node)


def _function_parts(function: FunctionType) -> Any:
    code, module = function.__code__, sys.modules.get(function.__globals__.get("__name__", ""))
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    own = held, function.__defaults__, function.__kwdefaults__, vars(function)
    if module and _in_library(module) and any(folder in Path(code.co_filename).parents for folder in _LIBRARIES):
        _refuse_reaching_out(function.__name__)
        # One that its module does not hold was made for the user, perhaps around a function of theirs.
        standard = getattr(module, function.__qualname__, None) is function
        return _source(module), function.__qualname__, () if standard else own
    instructions = list(_instructions(code))
    names = list(dict.fromkeys(each.argval for each in instructions if each.opcode in dis.hasname))
    used = {}
    for each in instructions:
        if each.opname == "IMPORT_NAME" and not _in_library(sys.modules.get(each.argval)):
            raise Uncertain(f"{function.__qualname__} imports {each.argval} as it runs")
        if each.opname in ("LOAD_GLOBAL", "LOAD_NAME") and each.argval in function.__globals__:
            used[each.argval] = _through_module(function.__globals__[each.argval], names)
        elif each.opname in ("LOAD_GLOBAL", "LOAD_NAME", "IMPORT_FROM") or str(each.argval).startswith("read_"):
            _refuse_reaching_out(each.argval)
    return code, own, used


def _through_module(value: Any, names: list[str]) -> Any:
    """A value itself, or of a module those members that the code names."""
    if not isinstance(value, ModuleType):
        return value
    members = [name for name in names if name in vars(value)]
    if not _in_library(value):
        return value if "getattr" in names or not members else {name: vars(value)[name] for name in members}
    for name in members:
        _refuse_reaching_out(name)
    return value


def _class_parts(kind: type) -> Any:
    parts: list[Any] = []
    for base in kind.__mro__:
        module = sys.modules.get(base.__module__)
        if module and _in_library(module) and (base.__module__ == "builtins" or _is_held(module, base)):
            parts.append((_source(module), base.__qualname__))
            continue
        members = [item for item in vars(base).items() if not item[0].startswith(_BOOKKEEPING)]
        parts.append((base.__qualname__, [item for item in members if not inspect.ismemberdescriptor(item[1])]))
    return parts


def _object_parts(node: Any) -> Any:
    """Whatever pickling would rebuild it from, which covers slots, subclasses of containers and compiled types."""
    if isinstance(node, Spec):
        return type(node), dict(node), node.__pydantic_private__
    if inspect.isbuiltin(node):
        _refuse_reaching_out(node.__name__)
    if hasattr(node, "py_func"):
        # numba gives a compiled function a new identity in each process.
        return (node.py_func,)
    reducer = copyreg.dispatch_table.get(type(node))
    reduced = reducer(node) if reducer else node.__reduce_ex__(4)
    if isinstance(reduced, str):
        return type(node), reduced, getattr(node, "__wrapped__", None)
    return type(node), *(list(part) if isinstance(part, Iterator) else part for part in reduced)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _refuse_reaching_out(name: Any) -> None:
    if isinstance(name, str) and _REACHING_OUT.fullmatch(name):
        raise Uncertain(f"code that uses `{name}` may read something else each time")


def _in_library(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    if module.__name__.partition(".")[0] in sys.stdlib_module_names and not hasattr(module, "__file__"):
        return True
    parents = Path(getattr(module, "__file__", None) or "").parents
    return any(folder in parents for folder in _LIBRARIES)


def _is_held(module: ModuleType, kind: type) -> bool:
    """False for a class that a library has made for the user, as `make_dataclass` does."""
    compiled = not any(isinstance(member, FunctionType) for member in vars(kind).values())
    return getattr(module, kind.__name__, None) is kind or (compiled and kind.__module__ != "types")


def _source(module: ModuleType) -> Any:
    """A library goes by its version, and by the content of the file in question."""
    package, file = sys.modules.get(module.__name__.partition(".")[0]), getattr(module, "__file__", None) or ""
    return (
        module.__name__,
        str(getattr(package, "__version__", sys.version)),
        Path(file) if file.endswith(".py") else None,
    )
