"""How kernels are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import overload, register_jitable

from solver.kernels.keeping import keep
from solver.kernels.numba_internals import NO_REFERENCE_COUNTS, LeftToCaller

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, **NO_REFERENCE_COUNTS}
# An option that is not set is taken from whichever caller is compiled first, and that could change the rounding.
_INNER = {
    **_OPTIONS,
    "no_cpython_wrapper": True,
    "pipeline_class": LeftToCaller,
    "fastmath": False,
    "forceinline": False,
}
_INLINED = {**_INNER, "forceinline": True}


@cache
def _digest(folder: Path) -> str:
    """numba's cache notices a change to a kernel's own file only. With this in its name, it notices any beside it."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    compiled = numba.njit(**_OPTIONS)(function)
    keep(compiled)
    return compiled


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined, as passing arrays costs more than most do."""
    return numba.njit(**_INLINED)(function)


def shared(function: Function) -> Function:
    """A `step` that is too large to be worth inlining."""
    return numba.njit(**_INNER)(function)


def twofold(function: Function) -> Function:
    """Leave a function as it is for Python, and compile it for the kernels that call it."""
    return register_jitable(**_INNER)(function)


def compiled_as(stand_in: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give kernels a stand-in for a function that only Python can run."""

    def register(function: Function) -> Function:
        overload(function, jit_options=_INNER, strict=False)(lambda *_: stand_in)
        return function

    return register


def loop(function: Function) -> Function:
    """A `step` whose sums may be reordered, so that it vectorises. Infinities keep their meaning."""
    return numba.njit(**_INLINED | {"fastmath": {"reassoc", "nsz", "nnan", "contract"}})(function)


def fused(function: Function) -> Function:
    """A `step` whose order of operations matters, and that may only fuse a product with a sum."""
    return numba.njit(**_INLINED | {"fastmath": {"contract"}})(function)
