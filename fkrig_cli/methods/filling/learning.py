"""Learning how sites move together, by EM on a record with gaps.

The sites' values follow a vector autoregression. Its covariance is shrunk towards a spatial model, as if
that had been seen at so many further times. So are its coefficients, towards those under which the network's
mean and each site's departure from it follow only their own past. Stretches of large innovations are
weighted down, as under Student's law, which also widens the intervals there.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fkrig_cli.methods.arrays import Array, moving_mean, ratio, squared_norms
from fkrig_cli.methods.filling.conditional import Autoregression, Conditional, condition, lagged
from fkrig_cli.methods.filling.spatial import SpatialModels


class PriorTimes(NamedTuple):
    """How many further times the simple model counts for, for each site."""

    covariance: float
    coefficients: float


SHRINKAGES = tuple(
    PriorTimes(*pair) for pair in ((np.inf, np.inf), (8, np.inf), (2, np.inf), (2, 64), (1, 8), (0.5, 1))
)
ORDER = 2
FREEDOM, STRETCH = 8, 3
"""Of Student's law, and the times over which the size of the innovations is judged."""
STARTING_WEIGHT = 0.05
"""Of the first innovations, which lack a past."""
MOST_PERSISTENCE = 0.999
STEP_BUDGET, MOST_STEPS = 20_000, 3
"""Each shrinkage gets as many steps of EM as keep the missing values that they solve for within this."""
JITTER = 1e-6
"""On the diagonal of the moments, so that sites that copy each other or never change have a model."""


def learn(series: Array, start: Array, models: SpatialModels) -> Iterator[Conditional]:
    """The filled series under each of the SHRINKAGES, each fit going on from the one before.

    `series` (times, sites) has NaN in its gaps and a spread of about 1. `start` has first guesses there.
    """
    count, padding = series.shape[1], np.tile(start.mean(axis=0), (ORDER, 1))
    series, start = np.vstack([padding, series]), np.vstack([padding, start])
    plain = np.r_[np.zeros(ORDER), np.full(ORDER, STARTING_WEIGHT), np.ones(len(series))][: len(series)]
    rows, times = lagged(start - padding[0], ORDER) * np.sqrt(plain)[:, None], plain.sum()
    found = Conditional(start, np.zeros(start.shape), padding[0], rows.T @ rows)
    weights, unseen = plain, np.isnan(series).sum(axis=1)
    for shrinkage in SHRINKAGES:
        for _ in range(int(np.clip(STEP_BUDGET // (1 + unseen.sum()), 1, MOST_STEPS))):
            whitening = _whitening(found.moments / times, models, *(times / count / np.array(shrinkage)))
            model = Autoregression(whitening, weights, *_law_of_levels(found.levels, models))
            squares = plain * squared_norms(model.innovations(found.means - found.levels))
            squares += unseen * ratio(plain**2, weights)
            weights = plain / (FREEDOM + moving_mean(squares, STRETCH))
            weights *= times / weights.sum()
            found = condition(replace(model, weights=weights), series)
        yield replace(found, means=found.means[ORDER:], variances=found.variances[ORDER:])


def _law_of_levels(levels: Array, models: SpatialModels) -> tuple[Array, Array]:
    """Their mean and precision, by which a short record's level is drawn towards its kriged one."""
    centred = levels - levels.mean()
    covariance = models.nearest(np.outer(centred, centred)) + JITTER * np.eye(len(levels))
    return np.full(len(levels), levels.mean()), np.linalg.inv(covariance + 1)


def _whitening(moments: Array, models: SpatialModels, covariance_odds: float, lag_odds: float) -> Array:
    """From the mean `moments` of the lagged values. The odds are the record's weight over the model's."""
    count = len(moments) // (ORDER + 1)
    moments = moments + JITTER * np.eye(len(moments))
    differencing, ridge = _simple_dynamics(moments, models)
    if lag_odds:
        past = slice(count, None)
        system = moments[past, past] + ridge / lag_odds
        differencing[:, past] -= np.linalg.solve(system, moments[past] @ differencing.T).T
    learnt = differencing @ moments @ differencing.T
    covariance = (covariance_odds * learnt + models.nearest(learnt)) / (covariance_odds + 1)
    return np.asarray(np.linalg.solve(np.linalg.cholesky(covariance), differencing))


def _simple_dynamics(moments: Array, models: SpatialModels) -> tuple[Array, Array]:
    """[I, −A₁, −A₂, …] where each follows only its own past, and that model's moments of the past."""
    count = len(moments) // (ORDER + 1)
    blocks, mean = moments.reshape(ORDER + 1, count, ORDER + 1, count), np.full((count, count), 1 / count)
    of_mean = np.kron(_own_past(blocks.sum(axis=(1, 3))), mean)
    differencing, contrasts = np.eye(count, len(moments)), np.eye(count) - mean
    for _ in range(2):
        spatial = models.nearest(differencing @ moments @ differencing.T)
        precision = np.linalg.inv(contrasts @ spatial @ contrasts + mean) - mean
        in_time = np.einsum("jakb,ab->jk", blocks, precision)
        differencing = of_mean + np.kron(_own_past(in_time), contrasts)
    return differencing, np.kron(in_time[1:, 1:] / count, spatial)


def _own_past(moments: Array) -> Array:
    """1, −a₁, −a₂, … of one series, from the moments of its lagged values."""
    slopes = np.linalg.solve(moments[1:, 1:], moments[1:, 0])
    return np.asarray(np.r_[1, -slopes * MOST_PERSISTENCE / max(slopes.sum(), MOST_PERSISTENCE)])
