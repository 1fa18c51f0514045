"""Keeping the components in hand where there are hardly any events, as at night or over a lake.

Nothing there holds the log intensity back. A component of unit norm can escape its penalty by growing large
there, and then takes over the variances and the level. So its roughness is measured against its norm under
the events' own density, and where events are rare it is drawn towards its mean under that density.
"""

from dataclasses import replace

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, weighted_gram
from fkrig_cli.methods.cox.fit import Problem
from fkrig_cli.methods.cox.laplace import Factor

RARE = 0.05
"""Events count as rare below this share of the density at a typical event."""
LEAST_NORM = 1e-4


def where_events_are(problem: Problem) -> tuple[Problem, Array]:
    """The problem in bases that are orthonormal under that density, and the mixing that gives those bases."""
    mean, days = problem.solved(problem.flat_fit()).mean[0], problem.sums.shape[1]
    mixings, restraints = [], []
    for factor, at in zip(problem.factors, problem.rows, strict=True):
        shares = scipy.special.softmax(factor.design @ mean[at] + np.log(factor.weights))
        density, centred = shares / factor.weights, factor.design - shares @ factor.design
        has_constants = factor is problem.factors[0]
        values, vectors = np.linalg.eigh(weighted_gram(factor.design if has_constants else centred, shares))
        mixings.append(vectors / np.sqrt(values + LEAST_NORM))
        rarity = 1 / (1 + (density / (RARE * shares @ density)) ** 2)
        restraints.append(days * weighted_gram(centred, rarity * factor.weights))
    mixing, factors = scipy.linalg.block_diag(*mixings), list(map(Factor.mixed, problem.factors, mixings))
    restraint = mixing.T @ (problem.restraint + scipy.linalg.block_diag(*restraints)) @ mixing
    return replace(problem, factors=factors, sums=mixing.T @ problem.sums, restraint=restraint), mixing
