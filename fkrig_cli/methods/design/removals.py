"""The sites whose loss least raises the mean kriging variance over the targets.

With λ the weights and H the precision, losing site i adds λᵢ² / Hᵢᵢ to a target's variance, and hands its
weight on in proportion to −H(i, ·) / Hᵢᵢ.
"""

import numpy as np

from fkrig_cli.methods.arrays import Array, chunks, ratio
from fkrig_cli.methods.design.additions import Steps, Systems
from fkrig_cli.methods.kriging.exact import ExactSystem
from fkrig_cli.methods.space.places import Places


def choose_removals(systems: Systems, targets: Places, count: int, before: float) -> Steps:
    """Greedily. A site without which the drift is not determined stays."""
    products = [size * _mean_products(system, targets) for size, system in systems]
    precisions = [system.dense.precision.copy() for _, system in systems]
    floors = [1e-9 * one.diagonal().max() for one in precisions]
    rows, costs = [], []
    for _ in range(count):
        cost = sum(
            ratio(own.diagonal(), precision.diagonal() * (precision.diagonal() > floor), np.inf)
            for own, precision, floor in zip(products, precisions, floors, strict=True)
        )
        site = int(np.argmin(cost))
        if np.isinf(least := np.min(cost)):
            break
        for own, precision in zip(products, precisions, strict=True):
            shares = precision[site] / precision[site, site]
            own -= np.outer(own[:, site], shares)
            own -= np.outer(shares, own[site])
            precision -= np.outer(precision[:, site], shares)
        rows.append(site)
        costs.append(least)
    return Steps(np.array(rows, np.intp), before, before + np.cumsum(costs))


def _mean_products(system: ExactSystem, targets: Places) -> Array:
    """The mean of λλᵀ over the targets."""
    total = np.zeros((len(system.sites),) * 2)
    for part in chunks(len(targets), len(system.sites)):
        weights = system.weights(system.solve(targets.take(part)))
        total += weights.T @ weights
    return total / len(targets)
