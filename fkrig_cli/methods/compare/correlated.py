"""The null distribution for correlated units: a parametric bootstrap of the whitened effect.

One matrix whitens the units at every time, so the statistic at t is made of the values at t alone. The
draws allow for three things that whitening alone would miss: the correlation is uncertain, so is the
variance, and a curve's broad shape may be more correlated than its fine detail.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Weights, ratio
from fkrig_cli.methods.compare.correlation import (
    MOST_FIELDS,
    NUGGETS,
    ResidualCorrelation,
    ResidualSpectra,
    complement,
)
from fkrig_cli.methods.compare.hypotheses import NestedModels, f_ratio, residuals, sums_of_squares
from fkrig_cli.methods.compare.independent import squares
from fkrig_cli.methods.compare.intervals import NullDraws

LEADING = 4
"""So many principal components may each have a correlation of their own, and all the later ones another."""
OWN_CORRELATION = 0.3
"""The prior probability of that."""


@dataclass(frozen=True, eq=False)
class WhitenedModels:
    """Weights on the blocks that give the whitened `effect` (·, blocks) and residual `components`.

    Each component belongs to a band, by `band_of`. For each band and candidate correlation, `chances` has
    its posterior probability, and `scales` its residual sum of squares as a multiple of the whitened one.
    """

    models: NestedModels
    averaging: Weights
    kernels: Array
    effect: Array
    components: Array
    band_of: Index
    chances: Array
    scales: Array

    @classmethod
    def of(cls, fit: ResidualCorrelation, models: NestedModels, units: Index) -> Self:
        """For a test on some `units`, all units inform the correlation, and only these the variance."""
        averaging = fit.averaging[:, units]
        blocks = np.flatnonzero(np.diff(averaging.indptr))
        averaging, kernels = averaging[blocks], fit.kernels[:, blocks[:, None], blocks]
        models = models.mapped(lambda columns: averaging @ columns)
        is_all = len(blocks) == len(fit.fields)
        spectra = fit.spectra if is_all else ResidualSpectra.of(kernels, models.full)

        whitening = np.linalg.inv(np.linalg.cholesky(fit.working[np.ix_(blocks, blocks)]))
        white = models.mapped(lambda columns: whitening @ columns)
        to_residuals = complement(white.full).T @ whitening
        axes, lengths, shapes = np.linalg.svd(to_residuals @ fit.fields[blocks])
        rank = int(np.sum(lengths > 1e-6 * np.linalg.norm(fit.fields)))
        band_of = np.minimum(np.arange(len(axes)), min(LEADING, max(rank - 1, 0)))

        chances, scales = [fit.posterior], [np.ones(len(fit.posterior))]
        if rank:
            bands = [np.flatnonzero(band_of[:rank] == band) for band in np.unique(band_of)]
            scores = [fit.fields @ shapes[band].T for band in bands]
            variances = [lengths[band] ** 2 for band in bands]
            chances = [_chances(fit, *own) for own in zip(scores, variances, strict=True)]
            scales = [
                spectra.squares(own[blocks]) / variance.sum()
                for own, variance in zip(scores, variances, strict=True)
            ]
        effect, components = white.effect.T @ whitening, axes.T @ to_residuals
        return cls(
            models, averaging, kernels, effect, components, band_of, np.array(chances), np.array(scales)
        )

    def bootstrap(self, count: int, rng: np.random.Generator) -> NullDraws:
        """Each draw takes a correlation and a variance from their posterior, and then a Gaussian effect."""
        freedom, shared = len(self.components), rng.random(count - 1)
        variances = self._variances(self.effect)
        # The bands take the same quantile of their variances, as they would if they had one correlation.
        drawn = np.array([_quantiles(*own, shared) for own in zip(variances, self.chances, strict=True)])
        deviations = np.sqrt(drawn[self.band_of].T / rng.chisquare(freedom, (count - 1, freedom)))
        seed = int(rng.integers(2**32))

        def statistics(values: Array) -> Array:
            channels, normal = values.shape[2], np.random.default_rng(seed).standard_normal
            left = residuals(self.averaging @ values.reshape(len(values), -1), self.models.reduced)
            errors = self.components @ left
            observed = sums_of_squares(self.effect @ left, channels)
            null = sum(squares(errors, deviations * normal(deviations.shape), channels) for _ in self.effect)
            explained = np.column_stack([observed, null])
            if self.models.is_two_sample:
                return explained
            error = sums_of_squares(errors, channels)[:, None]
            return f_ratio(explained, error, error + observed[:, None])

        return NullDraws(statistics, count, self.effect @ self.averaging)

    def contrast_variances(self, contrasts: Array, values: Array) -> Array:
        """Of weighted sums (contrasts, units) of the values (units, times): (contrasts, times)."""
        on_blocks = (self.averaging @ contrasts.T).T
        factors = np.array([np.sum(self.chances * self._variances(own[None]), axis=1) for own in on_blocks])
        errors = self.components @ (self.averaging @ values)
        return ratio(factors[:, self.band_of] @ errors**2, len(self.components))

    def _variances(self, weights: Array) -> Array:
        """The mean over these weighted sums, per unit of whitened residual variance: (bands, candidates)."""
        shared = np.sum((weights @ self.kernels) * weights, axis=(1, 2))
        variances = np.outer(shared, 1 - NUGGETS) + NUGGETS * np.sum(weights**2)
        return self.scales * variances.ravel() / len(weights)


def _chances(fit: ResidualCorrelation, scores: Array, variances: Array) -> Array:
    """A band has the correlation of the whole curves, or else one of its own: whichever its scores favour."""
    worth = min(variances.sum() ** 2 / np.sum(variances**2), MOST_FIELDS)
    logs = fit.spectra.log_likelihoods(scores, worth)
    likelihoods = np.exp(logs - logs.max())
    own = OWN_CORRELATION * np.exp(fit.log_prior) * likelihoods
    chances = own + (1 - OWN_CORRELATION) * (fit.posterior @ likelihoods) * fit.posterior
    return chances / chances.sum()


def _quantiles(values: Array, chances: Array, levels: Array) -> Array:
    order = np.argsort(values, kind="stable")
    return values[order][np.searchsorted(np.cumsum(chances[order])[:-1], levels)]
