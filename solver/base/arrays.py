"""Columns of numbers, from whatever holds them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.base.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]


def numbers(value: Any, name: str) -> Floats:
    """A new one-dimensional float array, from a number or a sequence of numbers."""
    try:
        array = np.array(value, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be a number or a flat list of numbers")
    return array


def indices(value: Any, name: str) -> Integers:
    """A one-dimensional int32 array that is new, unless `value` is one that nobody can write to."""
    array = np.array(value, copy=None, ndmin=1)
    if array.dtype == np.int32 and array.ndim == 1:
        return array if array.flags.owndata and not array.flags.writeable else array.copy()
    fits = (
        array.ndim == 1
        and array.dtype.kind in "iuf"
        and -(2**31) < array.min(initial=0) <= array.max(initial=0) < 2**31
    )
    if not fits or (array.dtype.kind == "f" and (array % 1).any()):
        raise InputError(f"{name} must hold whole numbers, counted from 0")
    return array.astype(np.int32)


def extremes(array: NDArray[Any]) -> tuple[Any, Any]:
    """The least and the most of an array that is not empty, or NaN if it holds one."""
    if len(array) > 10_000:
        return array.min().item(), array.max().item()
    # For the short arrays of a small run, these take a third of the time of min and max.
    return array.item(array.argmin()), array.item(array.argmax())


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Forbid writing to an array. A problem packs its tables once, so a later write would be silently ignored."""
    array.setflags(write=False)
    return array


def stretch(array: NDArray[Any], size: int, name: str) -> NDArray[Any]:
    """`array` with `size` rows: a single row is repeated."""
    if len(array) == size:
        return array
    if len(array) != 1:
        raise InputError(f"{name} has {len(array)} values; give one value or {size}")
    return np.repeat(array, size, axis=0)


def common_size(*sizes: int) -> int:
    """The number of rows of columns that each hold one value or a value per row."""
    return next((size for size in sizes if size != 1), 1)
