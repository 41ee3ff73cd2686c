import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from untilt.runners.engines.compiled.product import LANES, multiply, panels_of


@njit
def times(panels, vector):
    out = np.empty(len(panels) * LANES)
    for index in range(len(panels)):
        multiply(panels[index], vector, out[index * LANES :])
    return out


@given(st.integers(1, 100), st.integers(1, 70))
def test_the_product_equals_numpys(rows, columns):
    rng = np.random.default_rng([rows, columns])
    matrix, vector = rng.normal(size=(rows, columns)), rng.normal(size=columns)
    np.testing.assert_allclose(times(panels_of(matrix), vector)[:rows], matrix @ vector, atol=1e-13)
