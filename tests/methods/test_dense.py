"""Hand-written linear algebra, against the plain way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.methods.dense import STRIP, DenseSolver
from fkrig_cli.methods.moments.outliers import _median


@pytest.mark.parametrize("sites", [3, STRIP, 2 * STRIP + 1])
def test_solving_by_strips_equals_solving_the_bordered_system(sites):
    places = np.random.default_rng(sites).random((sites + 4, 2))
    covariance = np.exp(-np.linalg.norm(places[:, None] - places, axis=2))[:, 4:]
    design = np.column_stack([np.ones(len(places)), places[:, 0]])
    bordered = np.block([[covariance[4:], design[4:]], [design[4:].T, np.zeros((2, 2))]])
    expected = np.linalg.solve(bordered, np.hstack([covariance[:4], design[:4]]).T)[:sites]

    factor = np.linalg.cholesky(covariance[4:])
    loadings = DenseSolver(factor, design[4:]).solve(covariance[:4].copy(), design[:4])[0]
    assert_allclose(np.linalg.solve(factor.T, loadings.T), expected, atol=1e-10)


@pytest.mark.parametrize("count", [5, 6, 7])
def test_the_median_of_layers_is_numpys(count):
    layers = np.random.default_rng(count).integers(9, size=(count, 30, 20)).astype(float)
    assert_array_equal(_median(list(layers)), np.median(layers, axis=0))
