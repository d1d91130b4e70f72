"""Allocates large arrays from a pool of memory that is reused.

A long run asks for the same few large arrays for every batch. The operating system clears fresh memory page by page,
which takes about as long as filling it.
"""

import math
import weakref
from collections import defaultdict
from typing import Any

import numpy as np

_SMALLEST, _STEP = 2**18, 2**16
"""In bytes: the size from which memory is used again, and what sizes are rounded up to."""
_MOST_SIZES = 16
"""If more sizes than this are asked for, they keep changing, and what is kept would only pile up."""

_spare: defaultdict[int, list[np.ndarray]] = defaultdict(list)


def reused_array(shape: tuple[int, ...], dtype: Any = np.float64) -> np.ndarray:
    """Like `np.empty`. Once the array and all its views are gone, its memory is kept for another call."""
    count = math.prod(shape)
    size = -(-count * np.dtype(dtype).itemsize // _STEP) * _STEP
    if size < _SMALLEST:
        return np.empty(shape, dtype)
    if size not in _spare and len(_spare) >= _MOST_SIZES:
        release_spare_memory()
    spare = _spare[size]
    try:
        memory = spare.pop()
    except IndexError:
        memory = np.empty(size, np.uint8)
    # Through a memoryview, so that views of the array keep the array itself alive and not only its memory.
    array = np.frombuffer(memory.data, dtype, count)
    weakref.finalize(array, spare.append, memory)
    return array.reshape(shape)


def release_spare_memory() -> None:
    """Give back the memory that was kept, and that of the arrays still in use once they are gone."""
    _spare.clear()
