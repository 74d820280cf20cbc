import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from solver.core.arrays import accumulate
from solver.stepping.weights.tables import ToeplitzTable, weighted_sums

KERNELS = {
    "power law": (lambda u: u**-0.4, True),
    "steep growth": (lambda u: np.exp(30 * u) * np.sqrt(u), False),
    "kinked": (lambda u: np.abs(u - 0.3), False),
}


@pytest.mark.parametrize("rows", [512, 1024, 1300, 2176])
@pytest.mark.parametrize("name", KERNELS)
def test_a_convolution_is_compressed_only_where_that_loses_nothing(name, rows):
    kernel, compressible = KERNELS[name]
    by_lag = np.append(0, kernel(np.arange(1, rows) / rows))
    matrix, table = toeplitz(by_lag, np.zeros(rows)), ToeplitzTable(by_lag)
    values = np.random.default_rng(0).uniform(1, 2, (rows, 3))
    assert_allclose(weighted_sums(table, values), matrix @ values, rtol=1e-11)
    assert (table._distant is not None) == (compressible and rows % 128 == 0)


@pytest.mark.parametrize("paths", [3, 100, 500])
@pytest.mark.parametrize("operation", [np.add, np.multiply])
def test_the_quick_accumulation_is_numpys(operation, paths):
    values = np.random.default_rng(0).uniform(0.9, 1.1, (256, paths))
    expected = operation.accumulate(values, axis=0)
    accumulate(operation, values)
    assert_allclose(values, expected, rtol=1e-13)
