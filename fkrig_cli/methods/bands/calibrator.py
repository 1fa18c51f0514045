"""Calibrated bands for a network and its model: for mean curves, and for each replicate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio
from fkrig_cli.methods.bands.calibrated import Calibration, PooledResiduals, calibrate
from fkrig_cli.methods.bands.deviations import Deviations, LevelGrowth, VarianceScale, fit_growth
from fkrig_cli.methods.bands.limits import ROOT_OF_COUNT, ReplicateBands, spread_of
from fkrig_cli.methods.basis.base import SmoothBasis
from fkrig_cli.methods.folds import Folds, leave_one_out, scored_in
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.kriging.unaided import Unaided
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.smoothed import Smoothed

MOST_SCORES = 4_000_000


@dataclass(frozen=True, eq=False)
class Calibrator:
    """Learns from the model's leave-one-out errors at `rows`: all the sites, or a sample of many."""

    network: Smoothed
    model: Model

    @classmethod
    def of(cls, network: Smoothed, model: Model) -> "Calibrator":
        """The same one for validation and for the bands."""
        return network.sample.once(model, lambda: cls(network, model))

    @cached_property
    def rows(self) -> Index:
        return scored_in(self._folds)

    @cached_property
    def held_out(self) -> Prediction:
        return Unaided(self.network.sample, self._folds)(self.model.held_out(self._folds))

    @cached_property
    def _residuals(self) -> PooledResiduals:
        """Of the mean curves on the band scale, per unit of deviation."""
        return PooledResiduals.of((self._misses / self.site_deviations[:, None])[:, None], self.network.times)

    @cached_property
    def calibration(self) -> Calibration:
        return self.calibration_on(np.ones(len(self.rows), bool))

    def calibration_on(self, kept: Mask) -> Calibration:
        """From some of the `rows`."""
        found = self._residuals.calibration(kept, on_roots=self.network.band_scale.name == "sqrt")
        return (
            replace(found, mean_scores=np.sort(self._mean_scores[kept]))
            if self.network.has_summary
            else found
        )

    @cached_property
    def _mean_scores(self) -> Array:
        network = self.network
        predicted = network.show(self.held_out.means, network.times)[0]["value"]
        misses = network.band_scale.difference(*means_over_t(network, self.rows, predicted))
        return np.abs(misses) / self.site_deviations

    @cached_property
    def site_deviations(self) -> Array:
        return self._by_variance(self.held_out.own_variance) * self._growth[1]

    @cached_property
    def deviations(self) -> Deviations:
        return Deviations(self._by_variance, self._growth[0])

    def deviations_of(self, prediction: Prediction) -> Array:
        return self.deviations(prediction.own_variance, self.network.sample.levels(prediction.means))

    @cached_property
    def _misses(self) -> Array:
        network = self.network
        predicted = network.show(self.held_out.means, network.times)[0]["value"]
        return network.band_scale.difference(network.observed_means[self.rows], predicted)

    @cached_property
    def _by_variance(self) -> VarianceScale:
        """The nugget keeps the share of the variance that it has in the reference model."""
        network, reference = self.network, self.model.reference
        removed = network.removed_variance * float(np.ptp(network.sample.basis.domain))
        by_reference = reference.held_out(self._folds) if self.model.other else self.held_out
        share = min(
            float(ratio(np.array(reference.fit.variogram.nugget), np.median(by_reference.own_variance))), 1.0
        )
        typical = float(np.median(self.held_out.own_variance))
        return VarianceScale(share * typical, removed, typical)

    @cached_property
    def _growth(self) -> tuple[LevelGrowth, Array]:
        sample = self.network.sample
        if not self.network.show.has_level:
            return LevelGrowth(), np.ones(len(self.rows))
        errors = np.sqrt(np.nanmean(self._misses**2, axis=1)) / self._by_variance(self.held_out.own_variance)
        predicted, observed = sample.levels(self.held_out.means), sample.levels(mean_curves(sample))
        return fit_growth(errors, predicted, observed, are_amounts=sample.is_events or sample.are_amounts)

    @cached_property
    def _folds(self) -> Folds:
        return leave_one_out(self.network.sample.places)


def means_over_t(network: Smoothed, rows: Index, predicted: Array) -> tuple[Array, Array]:
    """Of these sites' observed and `predicted` curves. A gap misses as the rest of its curve does."""
    misses, shares = network.observed_means[rows] - predicted, network.time_shares
    means = predicted @ shares
    return means + ratio(np.nan_to_num(misses) @ shares, ~np.isnan(misses) @ shares), means


def calibrate_replicates(
    calibrator: Calibrator, departures: Array, *, of_counts: bool = True
) -> ReplicateBands:
    """From the held-out errors of all replicates, or of an even selection where they are very many.

    For events they are bands `of_counts`, or else of intensities.
    """
    network, deviations = calibrator.network, calibrator.site_deviations
    sample, times, rows = network.sample, network.times, calibrator.rows
    chosen = slice(None, None, 1 + sample.observed[rows].size * len(times) // MOST_SCORES)
    predicted = calibrator.held_out.replicates(departures, chosen)
    if sample.is_events and of_counts:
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
        observed[~sample.observed[rows, chosen]] = np.nan
    else:
        observed = network.transform.unlimited_inverse(network.measurements.take(rows).near(times)[:, chosen])
        expected = network.show(predicted, times)[0]["value"]
    misses = network.band_scale.difference(observed, expected)
    return ReplicateBands(calibrate(misses / deviations[:, None, None], times), network.band_scale)
