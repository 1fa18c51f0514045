"""The three ways of clustering, against planted truths, brute force and scikit-learn."""

from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal, norm
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from fkrig_cli.methods.cluster import fields, mixture
from fkrig_cli.methods.cluster.bagging import RoughMap, RoughMapper, vote
from fkrig_cli.methods.cluster.centrality import Centrality
from fkrig_cli.methods.cluster.concentration import concentration_cut
from fkrig_cli.methods.cluster.medoids import k_medoids, l1_medoid
from fkrig_cli.methods.cluster.mixture import MixtureSearch
from fkrig_cli.methods.cluster.scores import leading_scores
from fkrig_cli.methods.cluster.searches import mixture_zoning
from fkrig_cli.methods.cluster.tree import TreeGrower
from fkrig_cli.methods.cluster.zoning import border_step, entropies, explained
from fkrig_cli.methods.space.places import Places


def accuracy(labels, truth):
    return max(np.mean(labels == truth), np.mean(labels != truth))


def blurred_halves(seed=0):
    rng = np.random.default_rng(seed)
    places = Places(rng.random((400, 2)))
    truth = rng.random(400) < 1 / (1 + np.exp(-20 * (places.coordinates[:, 0] - 0.5)))
    curves = rng.standard_normal((400, 6)) * [2, 1.5, 1, 1, 1, 1] + np.outer(truth, [0, 0, 2, 0, 0, 0])
    return leading_scores(curves)[0], places, truth


def two_clouds(first, seed):
    rng, truth = np.random.default_rng(seed), np.arange(100) >= first
    return rng.standard_normal((100, 3)) + np.outer(truth, [12, 0, 0]), Places(rng.random((100, 2))), truth


@pytest.mark.parametrize("is_common", [True, False])
def test_em_never_lowers_its_objective(is_common):
    scores, places, _ = blurred_halves()
    shares = np.random.default_rng(0).dirichlet(np.ones(3), 400)
    objectives = MixtureSearch(scores, places, dimension=2).climb(shares, is_common).objectives
    assert len(objectives) > 10
    assert np.diff(objectives).min() > -1e-9


@pytest.mark.parametrize(("is_common", "kind"), [(True, "tied"), (False, "full")])
def test_without_position_or_subspace_it_is_a_gaussian_mixture(is_common, kind, monkeypatch):
    monkeypatch.setattr(mixture, "TOLERANCE", 1e-12)
    scores, places, truth = two_clouds(70, 0)
    scores[truth, 0] -= 8
    peer = GaussianMixture(2, covariance_type=kind, reg_covar=0, tol=1e-12, random_state=0).fit(scores)
    fit = MixtureSearch(scores, places, degree=0, dimension=2).climb(
        np.eye(2)[peer.predict(scores)], is_common
    )
    assert_allclose(fit.posteriors, peer.predict_proba(scores), atol=1e-4)
    assert_allclose(-2 * fit.bic, peer.bic(scores), rtol=1e-8)


def test_position_sharpens_the_mixture():
    scores, places, truth = blurred_halves()
    spatial, plain = (MixtureSearch(scores, places, [True], degree, 2, 3)(2) for degree in (1, 0))
    assert accuracy(spatial.labels, truth) > 0.93 > 0.89 > accuracy(plain.labels, truth)


def test_patches_that_no_logit_describes_are_placed_by_their_neighbours():
    rng = np.random.default_rng(0)
    points = rng.random((500, 2))
    truth = (3 * points).astype(int).sum(axis=1) % 2
    scores, places = rng.standard_normal((400, 2)) + 8 * truth[:400, None], Places(points[:400])
    zoning = mixture_zoning(MixtureSearch(scores, places, starts=1)(2), scores, places)
    assert accuracy(zoning.locate(Places(points[400:])).argmax(axis=1), truth[400:]) > 0.85


def test_components_of_noise_are_left_out():
    rng = np.random.default_rng(0)
    curves = rng.standard_normal((30, 365)) + np.repeat(rng.standard_normal((5, 365)), 6, axis=0)
    assert leading_scores(curves)[0].shape == (30, 4)


def test_the_cut_by_concentration_parts_unequal_groups_only():
    for seed in range(4):
        scores, _, truth = two_clouds(70, seed)
        assert accuracy(concentration_cut(scores, 11), truth) == 1
    scores, places, truth = two_clouds(50, 0)
    assert accuracy(concentration_cut(scores, 11), truth) < 0.8
    (split,) = TreeGrower(Centrality(scores, places), threshold=0.5).grow(8)
    assert accuracy(split.parts, truth) == 1


def test_the_median_and_the_mode_compare_neighbours_within_the_group():
    scores, places, _ = two_clouds(70, 0)
    rows = np.arange(0, 100, 3)
    near = np.argsort(places.take(rows).mutual_distances, axis=1)[:, 1:5]
    distances = np.take_along_axis(cdist(scores[rows], scores[rows]), near, axis=1)
    kernels = np.clip(1 - (distances / np.median(distances)) ** 2, 0, None)
    expected = rows[distances.sum(axis=1).argmin()], rows[kernels.sum(axis=1).argmax()]
    assert Centrality(scores, places).median_and_mode(rows) == expected


def test_the_relative_index_of_centred_curves_is_one():
    scores, places, _ = two_clouds(70, 0)
    centrality = Centrality(scores, places, subsamples=0, coefficients=scores - scores.mean(axis=0))
    assert centrality.heterogeneity(np.arange(100)) == pytest.approx(1)


def test_medoids_are_those_of_a_full_search():
    values = np.random.default_rng(0).standard_normal((18, 3)) + 3 * np.repeat(np.eye(3), 6, axis=0)
    distances = cdist(values, values, "cityblock")
    best = min(combinations(range(18), 3), key=lambda rows: distances[list(rows)].min(axis=0).sum())
    assert adjusted_rand_score(list(k_medoids(distances, 3))[-1], distances[list(best)].argmin(axis=0)) == 1
    assert l1_medoid(values) == distances.sum(axis=1).argmin()


def test_bagging_finds_halves_that_no_single_site_shows():
    places = Places(np.indices((50, 50)).reshape(2, -1).T.astype(float))
    truth = places.coordinates[:, 0] >= 25
    curves = np.random.default_rng(0).standard_normal((2500, 20)) + 0.4 * truth[:, None]
    few, right, many = (vote(RoughMapper(curves, places, 2)((n, range(50))), 2) for n in (5, 100, 250))
    assert accuracy(right.labels, truth) >= 0.99
    assert right.entropy < min(few.entropy, many.entropy)
    assert_allclose(right(Places(np.array([[3.3, 20.2], [46.1, 20.2]]))).max(axis=0), 1, atol=0.1)


def test_a_cell_for_each_site_is_plain_k_medoids():
    scores, places, _ = two_clouds(70, 0)
    ballot = vote(RoughMapper(scores, places, 4)((100, range(3))), 4)
    assert adjusted_rand_score(ballot.labels, list(k_medoids(cdist(scores, scores, "cityblock"), 4))[-1]) == 1
    assert ballot.entropy == 0


def test_matching_undoes_renamed_labels():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [5, 4, 3])
    nuclei = Places(rng.random((12, 2)))
    maps = [RoughMap(nuclei, np.arange(12), (truth, truth, rng.permutation(3)[truth])) for _ in range(9)]
    assert_array_equal(vote(maps, 3).frequencies, np.eye(3)[truth])


def test_entropy_and_the_share_explained():
    assert_allclose(entropies(np.array([[1, 0, 0, 0], [0.5, 0.5, 0, 0], [0.25] * 4])), [0, 0.5, 1])
    assert explained(np.array([[0.0], [2], [4], [6]]), np.array([0, 0, 1, 1])) == pytest.approx(16 / 20)


def test_a_slope_is_told_from_a_step():
    rng = np.random.default_rng(0)
    places = Places(rng.random((300, 2)))
    x, noise = places.coordinates[:, :1], 0.02 * rng.standard_normal((300, 1))
    labels = (x[:, 0] > 0.5).astype(int)
    assert border_step(x + noise, labels, places) < 0.3
    assert border_step(labels[:, None] + noise, labels, places) > 0.95


def test_with_all_earlier_sites_as_neighbours_the_gain_of_a_field_is_exact():
    rng = np.random.default_rng(0)
    places, labels = Places(rng.random((9, 2))), np.arange(9) % 2
    values = places.coordinates.sum(axis=1) + 5 * labels + 0.002 * rng.standard_normal(9)
    members, likelihoods = np.eye(2)[labels], []
    for reach in places.width * np.geomspace(0.5 / np.sqrt(9), 2, fields.RANGES):
        lags = places.mutual_distances / reach
        for shape, nugget in product([np.exp(-lags), (1 + 2 * lags) * np.exp(-2 * lags)], fields.NUGGETS):
            precision = np.linalg.inv(covariance := shape + nugget * np.eye(9))
            left = values - members @ np.linalg.solve(
                members.T @ precision @ members, members.T @ precision @ values
            )
            likelihoods.append(
                multivariate_normal(cov=covariance * (left @ precision @ left) / 9).logpdf(left)
            )
    left = values - members @ np.linalg.lstsq(members, values)[0]
    expected = max(likelihoods) - np.log(9) - norm(scale=left.std()).logpdf(left).sum()
    assert_allclose(fields.field_gains(values[:, None], [labels], places), [expected], rtol=1e-4)
