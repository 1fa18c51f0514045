"""Calibrated bands for a network and its model: for mean curves, and for each replicate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.bands.calibrated import Calibration, calibrate
from fkrig_cli.methods.basis.base import SmoothBasis
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.moments.leverage import leverage
from fkrig_cli.methods.registry import USE_NO_COVARIATES
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.methods.validation.folds import Folds, leave_one_out
from fkrig_cli.pipeline.inputs.network import Network

LEAST_DEVIATION = 1 / 3
"""As a share of the median among held-out sites. No held-out error vouches for a smaller one."""
MOST_SCORES = 4_000_000
ROOT_OF_COUNT = Transform("sqrt", 3 / 8)
"""Anscombe's transform, on which Poisson noise has a variance of about 1/4."""


def band_around(values: Array, half_width: Array, scale: Transform) -> tuple[Array, Array]:
    """Lower and upper limits that lie `half_width` from the values on `scale`."""
    centre = scale.forward(scale.clip(values))
    lower, upper = scale.inverse(centre - half_width), scale.inverse(centre + half_width)
    return np.minimum(lower, values), np.maximum(upper, values)


@dataclass(frozen=True, eq=False)
class Calibrator:
    """Learns from the model's leave-one-out errors at the network's own sites."""

    network: Network
    model: Model

    @cached_property
    def held_out(self) -> Prediction:
        return self.model.predictor.held_out(self._folds)

    @cached_property
    def residuals(self) -> Array:
        """Of the mean curves on the band scale, per unit of deviation: (sites, 1, times)."""
        network, scale = self.network, self.network.band_scale
        predicted = network.show(self.held_out.means, network.times)[0]["value"]
        misses = scale.forward(scale.clip(network.observed_means)) - scale.forward(scale.clip(predicted))
        return ratio(misses, self.site_deviations[:, None])[:, None]

    @cached_property
    def calibration(self) -> Calibration:
        return calibrate(self.residuals, self.network.times)

    @cached_property
    def site_deviations(self) -> Array:
        return self.deviations(self.network.sample.places, self._site_variances)

    def deviations_at(self, targets: Places) -> Array:
        return self.deviations(targets, self.model.reference.system.solve(targets).variance)

    def deviations(self, places: Places, variances: Array | None) -> Array:
        """Kriging standard deviations relative to the typical site's, which is how bands widen with distance.

        A band is for what a new station would record. Even beside a site, that has its own nugget and its
        own detail that smoothing removes. Covariates that the method uses, and its reference model does
        not, widen the band by their leverage.
        """
        assert variances is not None
        reference = self.model.reference
        own, typical = (
            np.maximum(v, reference.fit.variogram.nugget) + self._removed
            for v in (variances, np.median(self._site_variances))
        )
        relative = np.maximum(ratio(own, typical, otherwise=1.0), LEAST_DEVIATION**2)
        if self.model.other and self.model.method not in USE_NO_COVARIATES:
            relative *= 1 + leverage(self.network.sample.places, places)
        return np.sqrt(relative)

    @cached_property
    def _folds(self) -> Folds:
        return leave_one_out(self.network.sample.places)

    @cached_property
    def _site_variances(self) -> Array:
        variances = self.model.reference.held_out(self._folds).variance
        assert variances is not None
        return variances

    @cached_property
    def _removed(self) -> float:
        start, stop = self.network.sample.basis.domain
        return float(np.mean(self.network.remainders(self.network.times) ** 2)) * (stop - start)


@dataclass(frozen=True, eq=False)
class ReplicateBands:
    """Bands for each replicate's curve or, for events, each day's running count.

    On the root scale, a count N errs with variance 1/4 from counting, plus `relative` · deviation² · N
    from not knowing the intensity.
    """

    calibration: Calibration
    scale: Transform
    relative: float | None = None

    def limits(
        self, values: Array, deviations: Array, level: float, kind: str, times: Array
    ) -> tuple[Array, Array]:
        """For `values` (targets, replicates, times). Limits of counts are whole numbers that never fall."""
        half_width = _spread(values, deviations, self.relative) * self.calibration.half_width(
            level, kind, times
        )
        lower, upper = band_around(values, half_width, self.scale)
        if self.relative is None:
            return lower, upper
        lower = np.maximum.accumulate(np.clip(np.round(lower), 0, np.floor(values)), axis=-1)
        upper = np.maximum.accumulate(np.maximum(np.round(upper), np.ceil(values)), axis=-1)
        return lower + 0.0, np.where(times > 0, upper, 0)


def calibrate_replicates(calibrator: Calibrator, departures: Array) -> ReplicateBands:
    """From the held-out errors of all replicates, or of an even selection where they are very many."""
    network, deviations = calibrator.network, calibrator.site_deviations
    sample, times = network.sample, network.times
    chosen = slice(None, None, 1 + sample.observed.size * len(times) // MOST_SCORES)
    predicted = calibrator.held_out.replicates(departures[:, chosen])
    if sample.is_events:
        assert isinstance(sample.basis, SmoothBasis)
        integrals = sample.basis.integrals(times).T
        observed, counts = (
            np.maximum(part @ integrals, 0) for part in (sample.coefficients[:, chosen], predicted)
        )
        misses = ROOT_OF_COUNT.forward(observed) - ROOT_OF_COUNT.forward(counts)
        misses[~sample.observed[:, chosen]] = np.nan
        exposure = np.mean(deviations[:, None] ** 2 * counts[..., -1])
        relative = max(float(ratio(np.nanmean(misses[..., -1] ** 2) - 0.25, exposure)), 0.0)
        return ReplicateBands(
            calibrate(misses / _spread(counts, deviations, relative), times), ROOT_OF_COUNT, relative
        )
    assert network.measurements is not None
    misses = network.measurements.near(times)[:, chosen] - sample.basis.values(predicted, times)
    return ReplicateBands(calibrate(misses / deviations[:, None, None], times), network.transform)


def _spread(values: Array, deviations: Array, relative: float | None) -> Array:
    each = deviations[:, None, None]
    return each if relative is None else np.sqrt(0.25 + relative * each**2 * values)
