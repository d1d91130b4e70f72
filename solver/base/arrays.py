"""Converts users' input to one-dimensional NumPy arrays, with errors that name the column."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.base.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]


def numbers(value: Any, name: str) -> Floats:
    """Return a new one-dimensional float array from a number or a sequence of numbers."""
    try:
        array = np.array(value, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be a number or a flat list of numbers")
    return array


def indices(value: Any, name: str) -> Integers:
    """Return a one-dimensional int32 array. It is a copy, unless `value` is already such an array and is read-only."""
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
    """Return the minimum and the maximum of an array that is not empty. They are NaN if it holds a NaN."""
    if len(array) > 10_000:
        return array.min().item(), array.max().item()
    # For the short arrays of a small run, these take a third of the time of min and max.
    return array.item(array.argmin()), array.item(array.argmax())


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Make an array read-only. A problem packs its tables once, so a later write would be silently ignored."""
    array.setflags(write=False)
    return array


def stretch(array: NDArray[Any], size: int, name: str) -> NDArray[Any]:
    """Return `array` with `size` rows, by repeating it if it has a single row."""
    if len(array) == size:
        return array
    if len(array) != 1:
        raise InputError(f"{name} has {len(array)} values; give one value or {size}")
    return np.repeat(array, size, axis=0)


def common_size(*sizes: int) -> int:
    """Return the number of rows of a table whose columns each have these sizes, where 1 means one value for all."""
    return next((size for size in sizes if size != 1), 1)
