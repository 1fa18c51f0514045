"""`fkrig regress` on the book's simulations, on planted truths, on real networks, and at scale."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import scipy
import yaml

from benchmarks.datasets import run
from benchmarks.parts import run_parts
from benchmarks.timing import fkrig, race
from fkrig_cli.analyses.regress.kriged_curves import CurveKriging
from fkrig_cli.methods.basis.fourier import FourierBasis
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.regression import REGRESSIONS
from fkrig_cli.methods.regression.base import RegressionOptions, SiteRegressors
from fkrig_cli.methods.regression.scoring import ResponseIntervals, held_out_responses, scoring_folds
from fkrig_cli.methods.regression.voronoi import explain_curves
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.space.adjacency import NeighbourRule
from fkrig_cli.methods.space.places import Places

GRID = (np.arange(50) + 0.5) / 50
SINES = np.sqrt(2) * np.sin(np.pi * np.arange(1, 21)[:, None] * GRID)
EFFECT = np.array([1, 1 / 2, 1 / 3]) @ SINES[:3]
FOUR = RegressionOptions(rule=NeighbourRule(nearest=4))


def chapter_12(rng, count=400, spatial=0.4, effect=EFFECT, side=60, errors=None):
    """Random cells of a grid, with 20 sines whose standard deviations are 1 / j."""
    cells = np.sort(rng.choice(side**2, count, replace=False))
    places, basis = Places(np.column_stack(np.divmod(cells, side)).astype(float)), SampledBasis(GRID)
    values = rng.standard_normal((count, 20)) / np.arange(1, 21) @ SINES
    whole = scipy.sparse.eye_array(count) - spatial * FOUR.rule.matrix(places)
    noise = errors(values) if errors else rng.standard_normal(count)
    response = scipy.sparse.linalg.spsolve(whole.tocsc(), values @ effect / len(GRID) + noise)
    return SiteRegressors.of(places, basis.project(values), basis), response


def _covered(sites, curve, truth):
    reach = curve.half_widths(sites.basis, GRID, 0.9)
    return np.mean(np.abs(sites.basis.values(curve.value, GRID) - truth) <= reach)


def table12(runs=1000):
    rng, rows = np.random.default_rng(12), []
    for _ in range(runs):
        sites, response = chapter_12(rng)
        fit = REGRESSIONS["lag"](sites, response, replace(FOUR, components=(1, 2, 3), criterion="aic"))
        directions = fit.directions[fit.chosen]
        misses = sites.basis.values(fit.fit.coefficients[1:] @ directions, GRID) - EFFECT
        rows.append((fit.fit.spatial, fit.fit.squares / len(sites), np.mean(misses**2), len(directions)))
    means = np.mean(rows, axis=0).round(4)
    print(
        f"λ, σ², IMSE, size: {means}; sd of λ {np.std(rows, axis=0)[0]:.4f}. Book: 0.3947 0.989 0.0507 2.79"
    )


def inference(runs=200):
    """With the size chosen among 15, as it is by default."""
    rng, rows = np.random.default_rng(21), {"bic": [], "aic": []}
    for _ in range(runs):
        sites, response = chapter_12(rng)
        for criterion, own in rows.items():
            found = REGRESSIONS["lag"](sites, response, replace(FOUR, criterion=criterion)).summary()
            _, value, error, _ = found.parameters[0]
            imse = np.mean((sites.basis.values(found.coefficient.value, GRID) - EFFECT) ** 2)
            total, reach = found.coefficient.integral(sites.basis, 0.9)
            covers = _covered(sites, found.coefficient, EFFECT), abs(total - EFFECT.mean()) < reach
            own.append((error, abs(value - 0.4) < 1.645 * error, imse, *covers))
    for criterion, own in rows.items():
        print(
            f"{criterion}: se of λ, its 90% cover, IMSE, cover of β and ∫β: {np.mean(own, axis=0).round(3)}"
        )


def alarms(runs=400):
    """How often the test finds an effect of a curve that has none."""
    rng = np.random.default_rng(5)
    unequal = {"normal": None, "unequal": lambda values: values[:, 25] * rng.standard_normal(len(values))}
    for name, errors in unequal.items():
        p_values = []
        for _ in range(runs):
            sites, response = chapter_12(rng, 100, effect=0 * EFFECT, errors=errors)
            fits = (REGRESSIONS["lag"](sites, response, replace(FOUR, sandwich=one)) for one in (False, True))
            p_values.append([fit.summary().tests[0].p_value for fit in fits])
        shares = np.mean(np.array(p_values) < 0.05, axis=0).round(3)
        print(f"no effect, {name} errors, 100 sites: rejected at 5%, plain and with the sandwich: {shares}")


def chapter_8(rng, model, side=30):
    """Case 2 with a = 5, as corrected."""
    steps = np.arange(side)
    places = Places(np.indices((side, side)).reshape(2, -1).T.astype(float))

    def field(deviation, scale):
        values, vectors = np.linalg.eigh(np.exp(-(((steps[:, None] - steps) / scale) ** 2)))
        root = vectors * np.sqrt(np.maximum(values, 0))
        return deviation * (root @ rng.standard_normal((side, side)) @ root.T).ravel()

    g = field(np.sqrt(5), 3)
    shape = np.sin(2 * g) + 2 * np.exp(-16 * g**2) if model == "A" else 2 * np.cos(2 * g) + np.exp(-4 * g**2)
    amplitude = np.exp(-places.mutual_distances / 5).mean(axis=1) * shape
    curves = np.outer(amplitude, [0, 0, np.sqrt(0.5)])
    return SiteRegressors.of(places, curves, FourierBasis(0, 1, 3)), 4 * amplitude**2 + field(0.1, 5)


def table8(runs=50):
    rng, options = np.random.default_rng(8), RegressionOptions(semimetrics=("curvature",))
    for model, book in (("A", "0.0009 0.0091"), ("B", "0.0015 0.0092")):
        surfaces = [REGRESSIONS["kernel"](*chapter_8(rng, model), options).chosen.errors for _ in range(runs)]
        errors = np.mean([(one[:, 1:].min(), one[:, 0].min()) for one in surfaces], axis=0)
        print(f"model {model}: spatial and plain MSE {errors.round(5)}. Book: {book}")


def _fields(rng, places, count, scale=0.2, nugget=0.1):
    covariance = np.exp(-places.mutual_distances / scale) + nugget * np.eye(len(places))
    return np.linalg.cholesky(covariance) @ rng.standard_normal((len(places), count))


def lasso(runs=10):
    """Three of 12 covariates shape the first score map of a noisy 30 × 30 lattice."""
    rng, rows, bands = np.random.default_rng(9), [], []
    places, basis = Places(np.indices((30, 30)).reshape(2, -1).T / 29), SampledBasis(GRID)
    for _ in range(runs):
        covariates = _fields(rng, places, 12, 0.1)
        values = np.outer(covariates[:, :3] @ [1, -0.7, 0.5], SINES[0]) + 5 * rng.standard_normal((900, 50))
        known = replace(places, covariates={str(at): covariates[:, [at]] for at in range(12)})
        found = explain_curves(SiteRegressors.of(known, basis.project(values), basis), RegressionOptions())
        means = np.abs(found.scores[0].mean(axis=0))
        rows.append((*means[:3], means[3:].max(), np.mean((means > found.scores[0].std(axis=0))[3:])))
    print(f"planted 1, 0.7, 0.5; the greatest other; others marked stable: {np.mean(rows, axis=0).round(3)}")
    for _ in range(4 * runs):
        sites, response = chapter_12(rng)
        found = REGRESSIONS["voronoi"](sites, response, RegressionOptions()).summary()
        bands.append(_covered(sites, found.coefficient, EFFECT))
    print(f"voronoi's 90% band on the model of table 12.1 covers {np.mean(bands):.3f}")


def intervals(runs=8, count=120, new=300):
    """The share of new places within their 90% intervals, with their curves given and kriged."""
    rng, basis, methods, rows = (
        np.random.default_rng(3),
        SampledBasis(np.arange(6.0)),
        ("error", "kernel"),
        [],
    )
    for _ in range(runs):
        places = Places(rng.random((count + new, 2)))
        everywhere = SiteRegressors.of(places, _fields(rng, places, 6), basis)
        truth = everywhere.curves @ [1, 1, -1, 0, 0.5, 0] + 0.7 * _fields(rng, places, 1)[:, 0]
        sites, targets, response = (
            everywhere.take(slice(count)),
            everywhere.take(slice(count, None)),
            truth[:count],
        )
        sample = Sample(sites.places, basis, sites.curves[:, None], np.ones((count, 1), bool))
        kriging, folds = CurveKriging(sample, np.asarray), scoring_folds(sites.places, 10, 0, 0)
        hidden, variances = kriging.held_out(sites.rows, folds, map)
        given, kriged = held_out_responses(methods, sites, response, FOUR, folds, [sites.curves, hidden])
        curves, new_variances = kriging.predict(targets.places)
        for name in methods:
            fit = REGRESSIONS[name](sites, response, FOUR)
            for own, widths in (
                (targets, ResponseIntervals.for_given(response, given[name], 0.9)),
                (
                    replace(targets, curves=curves),
                    ResponseIntervals.for_kriged(response, given[name], kriged[name], variances, 0.9),
                ),
            ):
                found = fit.predict(own)
                rows.append(
                    np.mean(
                        np.abs(found.values - truth[count:])
                        <= widths.half_widths(found.spread, new_variances)
                    )
                )
    print(f"{methods} by (given, kriged): {np.reshape(rows, (runs, 2, 2)).mean(axis=0).round(3).tolist()}")


def _show(folder, *names):
    for name in names:
        table = pyarrow.parquet.read_table(Path(folder, f"out/regress/{name}.parquet")).to_pydict()
        for column, values in table.items():
            print(f"  {column}:", *(f"{one:.4g}" if isinstance(one, float) else one for one in values))


def real():
    with TemporaryDirectory() as folder:
        for overrides in ((), ("regress.buffer=50 km",)):
            run("Colorado", folder, "regress", "regress.response=elevation", *overrides)
            print("Colorado, elevation", *overrides)
            _show(folder, "scores", "parameters", "coefficient", "overall")
    with TemporaryDirectory() as folder:
        run("NOAA", folder, "regress", "regress.forecast=7")
        table = pyarrow.parquet.read_table(Path(folder, "out/regress/forecast_scores.parquet")).to_pydict()
        errors = np.sqrt(np.mean(np.reshape(table["rmse"], (-1, 7)) ** 2, axis=1)).round(2).tolist()
        print("NOAA, the last week:", dict(zip(table["method"][::7], errors, strict=True)))


def scale(count=20_000):
    sites, response = chapter_12(np.random.default_rng(0), count, side=400)
    ids, (x, y) = np.arange(count), sites.places.coordinates.T
    values = sites.basis.values(sites.curves, GRID).ravel()
    with TemporaryDirectory() as name:
        folder = Path(name)
        curves = pa.table({"site": ids.repeat(len(GRID)), "t": np.tile(GRID, count), "value": values})
        pyarrow.parquet.write_table(curves, folder / "curves.parquet")
        pyarrow.csv.write_csv(
            pa.table({"site": ids, "x": x, "y": y, "response": response}), folder / "sites.csv"
        )
        config = {"curves": "curves.parquet", "sites": "sites.csv", "regress": {"weights": {"neighbours": 4}}}
        (folder / "fkrig.yaml").write_text(yaml.safe_dump(config))
        for method in ("linear", "auto", "lag"):
            (cost,) = race(folder, [fkrig("regress", "--set", f"regress.method={method}")], 1)
            print(f"{method}, {count:,} sites × {len(GRID)} times: {cost}", flush=True)
        _show(folder, "parameters", "scores")


PARTS = {part.__name__: part for part in (table12, inference, alarms, table8, lasso, intervals, real, scale)}


if __name__ == "__main__":
    run_parts(__doc__, PARTS)
