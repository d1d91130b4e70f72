"""How kernels are compiled, cached on disk and announced."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's cache notices a change to a kernel's own file only. With a digest of the whole package in each
# kernel's name, a change to a kernel that it calls is noticed too.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]

# Kernels allocate nothing, so reference counting (_nrt) is off.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}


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


def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    data, word = context.make_array(signature.args[0])(context, builder, arguments[0]).data, ir.IntType(32)
    address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
    shape = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    # For writing, into the nearest cache, as data.
    builder.call(
        builder.module.declare_intrinsic("llvm.prefetch", [address.type], shape), [address, word(1), word(3), word(1)]
    )


prefetch = intrinsic(lambda typing, array, at: (numba.void(array, at), _prefetch))
"""A hint that element `at` of an array, counted flat, will soon be written. It may lie outside the array."""


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.announced = True
            logging.getLogger("zonesim").warning("Compiling the solver. This is done once and kept on disk.")

    def on_end(self, ended: Any) -> None:
        """Only the start is worth a message."""


event.register("numba:compile", _Announcer())
