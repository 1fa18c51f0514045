"""The likelihood of a day's events under a log-Gaussian intensity, by Laplace's approximation.

The intensity is a product of factors, exp(z(x)ᵀθ), each on a domain of its own: time, place, or a single
point for the level. A day's coefficients are θ = mean + loadings · e, with e standard normal. With Y the sums
of z over its events and Λ the integral of the intensity,

    h(e) = Yᵀθ − Λ − ‖e‖²/2,    log f ≈ h(ê) − ½ log det H,    H = −h″(ê) = I + ∫ λ F Fᵀ,

where F(x) = loadingsᵀ z(x), and ê is the mode (Gervini 2019, section 3.1). Every integral splits into one
over each factor. Arrays hold several fits side by side on their first axis, and the days on their last.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, pairwise, permutations

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, chunks

MOST_STEPS = 60
FEW_DAYS = 0.25
"""Once no more than this share of the days need further steps, they take those by themselves."""
LARGEST_LOG, LEAST_INTEGRAL = 60.0, 1e-200
LEAST_SINGLE_LOG = -50.0
"""In single precision, smaller rates would have products that are denormal, and slow."""


@dataclass(frozen=True, eq=False)
class Factor:
    """A basis on a domain of measure one, by its `design` (nodes, size) and quadrature."""

    design: Array
    weights: Array
    roughness: Array

    @property
    def size(self) -> int:
        return self.design.shape[1]

    @property
    def in_single_precision(self) -> "Factor":
        return Factor(self.design.astype(np.float32), self.weights.astype(np.float32), self.roughness)

    def mixed(self, mixing: Array) -> "Factor":
        """With the functions design · mixing."""
        return Factor(self.design @ mixing, self.weights, mixing.T @ self.roughness @ mixing)

    def log_integrals(self, coefficients: Array) -> Array:
        """log ∫ exp(zᵀθ) for each θ: (size, functions) -> (functions,)."""
        logs = np.log(self.weights)
        return np.concatenate(
            [
                scipy.special.logsumexp(coefficients[:, part].T @ self.design.T + logs, axis=1)
                for part in chunks(coefficients.shape[1], len(logs))
            ]
        )


def spans(sizes: Sequence[int]) -> list[slice]:
    """Consecutive runs of these lengths."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


@dataclass(frozen=True, eq=False)
class _Nodes:
    """One factor's `logs` (log weight + mean, F) and `powers` (1, F, F ⊗ F), both (fits, nodes, ·)."""

    logs: Array
    powers: Array

    @classmethod
    def of(cls, factor: Factor, mean: Array, loadings: Array) -> "_Nodes":
        base, f = (mean @ factor.design.T + np.log(factor.weights))[..., None], factor.design @ loadings
        squares = (f[..., :, None] * f[..., None, :]).reshape(*f.shape[:2], f.shape[2] ** 2)
        return cls(
            np.concatenate([base, f], axis=2), np.concatenate([np.ones_like(base), f, squares], axis=2)
        )

    @property
    def f(self) -> Array:
        return self.logs[..., 1:]


class _Moments:
    """Of one factor's F under each day's density: `mean` (fits, d, days), `squares` (fits, d, d, days)."""

    def __init__(self, nodes: _Nodes, effects: Array) -> None:
        fits, d, days = effects.shape
        self.rates = nodes.logs @ np.concatenate(
            [np.ones_like(effects, shape=(fits, 1, days)), effects], axis=1
        )
        least = LEAST_SINGLE_LOG if effects.dtype == np.float32 else -np.inf
        np.exp(self.rates.clip(least, LARGEST_LOG, out=self.rates), out=self.rates)
        sums = nodes.powers.mT @ self.rates
        self.integral = sums[:, 0] + LEAST_INTEGRAL
        sums /= self.integral[:, None]
        self.mean = sums[:, 1 : d + 1]
        self.squares = sums[:, d + 1 :].reshape(fits, d, d, days)

    @property
    def covariance(self) -> Array:
        return self.squares - self.mean[:, :, None] * self.mean[:, None]


class Posterior:
    """Each day's random effects given its `sums` (coefficients, days), found by Newton's method from `start`.

    `mean` is (fits, coefficients), `loadings` (fits, coefficients, d) and `start` (fits, d, days). Steps stop
    once they would gain under `tolerance`, and the results allow for the last, untaken one. They are worked
    out in the precision of the factors.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        sums: Array,
        mean: Array,
        loadings: Array,
        start: Array,
        tolerance: float,
    ) -> None:
        self._offset, precision = (mean[:, None] @ sums)[:, 0], factors[0].design.dtype
        sums, mean, loadings, start = (
            one.astype(precision, copy=False) for one in (sums, mean, loadings, start)
        )
        self._factors, self._sums, self._rows = factors, sums, spans([factor.size for factor in factors])
        self._nodes = [
            _Nodes.of(one, mean[:, at], loadings[:, at]) for one, at in zip(factors, self._rows, strict=True)
        ]
        # Only the factors' product counts, and a fit may move a large constant from one to another.
        for nodes in self._nodes[1:]:
            peak = nodes.logs[..., 0].max(axis=1, keepdims=True)
            nodes.logs[..., 0] -= peak
            self._nodes[0].logs[..., 0] += peak
        self._pull = loadings.mT @ sums
        self._settle(start, tolerance, MOST_STEPS)
        # Where a rate was capped, the likelihood is not the model's, and can be raised without end.
        is_capped = np.any([one.integral >= np.exp(LARGEST_LOG) for one in self._moments], axis=0)
        self.is_settled = (self._gain <= max(tolerance, 1e-6)) & ~is_capped
        self._differentiate()

    @property
    def modes(self) -> Array:
        return self._effects + self._step

    @property
    def means(self) -> Array:
        """E(e | events), to first order in the posterior's skewness."""
        return self._effects + self._shift

    @property
    def log_likelihood(self) -> Array:
        """(fits, days), without the constant −log m!."""
        height = self._offset + _dot(self._pull - self._effects / 2, self._effects) - self._total
        return height + self._gain + _dot(self._skew, self._step) - self._log_determinant / 2

    def gradient(self, weights: Array) -> tuple[Array, Array]:
        """Of Σ weight · log likelihood, with `weights` (fits, days), in the mean and in the loadings."""
        (fits, d, days), weights = self._effects.shape, weights[:, None].astype(self._effects.dtype)
        covariance, curvature = self._covariance.reshape(fits, d * d, days) * weights, []
        for factor, nodes, rates, rest in self._parts():
            bend = np.einsum("bxjk,bxk->bxj", (rates @ covariance.mT).reshape(*nodes.f.shape, d), nodes.f)
            if len(self._factors) > 1:
                bend += rates @ (_times(self._covariance, rest) * weights).mT
            curvature.append(factor.design.T @ bend)
        loadings = self.residuals @ (self._effects * weights).mT - np.concatenate(curvature, axis=1)
        loadings += (self._sums - self._expected) @ (self._shift * weights).mT
        return (self.residuals @ weights.mT)[..., 0], loadings

    def information(self, weights: Array) -> Array:
        """Σ weight · ∫ λ z zᵀ, as if the effects were known: (fits, coefficients, coefficients)."""
        information = (self._expected * (weights / self._total)[:, None]) @ self._expected.mT
        for factor, rates, at in zip(self._factors, self._rates, self._rows, strict=True):
            information[:, at, at] = factor.design.T @ ((rates @ weights[..., None]) * factor.design)
        return information

    def _settle(self, start: Array, tolerance: float, steps: int) -> None:
        self._expand(start)
        for taken in range(steps):
            is_slow = np.any(self._gain > tolerance, axis=0)
            if not is_slow.any():
                return
            rise = np.maximum(sum((nodes.f @ self._step).max(axis=1) for nodes in self._nodes), 1)
            # A whole step would overshoot on a day that is far busier than the model expects.
            effects = self._effects + self._step * ((1 + np.log(rise)) / rise)[:, None]
            if taken and is_slow.mean() <= FEW_DAYS:
                slow = copy(self)
                slow._pull = self._pull[..., is_slow]
                slow._settle(effects[..., is_slow], tolerance, steps - taken - 1)
                effects[..., is_slow] = slow._effects
                self._expand(effects)
                return
            self._expand(effects)

    def _expand(self, effects: Array) -> None:
        self._effects, self._moments = effects, [_Moments(nodes, effects) for nodes in self._nodes]
        self._total = reduce(np.multiply, (one.integral for one in self._moments))
        self._mean = reduce(np.add, (one.mean for one in self._moments))
        # The factors are independent, so E FFᵀ is the sum of their own and of the products of their means.
        squares = reduce(np.add, (one.squares for one in self._moments))
        for one, other in permutations(self._moments, 2):
            squares = squares + one.mean[:, :, None] * other.mean[:, None]
        hessian = self._total[:, None, None] * squares
        np.einsum("bjjn->bjn", hessian)[...] += 1
        self._covariance, self._log_determinant = _inverted(hessian)
        slope = self._pull - self._total[:, None] * self._mean - effects
        self._step = _times(self._covariance, slope)
        self._gain = _dot(slope, self._step) / 2

    def _differentiate(self) -> None:
        """Sets `residuals` (fits, coefficients, days): each day's gradient in the mean."""
        self._rates = [one.rates for one in self._moments]
        for own, other in permutations(self._moments, 2):
            own.rates *= other.integral[:, None]
        self._rests = [self._mean - one.mean for one in self._moments]
        spreads = list(map(self._half_spread, range(len(self._factors))))
        # The gradient of −½ log det H in e, and how far that and the last step move the effects.
        self._skew = -reduce(
            np.add, (nodes.f.mT @ own for nodes, own in zip(self._nodes, spreads, strict=True))
        )
        self._shift = self._step + _times(self._covariance, self._skew)
        expected, excess = [], []
        for (factor, nodes, rates, rest), spread in zip(self._parts(), spreads, strict=True):
            terms = np.concatenate([_dot(rest, self._shift)[:, None], self._shift], axis=1)
            tilted = nodes.powers[..., : terms.shape[1]] @ terms
            tilted *= rates
            tilted += spread
            expected.append(factor.design.T @ rates)
            excess.append(factor.design.T @ tilted)
        self._expected = np.concatenate(expected, axis=1)
        self.residuals = self._sums - self._expected - np.concatenate(excess, axis=1)

    def _half_spread(self, factor: int) -> Array:
        """The events expected at its nodes, times half the posterior variance of log λ there, FᵀH⁻¹F."""
        (fits, d, days), rest = self._effects.shape, self._rests[factor]
        pulled = _times(self._covariance, rest)
        constant = _dot(rest, pulled)
        for other in self._moments[:factor] + self._moments[factor + 1 :]:
            constant += np.sum(self._covariance * other.covariance, axis=(1, 2))
        terms = constant[:, None] / 2, pulled, self._covariance.reshape(fits, d * d, days) / 2
        spread = self._nodes[factor].powers @ np.concatenate(terms, axis=1)
        spread *= self._rates[factor]
        return spread

    def _parts(self) -> list[tuple[Factor, _Nodes, Array, Array]]:
        """With the events expected at each node, and the other factors' mean of F."""
        return list(zip(self._factors, self._nodes, self._rates, self._rests, strict=True))


def _inverted(matrices: Array) -> tuple[Array, Array]:
    """Inverses and log determinants of (fits, d, d, days), each at least I, which are overwritten.

    LAPACK is slower on these.
    """
    swept, pivots = matrices, np.empty_like(matrices, shape=(matrices.shape[1], *matrices.shape[::3]))
    for k, pivot in enumerate(pivots):
        row = swept[:, k] / np.maximum(swept[:, k, k], 1, out=pivot)[:, None]
        swept -= swept[:, :, k, None] * row[:, None]
        swept[:, k], swept[:, :, k] = row, row
        swept[:, k, k] = -1 / pivot
    return np.negative(swept, out=swept), np.log(pivots).sum(axis=0)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("bjn,bjn->bn", first, second)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("bjkn,bkn->bjn", matrices, vectors)
