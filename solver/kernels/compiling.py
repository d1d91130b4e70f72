"""How kernels are compiled, cached on disk and announced."""

import hashlib
import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import intrinsic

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
    """Compile a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def loop(function: Function) -> Function:
    """A `step` whose sums may be reordered, so that it vectorises. Infinities keep their meaning."""
    flags = {"reassoc", "nsz", "nnan", "contract"}
    return numba.njit(no_cpython_wrapper=True, fastmath=flags, **_OPTIONS)(function)


@intrinsic
def _from_bits(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.float64))

    return numba.float64(numba.int64), build


_TAYLOR = tuple(1 / math.factorial(order) for order in range(13, -1, -1))


@numba.njit(no_cpython_wrapper=True, forceinline=True, fastmath={"contract"}, **_OPTIONS)
def decay(x: float) -> float:
    """exp(min(x, 0)), and 0 below 1e-300. Unlike a call to the C library, it vectorises."""
    inside = min(max(x, -690.0), 0.0)
    halvings = numba.int64(0.5 - inside * 1.4426950408889634)
    rest = (inside + halvings * 0.6931471803691238) + halvings * 1.9082149292705877e-10
    series = 0.0
    for index in range(14):
        series = series * rest + _TAYLOR[index]
    return series * _from_bits((1023 - halvings) << 52) if x > -690.0 else 0.0  # type: ignore[call-arg]


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.announced = True
            logging.getLogger("zonesim").warning("Compiling the solver. This is done once and kept on disk.")

    def on_end(self, ended: Any) -> None:
        """Only the start is worth a message."""


event.register("numba:compile", _Announcer())
