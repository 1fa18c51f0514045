from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.bands.bootstrap import prepare_bootstrap
from fkrig_cli.methods.bands.envelopes import l2_envelope, modified_band_depth, pointwise, simultaneous
from fkrig_cli.methods.kriging.model import fit_model
from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions
from fkrig_cli.methods.space.places import Places
from tests.support import gaussian_curves, training_on

TIMES = np.arange(12.0)


def bootstrap_of(method, sites, curves, draws, rng):
    training = training_on(sites, curves, variogram=VariogramOptions(("exponential",)))
    model = fit_model(method, training)
    return model, prepare_bootstrap(model, training.sample.basis, TIMES, 0 * curves, draws, rng)


@pytest.mark.parametrize("method", ["ordinary", "universal", "idw"])
def test_pointwise_bands_cover_gaussian_fields(method):
    rng, inside = np.random.default_rng(0), []
    for _ in range(25):
        places = Places(rng.random((60, 2)))
        curves = gaussian_curves(places, 12, rng) * np.linspace(0.5, 2, 12)
        model, bootstrap = bootstrap_of(method, places.take(slice(40)), curves[:40], 200, rng)
        prediction = model.predict(targets := places.take(slice(40, 60)))
        lowest, highest = pointwise(bootstrap.errors(targets), 0.9)
        inside.append(
            (lowest <= prediction.means - curves[40:]) & (prediction.means - curves[40:] <= highest)
        )
    assert 0.87 <= np.mean(inside) <= 0.93


def test_errors_equal_recolouring_and_kriging_each_draw():
    rng = np.random.default_rng(0)
    places = Places(rng.random((16, 2)))
    sites, target = places.take(slice(15)), places.take([15])
    model, bootstrap = bootstrap_of("ordinary", sites, gaussian_curves(sites, 12, rng), 20, rng)
    variogram, prediction = model.reference.fit.variogram, model.predict(target)
    bordered = np.linalg.cholesky(
        variogram.partial_sill + variogram.nugget - variogram(places.mutual_distances)
    )
    recoloured = bordered @ np.hstack(
        [list(map(bootstrap.resampling.drawn, range(20))), bootstrap.terms[1].T[:, None]]
    )
    expected = prediction.weights[0] @ recoloured[:, :15] - recoloured[:, 15]
    assert_allclose(bootstrap.errors(target)[0], expected, atol=1e-9)


def test_band_depth_equals_counting_pairs():
    curves = np.random.default_rng(0).standard_normal((7, 5))
    within = [(np.minimum(a, b) <= curves) & (curves <= np.maximum(a, b)) for a, b in combinations(curves, 2)]
    assert_allclose(modified_band_depth(curves), np.mean(within, axis=(0, 2)))


@pytest.mark.parametrize("kind", [simultaneous, l2_envelope])
def test_whole_curve_kinds_hold_their_share_of_the_draws(kind):
    errors = np.random.default_rng(0).standard_normal((1, 400, 3))
    lowest, highest = kind(errors, 0.8)
    assert 0.8 <= np.all((lowest <= errors[0]) & (errors[0] <= highest), axis=1).mean() < 0.92


def test_bands_include_what_smoothing_removed(weather):
    weather.configure(bands={"method": "bootstrap"}, smooth={"size": 4, "penalty": 0})
    rows = weather.rows("curves.csv")
    weather.write("curves.csv", [rows[0], *((s, t, float(v) + 20 * (-1) ** int(t)) for s, t, v in rows[1:])])
    weather.run("bands")
    assert np.all(weather.curves("bands", "upper")[:, 4:16:2] > weather.curves("bands")[:, 4:16:2] + 15)


def test_refitting_changes_the_band_a_little(weather):
    weather.configure(bands={"method": "bootstrap", "draws": 20}, krige={"method": "ordinary"})
    weather.run("bands")
    fixed = weather.diagnostics["bands"]["mean_width"]
    weather.run("bands", "--set", "bands.refit=true")
    assert 1e-4 < abs(weather.diagnostics["bands"]["mean_width"] / fixed - 1) < 0.2
