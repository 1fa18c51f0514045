"""The surfaces and weights of Gervini (2022) against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from fkrig_cli.methods.kriging.replicated import replicated_system
from fkrig_cli.methods.variogram.surfaces import covariance_surface, mean_surface, surface_basis

RNG = np.random.default_rng(0)
POINTS, TARGETS = RNG.random((9, 2)), 0.3 + 0.4 * RNG.random((3, 2))
FACTORS = RNG.standard_normal((9, 12)) + 2 * RNG.standard_normal(12)
COVARIANCE, MEANS = FACTORS @ FACTORS.T / 12, RNG.standard_normal((9, 3))


def test_roughness_is_the_thin_plate_integral():
    splines = surface_basis(np.r_[POINTS, [[0, 0], [1, 1]]], 5).splines
    x, y = (points := RNG.random((200, 2))).T
    coefficients = np.linalg.lstsq(splines.design(points), x**2 + 3 * x * y + y**3)[0]
    assert coefficients @ splines.roughness @ coefficients == pytest.approx(4 + 2 * 9 + 12)


def test_mean_surface_solves_its_normal_equations():
    basis = surface_basis(POINTS, 5)
    design = basis.splines.design(POINTS)
    smoother = np.linalg.solve(design.T @ design + 0.01 * basis.splines.roughness, design.T)
    found = mean_surface(basis, MEANS, 0.01)
    assert_allclose(found.at(TARGETS), basis.splines.design(TARGETS) @ smoother @ MEANS, atol=1e-8)
    assert found.freedom == pytest.approx(np.trace(design @ smoother))


@pytest.mark.parametrize("kind", ["product", "sum"])
def test_covariance_surface_solves_its_normal_equations(kind):
    basis, penalty = surface_basis(POINTS, 4), 0.003
    design, rough = basis.splines.design(POINTS), basis.splines.roughness
    gram = design.T @ design
    roughness = np.kron(rough, rough) if kind == "product" else np.kron(rough, gram) + np.kron(gram, rough)
    pairs = np.kron(design, design)[off_diagonal := ~np.eye(9, dtype=bool).ravel()]
    normal = pairs.T @ pairs + penalty * roughness
    smoother = np.linalg.pinv(normal, rcond=1e-13, hermitian=True) @ pairs.T
    surface = (smoother @ COVARIANCE.ravel()[off_diagonal]).reshape(16, 16)
    # The product penalty leaves the surface free between the sites. The least rough solution is wanted.
    bordered = np.block([[rough, design.T], [design, np.zeros((9, 9))]])
    least_rough = np.linalg.inv(bordered)[:16, 16:] @ design
    surface = least_rough @ surface if kind == "product" else surface
    found = covariance_surface(basis, COVARIANCE, kind, penalty)
    assert_allclose(found.at(TARGETS), basis.splines.design(TARGETS) @ surface @ design.T, atol=1e-8)
    assert found.freedom == pytest.approx(np.trace(pairs @ smoother), rel=1e-6)


def test_untruncated_weights_solve_the_constrained_problem():
    covariance, mean = RNG.standard_normal(9), RNG.standard_normal(3)
    weights = replicated_system(COVARIANCE, MEANS @ MEANS.T, 1.0).weights(covariance[None], [MEANS @ mean])[0]
    assert_allclose(weights @ MEANS, mean, atol=1e-10)
    assert_allclose(null_space(MEANS.T).T @ (COVARIANCE @ weights - covariance), 0, atol=1e-10)


def test_an_indefinite_covariance_is_cut_and_reported():
    system = replicated_system(np.diag([5.0, 3, 0.1, -1]), np.ones((4, 4)), 0.9)
    assert (system.covariance_rank, system.negative_eigenvalues) == (2, 1)
    assert_allclose(system.weights(np.zeros((1, 4)), np.ones((1, 4))), [[3 / 8, 5 / 8, 0, 0]], atol=1e-12)
