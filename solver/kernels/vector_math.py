"""exp and log in forms that vectorise, which calls to the C library do not.

They are good to a few units in the last place, on the ranges that the kernels use.
"""

import math

import numba

from solver.kernels.jit.decorators import jit_fused
from solver.kernels.jit.numba_internals import from_bits, larger, smaller, to_bits

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(order) for order in range(13, 0, -1))
_LOG_SERIES = tuple(2 / order for order in range(21, 0, -2))
_HALF_ROOT_TWO = 0x3FE6A09E667F3BCD  # the bits of √½


@jit_fused
def _exp_parts(x: float) -> tuple[float, float]:
    """A power of two s and a small r with exp(x) = s·(1 + r). Below 1e-300, s is 0."""
    inside = smaller(larger(x, -690.0), 690.0)
    doublings = numba.int64(inside * 1.4426950408889634 + 1024.5) - 1024
    rest = (inside - doublings * _LN2_HIGH) - doublings * _LN2_LOW
    series = 0.0
    for index in range(13):
        series = series * rest + _EXP_SERIES[index]
    return from_bits((1023 + doublings) << 52) if x > -690.0 else 0.0, series * rest


@jit_fused
def exp(x: float) -> float:
    scale, rest = _exp_parts(x)
    return scale + scale * rest


@jit_fused
def expm1(x: float) -> float:
    scale, rest = _exp_parts(x)
    return (scale - 1.0) + scale * rest


@jit_fused
def log(x: float) -> float:
    """For x of at least 1e-300."""
    doublings = (to_bits(x) - _HALF_ROOT_TWO) >> 52
    near_one = from_bits(to_bits(x) - (doublings << 52))
    ratio = (near_one - 1.0) / (near_one + 1.0)
    series = 0.0
    for index in range(11):
        series = series * (ratio * ratio) + _LOG_SERIES[index]
    return doublings * _LN2_HIGH + (series * ratio + doublings * _LN2_LOW)


@jit_fused
def log1p(x: float) -> float:
    """For x of 0 or more."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded
