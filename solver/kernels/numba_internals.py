"""All that rests on numba's private parts or on its code generator. Look here first when an upgrade breaks."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

NO_REFERENCE_COUNTS = {"_nrt": False}
"""An option for code that allocates nothing."""


def on_compiling(packages: str | tuple[str, ...], call: Callable[[], None]) -> None:
    """Have `call` called whenever a function of these packages is compiled, and not loaded from disk."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith(packages):
                call()

        def on_end(self, ended: Any) -> None:
            """Only the start is of interest."""

    event.register("numba:compile", Listener())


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


def _reinterpret(source: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing, value: (target(source), build))


def _extreme(name: str) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic(name, [double], ir.FunctionType(double, [double, double]))
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return intrinsic(lambda typing, one, other: (numba.float64(numba.float64, numba.float64), build))


from_bits, to_bits = _reinterpret(numba.int64, numba.float64), _reinterpret(numba.float64, numba.int64)
larger, smaller = _extreme("llvm.maxnum"), _extreme("llvm.minnum")
"""max and min in a form that vectorises."""
