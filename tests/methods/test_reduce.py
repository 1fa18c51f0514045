"""Components, treelets and their bagging, against brute force and planted truths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.reduction.alignment import match_basis, median_basis
from fkrig_cli.methods.reduction.bagging import BaggingPlan, bagged_reduction
from fkrig_cli.methods.reduction.reducers import PrincipalReducer, TreeletReducer
from fkrig_cli.methods.reduction.resampling import resampled_cosines
from fkrig_cli.methods.reduction.spectrum import mean_amplitudes
from fkrig_cli.methods.reduction.treelets import grow_tree
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.voronoi import tessellate

BOTH = pytest.mark.parametrize("reducer", [PrincipalReducer(), TreeletReducer()], ids=["pca", "treelets"])
BLOCKS = np.kron(np.eye(5), np.full(4, 0.5))[::2]


def brute_force_treelets(curves, height):
    """Every merge takes all correlations afresh, and rotates by an eigendecomposition."""
    basis, active = np.eye(curves.shape[1]), list(range(curves.shape[1]))
    for _ in range(height):
        correlations = np.corrcoef(basis[active] @ curves.T) - 3 * np.eye(len(active))
        pair = [active[at] for at in np.unravel_index(correlations.argmax(), correlations.shape)]
        axes = np.linalg.eigh(np.cov(basis[pair] @ curves.T))[1].T[::-1]
        basis[pair] = axes * np.sign(axes[0, np.abs(axes[0]).argmax()]) @ basis[pair]
        active.remove(pair[1])
    return basis[np.argsort(-np.var(basis @ curves.T, axis=1))]


def planted(noise, side=14):
    """Three smooth maps times three blocks of time."""
    rng, points = np.random.default_rng(0), np.indices((side, side)).reshape(2, -1).T / (side - 1)
    maps = np.cos(np.pi * np.column_stack([points, 2 * points[:, 0]])) * [5, 3, 2]
    return Places(points), maps, maps @ BLOCKS + noise * rng.standard_normal((len(points), 20))


@pytest.mark.parametrize(("sites", "height"), [(60, 7), (60, 24), (9, 24)])
def test_treelets_equal_those_of_brute_force(sites, height):
    rng = np.random.default_rng(sites)
    curves = rng.standard_normal((sites, 25)) @ (np.eye(25) + 0.4 * rng.standard_normal((25, 25)))
    found = grow_tree(np.cov(curves.T)).treelets(height, 25)
    assert_allclose(np.abs(found @ brute_force_treelets(curves, height).T), np.eye(25), atol=1e-9)


def test_treelets_are_zero_outside_planted_blocks_and_pass_over_constant_times():
    curves = planted(0.2)[2]
    curves[:, 5] = 7
    for count in (3, 5):
        assert_array_equal(TreeletReducer().directions(curves, count)[:3] != 0, BLOCKS != 0)


@BOTH
def test_the_chosen_number_is_the_planted_one_or_reaches_the_share_asked_for(reducer):
    assert [reducer.chosen_count(planted(noise)[2]) for noise in (0, 0.2, 0.7)] == [3, 3, 3]
    curves, strict = planted(0.7)[2], type(reducer)(explained=0.9)
    count = strict.chosen_count(curves)
    shares = [
        np.var(curves @ strict.directions(curves, one).T, axis=0).sum() / curves.var(axis=0).sum()
        for one in (count - 1, count)
    ]
    assert shares[0] < 0.9 <= shares[1]


@BOTH
def test_alignment_undoes_signed_permutations_despite_a_stray_basis(reducer):
    rng = np.random.default_rng(1)
    truth, stray = (np.linalg.qr(rng.standard_normal((12, 5)))[0].T for _ in range(2))
    bases = [rng.choice([-1, 1], (5, 1)) * rng.permutation(truth) for _ in range(9)]
    found = median_basis([stray, *bases], 5, reducer.median).directions
    assert_allclose(match_basis(truth, found)(found), truth, atol=1e-7)
    curves = rng.standard_normal((4, 12))
    assert_allclose(match_basis(truth, bases[0])(bases[0] @ curves.T), truth @ curves.T)


@BOTH
def test_one_site_in_each_cell_is_the_plain_method(reducer):
    places, _, curves = planted(0.5, side=7)
    bagged = bagged_reduction(curves, places, reducer, 3, [49], BaggingPlan(4))
    plain = reducer.directions(curves, 3)
    signs = np.sign(np.sum(plain * bagged.directions, axis=1))
    assert_allclose(signs[:, None] * bagged.directions, plain, atol=1e-10)
    assert_allclose(signs * bagged.scores, (curves - curves.mean(axis=0)) @ plain.T, atol=1e-10)
    assert bagged.variations[49] < 1e-20


def test_scores_and_total_average_variance_follow_their_definitions():
    places, _, curves = planted(0.5)
    bagged = bagged_reduction(curves, places, PrincipalReducer(), 2, [40], BaggingPlan(6, 0.1, 3))
    coarse, smoothed = [], []
    for replicate in range(6):
        cells = tessellate(places, 40, 3, replicate, 0.1)
        means = cells.representatives(curves - curves.mean(axis=0))
        own = np.linalg.svd(means - means.mean(axis=0))[2][:2]
        own *= np.sign(np.sum(own * bagged.directions, axis=1))[:, None]
        coarse.append(means[cells.cells] @ own.T)
        smoothed.append(means[cells.cells] @ bagged.directions.T)
    assert_allclose(bagged.variations[40], np.var(coarse, axis=0, ddof=1).mean(axis=0).sum())
    assert_allclose(bagged.scores, np.mean(smoothed, axis=0))
    assert_allclose(bagged.deviations, np.std(smoothed, axis=0, ddof=1))


@BOTH
def test_bagging_chooses_middling_cells_and_recovers_noisy_maps(reducer):
    places, maps, curves = planted(1.8, side=30)
    bagged = bagged_reduction(curves, places, reducer, None, [6, 60, 450], BaggingPlan(12))
    assert (bagged.cells, len(bagged.directions)) == (60, 3)
    assert_allclose(bagged.directions @ bagged.directions.T, np.eye(3), atol=1e-12)
    plain, truth = reducer.directions(curves, 3), maps @ BLOCKS
    error = np.mean((bagged.mean + bagged.scores @ bagged.directions - truth) ** 2)
    assert error < 0.3 * np.mean((curves @ plain.T @ plain - truth) ** 2)


@BOTH
def test_planted_components_are_stable_and_one_of_noise_is_not(reducer):
    places, _, curves = planted(0.3)
    stability = resampled_cosines(curves, places, reducer, reducer.directions(curves, 6), 15, 0).mean(axis=0)
    assert stability[:3].min() > 0.9
    assert stability[3:].min() < 0.9


def test_the_spectrum_has_the_planted_amplitudes():
    basis = SampledBasis(np.arange(48) / 2)
    waves = [4 + 3 * np.cos(np.pi * basis.times / 6 + 1), 1 * np.sin(np.pi * basis.times / 6)]
    assert_allclose(mean_amplitudes(basis.project(np.array(waves)), basis, 48), 2 * np.eye(23)[1], atol=1e-12)
