"""Degrees of freedom, and the standard errors of the effects and of the field (equations 11.6 to 11.9)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio
from fkrig_cli.methods.pde.problem import FieldPenalties, FieldProblem
from fkrig_cli.methods.pde.system import FieldSystem

MOST_EXACT_PROBES, TRACE_PROBES, FIELD_PROBES = 300, 10, 200
CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class FieldInference:
    """`edf` is the trace of the smoother, and `noise` the variance σ² of equation 11.9.

    The `effects` are those of the scalar covariates, averaged over t, and then of the covariate curves.
    `independent_errors` are their standard errors by equation 11.6, which takes every value's error for
    independent and the field for unbiased. `errors` assume neither, and give the `margins` of the intervals.
    """

    edf: float
    noise: float
    gcv: float
    effects: Array
    errors: Array
    independent_errors: Array
    margins: Array


def infer(problem: FieldProblem, system: FieldSystem) -> FieldInference:
    modes, gaps, (sites, times) = problem.modes, np.isnan(problem.values), problem.values.shape
    has_time = len(modes.bands) > 1 or times == 1
    scalars = np.repeat(problem.scalars.T[:, :, None], times, axis=2)[: None if has_time else 0]
    if len(scalars):  # the first band's slopes become columns of W
        system = replace(system, has_slopes=np.r_[False, system.has_slopes[1:]])
    modal = system.complete(np.concatenate([problem.lifted[None], scalars, problem.curves]), gaps)[0]
    residuals = system.residuals(modal)
    products = modes.by_band(np.einsum("asm,bsm->abm", modal, residuals))
    inverse = np.linalg.pinv(products[1:, 1:].sum(axis=-1), hermitian=True)
    effects = inverse @ products[1:, 0].sum(axis=-1)
    squares, contrast = np.tensordot(residuals, residuals, ((1, 2), (1, 2))), np.r_[1, -effects]
    seen, left = int(np.sum(~gaps)), _trace(problem, system) - np.vdot(inverse, squares[1:, 1:])
    noise = float(ratio(np.sum(np.tensordot(contrast, residuals, 1) ** 2), left))

    # Each band has a variance of its own, since an offset that a site keeps all the time is in the first.
    spare = max(sites - problem.columns.shape[1], 1)
    by_band = np.einsum("a,abk,b->k", contrast, products, contrast) / (modes.sizes * spare * seen / gaps.size)
    errors, independent = (
        np.sqrt(np.maximum(np.diag(inverse @ middle @ inverse), 0))
        for middle in (products[1:, 1:] @ by_band, noise * squares[1:, 1:])
    )
    margins = scipy.special.stdtrit(spare, (1 + CONFIDENCE) / 2) * errors
    gcv = float(ratio(np.array(seen * noise), left))
    return FieldInference(float(seen - left), noise, gcv, effects, errors, independent, margins)


def field_deviations(
    problem: FieldProblem, penalties: FieldPenalties, system: FieldSystem, at: Index
) -> Array:
    """Equation 11.7 for σ = 1, at the nodes and the times `at`: the spread of the fits to pure noise."""
    modes, gaps, elements = problem.modes, np.isnan(problem.values), problem.elements
    chosen = modes.forth((np.arange(len(modes.times)) == at[:, None]).astype(float)).T
    curves = system.complete(problem.curves, gaps)[0]
    pushed = system.residuals(curves)
    inverse = np.linalg.pinv(np.tensordot(curves, pushed, ((1, 2), (1, 2))), hermitian=True)
    duals, levels = [], []
    for probes in _probes(problem, FIELD_PROBES):
        modal = system.complete(probes, gaps)[0]
        modal -= np.tensordot(np.tensordot(modal, pushed, ((1, 2), (1, 2))) @ inverse, curves, 1)
        residuals = system.residuals(modal)
        duals.append(np.stack([residuals[..., band] @ chosen[band] for band in modes.bands]))
        levels.append(system.free(modal)[:, : system.pieces] @ chosen)

    def in_columns(parts: list[Array]) -> Array:
        joined = np.concatenate(parts)
        return joined.transpose(1, 0, 2).reshape(joined.shape[1], len(joined) * len(at))

    fields = elements.levels @ in_columns(levels)
    for band, kappa in enumerate(problem.kappas(penalties)):
        green = elements.green(kappa)(problem.design.T) / penalties.space
        fields += green @ in_columns([part[band] for part in duals])
    return np.linalg.norm(fields.reshape(len(fields), -1, len(at)), axis=1)


def _trace(problem: FieldProblem, system: FieldSystem) -> float:
    """Of M over the values that were observed. Probes tell what share of the whole table's that is."""
    whole, gaps = float(system.modes.sizes @ system.diagonals.sum(axis=1)), np.isnan(problem.values)
    if not gaps.any():
        return whole
    sums = np.zeros(2)
    for probes in _probes(problem, TRACE_PROBES):
        both = system.complete(probes, gaps)[0], system.modes.forth(probes)
        sums += [np.vdot(modal, system.residuals(modal)) for modal in both]
    return whole * float(ratio(sums[0], sums[1]))


def _probes(problem: FieldProblem, count: int) -> Iterator[Array]:
    """Runs of tables v (probes, sites, times) with Σ v vᵀ = I: exactly for a small table, else on average."""
    shape, size = problem.values.shape, problem.values.size
    if size <= MOST_EXACT_PROBES:
        yield np.eye(size).reshape(size, *shape)
        return
    rng, ranks = np.random.default_rng(0), np.argsort(np.lexsort(problem.points.T))
    for part in chunks(count, size):
        yield rng.choice([-1.0, 1.0], (part.stop - part.start, *shape))[:, ranks] / np.sqrt(count)
