import numba
import numpy as np
import pytest

from solver.kernels import vector_math as vector_math

WIDE = np.geomspace(1e-300, 1e300, 20_001)
SIGNED = np.concatenate((np.geomspace(1e-300, 680, 10_001), -np.geomspace(1e-300, 680, 10_001), [0]))


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("exp", SIGNED),
        ("expm1", SIGNED),
        ("log", np.append(WIDE, np.linspace(0.5, 2, 9999))),
        ("log1p", WIDE),
    ],
)
def test_against_the_c_library(name, points):
    function = getattr(vector_math, name)
    compiled = numba.njit(lambda x: function(x))
    np.testing.assert_allclose([compiled(x) for x in points], getattr(np, name)(points), rtol=1e-15, atol=0)
