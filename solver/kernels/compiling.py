"""How kernels are compiled, cached on disk and announced."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import overload, register_jitable

from solver.kernels.numba_internals import NO_REFERENCE_COUNTS, on_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's cache notices a change to a kernel's own file only. With a digest of the whole package in each
# kernel's name, a change to a kernel that it calls is noticed too.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, **NO_REFERENCE_COUNTS}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # No folder can be written to, so every process compiles for itself.
        return numba.njit(**_OPTIONS)(function)


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined, as passing arrays costs more than most do."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def shared(function: Function) -> Function:
    """A `step` that is too large to be worth inlining."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def twofold(function: Function) -> Function:
    """Leave a function as it is for Python, and compile it for the kernels that call it."""
    return register_jitable(**_OPTIONS)(function)


def compiled_as(stand_in: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give kernels a stand-in for a function that only Python can run."""

    def register(function: Function) -> Function:
        overload(function, jit_options=_OPTIONS, strict=False)(lambda *_: stand_in)
        return function

    return register


def loop(function: Function) -> Function:
    """A `step` whose sums may be reordered, so that it vectorises. Infinities keep their meaning."""
    flags = {"reassoc", "nsz", "nnan", "contract"}
    return numba.njit(no_cpython_wrapper=True, forceinline=True, fastmath=flags, **_OPTIONS)(function)


def fused(function: Function) -> Function:
    """A `step` whose order of operations matters, and that may only fuse a product with a sum."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, fastmath={"contract"}, **_OPTIONS)(function)


@cache
def _announce() -> None:
    logging.getLogger("zonesim").warning("Compiling the solver. This is done once and kept on disk.")


on_compiling(str(__package__), _announce)
