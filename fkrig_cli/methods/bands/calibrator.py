"""Calibrated bands for a network and its model: for mean curves, and for each replicate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, ratio
from fkrig_cli.methods.bands.calibrated import Calibration, calibrate
from fkrig_cli.methods.bands.limits import ROOT_OF_COUNT, Deviations, ReplicateBands, spread_of
from fkrig_cli.methods.basis.base import SmoothBasis
from fkrig_cli.methods.folds import Folds, leave_one_out, scored_in
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.smoothed import Smoothed

MOST_SCORES = 4_000_000


@dataclass(frozen=True, eq=False)
class Calibrator:
    """Learns from the model's leave-one-out errors at `rows`: all the sites, or a sample of many."""

    network: Smoothed
    model: Model

    @cached_property
    def rows(self) -> Index:
        return scored_in(self._folds)

    @cached_property
    def held_out(self) -> Prediction:
        return self.model.predictor.held_out(self._folds)

    @cached_property
    def residuals(self) -> Array:
        """Of the mean curves on the band scale, per unit of deviation: (rows, 1, times)."""
        network, scale = self.network, self.network.band_scale
        observed, predicted = (
            network.observed_means[self.rows],
            network.show(self.held_out.means, network.times)[0]["value"],
        )
        misses = scale.forward(scale.clip(observed)) - scale.forward(scale.clip(predicted))
        return ratio(misses, self.site_deviations[:, None])[:, None]

    @cached_property
    def calibration(self) -> Calibration:
        return calibrate(self.residuals, self.network.times)

    @cached_property
    def site_deviations(self) -> Array:
        return self.deviations.given(self.network.sample.places.take(self.rows), self._site_variances)

    @cached_property
    def deviations(self) -> Deviations:
        start, stop = self.network.sample.basis.domain
        removed = float(np.mean(self.network.remainders(self.network.times) ** 2)) * (stop - start)
        uses_more = bool(self.model.other) and self.model.entry.covariates in ("scalars", "all")
        return Deviations(self.model.reference, float(np.median(self._site_variances)), removed, uses_more)

    @cached_property
    def _folds(self) -> Folds:
        return leave_one_out(self.network.sample.places)

    @cached_property
    def _site_variances(self) -> Array:
        variances = (
            self.model.reference.held_out(self._folds) if self.model.other else self.held_out
        ).variance
        assert variances is not None
        return variances


def calibrate_replicates(calibrator: Calibrator, departures: Array) -> ReplicateBands:
    """From the held-out errors of all replicates, or of an even selection where they are very many."""
    network, deviations = calibrator.network, calibrator.site_deviations
    sample, times, rows = network.sample, network.times, calibrator.rows
    chosen = slice(None, None, 1 + sample.observed[rows].size * len(times) // MOST_SCORES)
    predicted = calibrator.held_out.replicates(departures[:, chosen])
    if sample.is_events:
        assert isinstance(sample.basis, SmoothBasis)
        integrals = sample.basis.integrals(times).T
        observed, counts = (
            np.maximum(part @ integrals, 0) for part in (sample.coefficients[rows, chosen], predicted)
        )
        misses = ROOT_OF_COUNT.forward(observed) - ROOT_OF_COUNT.forward(counts)
        misses[~sample.observed[rows, chosen]] = np.nan
        exposure = np.mean(deviations[:, None] ** 2 * counts[..., -1])
        relative = max(float(ratio(np.nanmean(misses[..., -1] ** 2) - 0.25, exposure)), 0.0)
        return ReplicateBands(
            calibrate(misses / spread_of(counts, deviations, relative), times), ROOT_OF_COUNT, relative
        )
    if network.measurements is None:
        observed, expected = (
            network.show(part, times)[0]["value"] for part in (sample.coefficients[rows, chosen], predicted)
        )
        misses = network.transform.forward(observed) - network.transform.forward(expected)
        misses[~sample.observed[rows, chosen]] = np.nan
    else:
        misses = network.measurements.take(rows).near(times)[:, chosen] - sample.basis.values(
            predicted, times
        )
    return ReplicateBands(calibrate(misses / deviations[:, None, None], times), network.transform)
