"""The spatial bootstrap for curves (Mateu and Giraldo 2022, section 3.6).

Whiten the residual curves with the Cholesky factor L of their covariance; resample n + 1 of them;
recolour with the factor bordered by the target; krige the first n and compare with the last. With
L⁻¹F = QR that error is gapᵀ(Qᵀe*) − s₀e₀*, in the terms of `Solution`. So a draw is a handful of curves,
the same for every target, and none solves a system.
"""

from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Map, chunks
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.solver import kriging_system
from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions, fit_variogram
from fkrig_cli.methods.registry import BAND_KINDS
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.methods.variogram.models import Variogram

DRAWS_PER_TASK = 50


@dataclass(frozen=True, eq=False)
class Resampling:
    """Whitened residuals (sites, components), and the seed from which each draw picks among them."""

    white: Array
    seeds: Index

    def picks(self, draw: int) -> Index:
        return np.random.default_rng(self.seeds[draw]).integers(len(self.white), size=len(self.white))

    def drawn(self, draw: int) -> Array:
        return self.white[self.picks(draw)]


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """All the random choices, made once so that a target's band does not depend on the other targets."""

    model: Model
    basis: Basis
    times: Array
    resampling: Resampling
    terms: Array
    """(drift columns + 2, times, draws): Qᵀe*, e₀*, and what smoothing removed at a random site."""
    signs: Array
    departures: Array | None = None
    day_shares: Array | None = None
    """Each day's share in each draw, (draws, days), where days are resampled too."""
    refitted: tuple[Variogram, ...] = ()

    def limits(
        self, targets: Places, values: Array, *, kind: str, level: float, scale: Transform
    ) -> tuple[Array, Array]:
        """The band around `values` (targets, times). For events it stops at zero."""
        is_events, (sites, components) = self.departures is not None, self.resampling.white.shape
        numbers_each = len(self.signs) * max(len(self.times), components) + (sites if is_events else 0)
        # Refitted systems are factorised again for each run of targets, so those runs are longer.
        runs = chunks(len(targets), numbers_each, 16_000_000 if self.refitted else 2_000_000)
        parts = (BAND_KINDS[kind](self.errors(targets.take(part)), level) for part in runs)
        lowest, highest = map(np.vstack, zip(*parts, strict=True))
        lower, upper = scale.band(values, np.maximum(highest, 0), np.maximum(-lowest, 0))
        return np.maximum(lower, 0) if is_events else lower, upper

    def errors(self, targets: Places) -> Array:
        """Simulated prediction − observation, of shape (targets, draws, times)."""
        reference = self.model.reference
        solution = reference.system.solve(targets)
        loadings = np.column_stack([solution.gap, -np.sqrt(solution.unexplained), -np.ones(len(targets))])
        errors = np.tensordot(loadings, self.terms, axes=1).mT
        if self.refitted:
            weights = reference.system.weights(solution)
            for draw, variogram in enumerate(self.refitted):
                system = kriging_system(reference.sites, variogram, reference.drift)
                curves = reference.system.colour(self.resampling.drawn(draw))
                errors[:, draw] += self.basis.values(
                    (system.weights(system.solve(targets)) - weights) @ curves, self.times
                )
        if not self.model.other and self.departures is None:
            return errors
        kriged = reference.from_solution(targets, solution)
        prediction = self.model.other.predict(targets) if self.model.other else kriged
        if self.model.other:
            # Another method errs by as much as kriging, and by its distance from kriging. A random sign
            # keeps the band about the method's own curve without changing its coverage.
            errors += (
                self.signs[:, None] * self.basis.values(prediction.means - kriged.means, self.times)[:, None]
            )
        if self.departures is not None:
            by_day = prediction.replicates(self.departures) - prediction.means[:, None]
            errors += self.basis.values(self.day_shares @ by_day, self.times)
        return errors

    def with_resampled_days(self, departures: Array, rng: np.random.Generator) -> "Bootstrap":
        """Add the uncertainty from having seen only these days. All sites get the same days in a draw."""
        days = departures.shape[1]
        counts = rng.multinomial(days, np.full(days, 1 / days), size=len(self.signs))
        return replace(self, departures=departures, day_shares=counts / days)

    def with_refitting(self, options: VariogramOptions, run: Map = map) -> "Bootstrap":
        """Fit the variogram's parameters again to each draw's sites."""
        reference, resampling = self.model.reference, self.resampling
        options = replace(options, models=(reference.fit.variogram.model,))

        def refit(draw: int) -> Variogram:
            curves = reference.system.colour(resampling.drawn(draw))
            return fit_variogram(reference.sites, curves, reference.drift, options).variogram

        return replace(self, refitted=tuple(run(refit, range(len(self.signs)))))


def prepare_bootstrap(
    model: Model,
    basis: Basis,
    times: Array,
    remainders: Array,
    draws: int,
    rng: np.random.Generator,
    run: Map = map,
) -> Bootstrap:
    """Make the draws. `remainders` (sites, times) are measured minus smoothed curves."""
    reference = model.reference
    sites, drift = len(reference.sites), reference.system.white_drift[0]
    white = reference.system.whiten(reference.system.residuals(reference.curves))
    # Estimating the drift used up some of the residuals' variance, which is put back.
    freedom = max(sites - len(reference.drift.labels), 1)
    centred = white - white.mean(axis=0)
    white = centred * np.sqrt(sites / freedom * np.sum(white**2) / (np.sum(centred**2) or 1.0))
    resampling = Resampling(white, rng.integers(2**63, size=draws))

    def along_drift(part: slice) -> Array:
        picks = map(resampling.picks, range(draws)[part])
        return np.array([[np.bincount(own, column, sites) for column in drift.T] @ white for own in picks])

    # The target's own residual dominates the error, so every site takes that place equally often.
    own = white[rng.permutation(np.resize(rng.permutation(sites), draws)), None]
    curves = np.hstack([np.vstack(list(run(along_drift, list(chunks(draws, 1, DRAWS_PER_TASK))))), own])
    terms = np.hstack([basis.values(curves, times), remainders[rng.integers(sites, size=draws), None]])
    signs = rng.permutation(np.resize([1.0, -1.0], draws))
    return Bootstrap(model, basis, times, resampling, np.moveaxis(terms, 0, -1).copy(), signs)
