"""The spatial bootstrap for curves (Mateu and Giraldo 2022, section 3.6).

Whiten the residual curves with the Cholesky factor L of their covariance; resample n + 1 of them;
recolour with the factor bordered by the target; krige the first n and compare with the last. With
l₀ = L⁻¹c₀ and s₀² = c₀₀ − ‖l₀‖², that error is (Lᵀλ − l₀)ᵀe* − s₀e₀*, so no draw solves a system.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.kriging.system import KrigingSystem
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.fit import VariogramOptions, fit_variogram


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """All the random choices, made once so that a target's band does not depend on the other targets."""

    model: Model
    basis: Basis
    times: Array
    white: Array
    """Whitened residuals, (sites, components)."""
    picks: Index
    """The residual that each site and, last, the target receives: (draws, sites + 1)."""
    signs: Array
    remainders: Array
    """What smoothing removed, at a random site per draw: (draws, times)."""
    day_shifts: Array | None = None
    """How each site's mean moves when days are resampled: (sites, draws, components)."""
    refitted: tuple[KrigingSystem, ...] = ()

    def errors(self, targets: Places, prediction: Prediction) -> Array:
        """Simulated prediction − observation, of shape (targets, draws, times)."""
        reference = self.model.reference
        solution = reference.system.solve(targets)
        white = self.basis.values(self.white, self.times)
        own = -np.sqrt(solution.unexplained)[:, None]
        loadings = np.hstack([solution.white_weights - solution.white_covariance, own])

        errors = np.empty((len(targets), len(self.picks), len(self.times)))
        for draw, picks in enumerate(self.picks):
            if self.refitted:
                system = self.refitted[draw]
                white_weights = system.weights(system.solve(targets)) @ reference.system.factor
                loadings = np.hstack([white_weights - solution.white_covariance, own])
            errors[:, draw] = loadings @ white[picks]
        errors -= self.remainders

        if self.model.predictor is not reference:
            # Another method errs by as much as kriging, and by its distance from kriging. A random sign
            # keeps the band about the method's own curve without changing its coverage.
            apart = prediction.means - reference.system.weights(solution) @ reference.curves
            errors += self.signs[:, None] * self.basis.values(apart, self.times)[:, None]
        if self.day_shifts is not None:
            errors += self.basis.values(np.tensordot(prediction.weights, self.day_shifts, axes=1), self.times)
        return errors

    def with_resampled_days(self, departures: Array, rng: np.random.Generator) -> "Bootstrap":
        """Add the uncertainty from having seen only these days. All sites get the same days in a draw."""
        days = departures.shape[1]
        counts = rng.multinomial(days, np.full(days, 1 / days), size=len(self.picks))
        return replace(self, day_shifts=(counts / days) @ departures)

    def with_refitting(
        self, options: VariogramOptions, run: Callable[..., Iterable[KrigingSystem]] = map
    ) -> "Bootstrap":
        """Fit the variogram's parameters again to each draw's sites. `run` is a parallel `map`."""
        reference = self.model.reference
        options = replace(options, models=(reference.fit.variogram.model,))

        def refit(picks: Index) -> KrigingSystem:
            curves = reference.system.factor @ self.white[picks[:-1]]
            fit = fit_variogram(reference.sites, curves, reference.drift, options)
            return KrigingSystem(reference.sites, fit.variogram, reference.drift)

        return replace(self, refitted=tuple(run(refit, self.picks)))


def prepare_bootstrap(
    model: Model, basis: Basis, times: Array, remainders: Array, draws: int, rng: np.random.Generator
) -> Bootstrap:
    """Draw the resampling plan. `remainders` (sites, times) are measured minus smoothed curves."""
    reference = model.reference
    sites = len(reference.sites)
    white = reference.system.whiten(reference.system.residuals(reference.curves))
    # Estimating the drift used up some of the residuals' variance, which is put back.
    freedom = max(sites - len(reference.drift.labels), 1)
    centred = white - white.mean(axis=0)
    white = centred * np.sqrt(sites / freedom * np.sum(white**2) / (np.sum(centred**2) or 1.0))

    picks = rng.integers(sites, size=(draws, sites + 1))
    # The target's own residual dominates the error, so every site takes that place equally often.
    picks[:, -1] = rng.permutation(np.resize(rng.permutation(sites), draws))
    signs = rng.permutation(np.resize([1.0, -1.0], draws))
    return Bootstrap(model, basis, times, white, picks, signs, remainders[rng.integers(sites, size=draws)])
