"""All code that uses numba's private attributes or its code generator. Check here first if an upgrade fails."""

import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.extending import intrinsic

NO_REFERENCE_COUNTS = {"_nrt": False}
"""An option for code that allocates nothing."""


def on_compiling(packages: str | tuple[str, ...], call: Callable[[], None]) -> None:
    """Have `call` called whenever a function of these packages is compiled, and not loaded from disk.

    Meanwhile garbage is collected less often. The compiler makes so many objects that it would take a second.
    """
    thresholds: list[tuple[int, int, int]] = []

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            thresholds.append(gc.get_threshold())
            if (started.data["dispatcher"].py_func.__module__ or "").startswith(packages):
                gc.set_threshold(100_000)
                call()

        def on_end(self, ended: Any) -> None:
            if thresholds:
                gc.set_threshold(*thresholds.pop())

    event.register("numba:compile", Listener())


class _ChecksummedFiles(caching.IndexDataCacheFile):
    """Cache files that end in a digest. One that fails it counts as missing, and so is compiled and written again.

    numba checks nothing, and damaged machine code aborts the process.
    """

    def _load_index(self) -> Any:
        return super()._load_index() if _has_valid_checksum(Path(self._index_path)) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _has_valid_checksum(Path(self._data_path(name))) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[Any]:
        with super()._open_for_write(filepath) as file:
            yield file
            file.flush()
            # Unpickling stops before what follows the pickle.
            file.write(_checksum(Path(filepath), Path(file.name).read_bytes()))


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _has_valid_checksum(path: Path) -> bool:
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return content[-32:] == _checksum(path, content[:-32])


def keep_on_disk(dispatcher: Any, failed: Callable[[str, OSError], None]) -> None:
    """`cache=True`, safe against damaged files and a full disk. Raises RuntimeError if no folder can be written to."""

    class Cache(caching.FunctionCache):
        def load_overload(self, sig: Any, target_context: Any) -> Any:
            # numba would first import all that its compiler needs, SciPy included, which takes a third of a second.
            # Machine code needs only the runtime. If the cache has none, the compiler does those imports itself.
            rtsys.initialize(target_context)
            with self._guard_against_spurious_io_errors():
                return self._load_overload(sig, target_context)

        def save_overload(self, sig: Any, data: Any) -> None:
            try:
                super().save_overload(sig, data)
            except OSError as error:
                failed(self.cache_path, error)

    dispatcher._cache = Cache(dispatcher.py_func)
    dispatcher._cache._cache_file.__class__ = _ChecksummedFiles


def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    data, word = context.make_array(signature.args[0])(context, builder, arguments[0]).data, ir.IntType(32)
    address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
    shape = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    # For reading, into the nearest cache, as data.
    builder.call(
        builder.module.declare_intrinsic("llvm.prefetch", [address.type], shape), [address, word(0), word(3), word(1)]
    )


prefetch = intrinsic(lambda typing, array, at: (numba.void(array, at), _prefetch))
"""A hint that element `at` of an array, counted flat, will soon be read. It may lie outside the array."""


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
