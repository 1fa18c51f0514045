"""Draws of amounts: never negative, and yet with the predicted mean and variance.

Normal errors would often take a small amount below zero, and cutting them off would raise its mean. So
each standard normal score z is carried to a law on the positive numbers that has the right two moments.
Places and times keep their order within a draw, and a prediction without error stays as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.draws import Simulator
from fkrig_cli.methods.smoothed import Smoothed

GREATEST_VARIATION = 10.0
"""The standard deviation counts as at most this many times the mean, beyond which draws could not show it."""


@dataclass(frozen=True, eq=False)
class LogNormal:
    """mean · exp(s z − s²/2), which is zero only where the mean is."""

    means: Array
    spreads: Array

    @classmethod
    def matching(cls, means: Array, deviations: Array) -> Self:
        return cls(means, np.sqrt(np.log1p(_variation(means, deviations) ** 2)))

    def __call__(self, scores: Array) -> Array:
        return self.means * np.exp(self.spreads * scores - self.spreads**2 / 2)


@dataclass(frozen=True, eq=False)
class CensoredNormal:
    """max(centre + spread · z, 0), for amounts that are often exactly zero, as rain is."""

    centres: Array
    spreads: Array

    @classmethod
    def matching(cls, means: Array, deviations: Array) -> Self:
        """With a = centre / spread, the mean is spread · (a Φ(a) + φ(a)); a sets the variation."""
        a = np.linspace(8, -3, 4401)
        below, density = scipy.special.ndtr(a), np.exp(-(a**2) / 2) / np.sqrt(2 * np.pi)
        first, second = a * below + density, (1 + a**2) * below + a * density
        known, wanted = np.sqrt(second / first**2 - 1), _variation(means, deviations)
        spreads = means / np.interp(wanted, known, first)
        is_clear = wanted <= known[0]  # of zero, so that the normal law itself serves
        return cls(
            np.where(is_clear, means, spreads * np.interp(wanted, known, a)),
            np.where(is_clear, wanted * means, spreads),
        )

    def __call__(self, scores: Array) -> Array:
        return np.maximum(self.centres + self.spreads * scores, 0)


@dataclass(frozen=True, eq=False)
class AmountDraws:
    """Values at `times` from drawn coefficients, whose normal errors have `deviations` (targets, times)."""

    basis: Basis
    times: Array
    means: Array
    deviations: Array
    law: LogNormal | CensoredNormal

    def __call__(self, coefficients: Array) -> Array:
        """(draws, targets, components) -> (draws, targets, times)."""
        return self.law(ratio(self.basis.values(coefficients - self.means, self.times), self.deviations))


def shown_draws(network: Smoothed, simulator: Simulator, times: Array) -> Callable[[Array], Array]:
    """The way from drawn coefficients to the values that the user sees."""
    sample, show = network.sample, network.show
    if not (sample.is_events or sample.are_amounts):
        return lambda coefficients: show(coefficients, times)[0]["value"]
    has_zeros = not sample.is_events and np.mean(network.observed_means == 0) > 0.01
    deviations = simulator.deviations(sample.basis, times)
    law = (CensoredNormal if has_zeros else LogNormal).matching(
        show(simulator.means, times)[0]["value"], deviations
    )
    return AmountDraws(sample.basis, times, simulator.means, deviations, law)


def _variation(means: Array, deviations: Array) -> Array:
    return ratio(np.minimum(deviations, GREATEST_VARIATION * means), means)
