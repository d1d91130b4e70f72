"""The decorators that compile functions with numba: `kernel` for those that Python calls, and others for
their helpers.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import overload, register_jitable

from solver.kernels.jit.cache import enable_cache
from solver.kernels.jit.numba_internals import NO_REFERENCE_COUNTS

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, **NO_REFERENCE_COUNTS}
# An option that is not set is taken from whichever caller is compiled first, and that could change the rounding.
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "fastmath": False, "forceinline": False}
_INLINED = {**_INNER, "forceinline": True}


@cache
def _digest(folder: Path) -> str:
    """A digest of the source files in a folder and in all its subfolders."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba's cache notices a change to the kernel's own file only. With the digest in its name, it notices a change
    # to any kernel of the package, and to the helpers here that all packages use.
    folder = Path(function.__code__.co_filename).parent
    package = next((each for each in (folder, *folder.parents) if each.name == "kernels"), None)
    function.__qualname__ += f"_{_digest(package or folder)}{_digest(Path(__file__).parent)}"
    compiled = numba.njit(**_OPTIONS)(function)
    enable_cache(compiled)
    return compiled


def jit_inline(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined, as passing arrays costs more than most do."""
    return numba.njit(**_INLINED)(function)


def jit_noinline(function: Function) -> Function:
    """Compile a function that only kernels call, and that is too large to be worth inlining."""
    return numba.njit(**_INNER)(function)


def python_or_jit(function: Function) -> Function:
    """Leave a function as it is for Python, and compile it for the kernels that call it."""
    return register_jitable(**_INNER)(function)


def compiled_as(stand_in: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give kernels a stand-in for a function that only Python can run."""

    def register(function: Function) -> Function:
        overload(function, jit_options=_INNER, strict=False)(lambda *_: stand_in)
        return function

    return register


def jit_vectorised(function: Function) -> Function:
    """Like `jit_inline`, but sums may be reordered so that loops vectorise. Infinities keep their meaning."""
    return numba.njit(**_INLINED | {"fastmath": {"reassoc", "nsz", "nnan", "contract"}})(function)


def jit_fused(function: Function) -> Function:
    """Like `jit_inline`, but a product may be fused with a sum. The order of operations is otherwise kept."""
    return numba.njit(**_INLINED | {"fastmath": {"contract"}})(function)
