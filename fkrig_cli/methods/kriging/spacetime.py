"""`spacetime`: the measurements as points of one field Z(s, t) = trend(t) + a stationary residual."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Mask, interpolate
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.basis.fourier import FourierBasis
from fkrig_cli.methods.folds import Folds
from fkrig_cli.methods.kriging.abilities import Exhibits
from fkrig_cli.methods.kriging.predictor import Prediction, Rebuildable
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_ordinary
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.registry import SPACETIME_COVARIANCES
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.spacetime.fit import LagSurface, Observations, empirical_surface, fit_surface
from fkrig_cli.methods.spacetime.grid import GridSystem, time_modes
from fkrig_cli.methods.spacetime.models import ProductSum
from fkrig_cli.methods.spacetime.windows import WindowSystem

MOST_SITES, MOST_GRID_TIMES = 1000, 2500
DEFAULT_SHAPE = 0.5


@dataclass(frozen=True, eq=False)
class SpaceTimeKriging(Rebuildable):
    """`system` predicts values at `times`, less the `offset`. The `ordinary` weights carry replicates."""

    most_folds = 100

    sites: Places
    basis: Basis
    times: Array
    offset: Array
    surface: LagSurface
    system: GridSystem | WindowSystem
    ordinary: TraceKriging

    @property
    def scalar_share(self) -> float:
        return 0.0

    def predict(self, targets: Places) -> Prediction:
        means, variance = self._as_curves(*self.system.predict(targets))
        return Prediction(means, lambda: self.ordinary.predict(targets).weights, variance)

    def held_out(self, folds: Folds) -> Prediction:
        if isinstance(self.system, GridSystem):
            return super().held_out(folds)
        means, variance = self._as_curves(*self.system.held_out(folds))
        return Prediction(means, lambda: self.ordinary.held_out(folds).weights, variance)

    def on(self, kept: Mask) -> "SpaceTimeKriging":
        assert isinstance(self.system, GridSystem)
        return replace(
            self, sites=self.sites.take(kept), system=self.system.on(kept), ordinary=self.ordinary.on(kept)
        )

    def _as_curves(self, values: Array, variance: Array) -> tuple[Array, Array]:
        curves = self.basis.project(interpolate(values + self.offset, self.times, self.basis.nodes))
        return curves, variance * self.basis.length

    def exhibits(self) -> Exhibits:
        fitted = self.system.model(self.surface.distance, self.surface.lag)
        columns = vars(self.surface) | {"pairs": self.surface.pairs.astype(int), "fitted": fitted}
        return Exhibits(tables={"spacetime_variogram": columns})

    def summary(self) -> dict[str, Any]:
        return {
            "solver": "grid" if isinstance(self.system, GridSystem) else "windows",
            **asdict(self.system.model),
        }

    @property
    def notes(self) -> list[str]:
        return self.system.notes


def fit_spacetime(training: Training) -> SpaceTimeKriging:
    options, variogram, basis, sites = (
        training.options.spacetime,
        training.options.variogram,
        training.sample.basis,
        training.sites,
    )
    if len(sites) > MOST_SITES:
        raise DataError(f"the spacetime method takes at most {MOST_SITES:,} sites. Set krige.method to auto.")
    if variogram.named_model == "power":
        raise DataError(
            "the spacetime method needs a sill, which `power` lacks. Set another variogram.model."
        )
    seen, (start, stop) = _observations(training), basis.domain
    grid = np.unique(seen.times)
    fourier = FourierBasis(
        start,
        start + (options.period or stop - start),
        (max(min(options.trend, len(grid) - 1), 1) - 1) // 2 * 2 + 1,
    )
    coefficients = np.linalg.lstsq(fourier.design(seen.times), seen.values)[0]
    residuals = replace(seen, values=seen.values - fourier.values(coefficients, seen.times))

    surface = empirical_surface(residuals, variogram.binning, options.lags)
    models, shape = (variogram.named_model, options.time_model), variogram.held.get("shape", DEFAULT_SHAPE)
    model = fit_surface(
        surface, SPACETIME_COVARIANCES[options.covariance], models, shape, weighted=variogram.fit != "ols"
    )
    is_complete = len(seen.times) == len(sites) * len(grid)
    system: GridSystem | WindowSystem
    if isinstance(model, ProductSum) and is_complete and len(grid) <= MOST_GRID_TIMES:
        table = residuals.values.reshape(len(grid), -1).T
        times, system = grid, GridSystem(sites, table, fourier.design(grid), model, time_modes(model, grid))
    else:
        times = grid if len(seen.times) > len(sites) * len(grid) / 2 else basis.nodes
        system = WindowSystem(residuals, times, model)
    return SpaceTimeKriging(
        sites, basis, times, fourier.values(coefficients, times), surface, system, fit_ordinary(training)
    )


def _observations(training: Training) -> Observations:
    """The raw measurements. Replicates and events have none of their mean, so its smoothed values serve."""
    measured, basis = training.measurements, training.sample.basis
    if measured is not None and measured.replicates == 1:
        order = np.lexsort((measured.curves, measured.times))
        return Observations(
            training.sites, measured.curves[order], measured.times[order], measured.values[order]
        )
    times = basis.nodes if len(basis.nodes) <= training.moments.means.shape[1] else basis.nodes[::2]
    values = basis.values(training.moments.means, times).T
    return Observations(
        training.sites,
        np.tile(np.arange(values.shape[1]), len(times)),
        times.repeat(values.shape[1]),
        values.ravel(),
    )
