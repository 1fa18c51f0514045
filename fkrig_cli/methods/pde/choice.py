"""The two penalties, by generalised cross-validation.

A band's fit depends on them through λ and κ alone. So the kernel is diagonalised on a ladder of κ, which
gives each band's residuals and degrees of freedom for every λ, and those are interpolated between the rungs.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.pde.problem import FieldPenalties, FieldProblem
from fkrig_cli.methods.pde.system import bridged, independent_columns
from fkrig_cli.methods.pde.walls import PdeOptions

PER_DECADE, RUNGS_PER_DECADE, BETWEEN_RUNGS = 4, 2, 16
TINY = 1e-150


@dataclass(frozen=True, eq=False)
class GcvSurface:
    """The criterion (space, time) over these penalties. It is the mean square of a value's error."""

    space: Array
    time: Array
    scores: Array


def choose_penalties(problem: FieldProblem, options: PdeOptions) -> tuple[FieldPenalties, GcvSurface | None]:
    """For values from which the effects of any covariate curves have been taken.

    With R and T each mode's sum of squared residuals and trace of M, the criterion `values` is the book's,
    N ΣR / (ΣT)². The criterion `curves` is the mean of n R / T², which stands for hiding whole sites.
    """
    modes, values, sites = problem.modes, problem.lifted, len(problem.points)
    can_vary = bool(problem.scalars.shape[1]) and len(modes.bands) > 1
    forms = [False, True] if can_vary and options.effects_vary is None else [bool(options.effects_vary)]
    rough = modes.roughness[modes.roughness > 0]
    time_given = options.time_penalty if rough.size else 0.0
    if options.space_penalty and time_given is not None and len(forms) == 1:
        return FieldPenalties(options.space_penalty, time_given, forms[0]), None

    first = np.linalg.eigh(problem.kernel(0))
    top = max(first.eigenvalues[-1], 1e-9)
    least = max(1e-2 * np.quantile(first.eigenvalues, 0.1), 1e-10 * top)
    space = np.array([options.space_penalty]) if options.space_penalty else _steps(least, 100 * top)
    time = (
        _steps(1e-7 * sites / rough.max(), 100 * sites / rough.min())
        if time_given is None
        else np.array([time_given])
    )
    lowest = 0.1 * np.sqrt(sites / max(100 * top, space[-1]))
    highest = max(np.sqrt(100 * sites / space[0]), 100 * lowest)
    ladder = _steps(lowest, highest, RUNGS_PER_DECADE) if time.any() else np.array([lowest])

    modal = modes.forth(_whole(values, modes.times))
    rungs = [_rung(problem, modal, 0, first, space, forms)]
    rungs += [
        _rung(problem, modal, at, np.linalg.eigh(problem.kernel(at)), space, forms) for at in ladder[1:]
    ]
    logs = np.log(np.maximum(rungs, TINY))
    fine = np.geomspace(ladder[0], ladder[-1], BETWEEN_RUNGS * (len(ladder) - 1) + 1)
    if len(ladder) > 1:
        logs = scipy.interpolate.PchipInterpolator(np.log(ladder), logs)(np.log(fine))
    kappas = np.sqrt(time[:, None] / space[:, None, None] * modes.roughness)
    at = np.interp(np.log(np.maximum(kappas, TINY)), np.log(fine), np.arange(len(fine))).round().astype(int)
    found = np.exp(logs[at, np.arange(len(space))[:, None, None], np.arange(len(modes.bands))])
    squares, traces = np.moveaxis(found, (-1, -2), (0, 1))  # each (forms, space, time, bands)

    if options.criterion == "values":
        scores = values.size * squares.sum(axis=-1) / (traces @ modes.sizes) ** 2
    else:
        scores = sites * np.sum(squares / traces**2, axis=-1) / len(modes.times)
    # Among equals, as when all curves are alike, the smoothest in space and the least damped in time.
    is_best = scores <= scores.min() * (1 + 1e-9) + 1e-22 * np.mean(modal**2)
    form, back, column = np.argwhere(is_best[:, ::-1])[0]
    best = FieldPenalties(float(space[-1 - back]), float(time[column]), forms[form])
    return best, GcvSurface(space, time, scores[form])


def _steps(low: float, high: float, per_decade: int = PER_DECADE) -> Array:
    """Round powers of ten, so that rounding in the limits moves none of them."""
    first, last = np.floor(per_decade * np.log10(low)), np.ceil(per_decade * np.log10(high))
    return 10 ** (np.arange(first, last + 1) / per_decade)


def _whole(values: Array, times: Array) -> Array:
    """A gap gets the network's course and the site's own offset. Its neighbours would favour themselves."""
    if not (gaps := np.isnan(values)).any():
        return values
    counts, offsets = np.maximum(np.sum(~gaps, axis=0), 1), np.zeros((len(values), 1))
    for _ in range(5):
        course = np.nansum(values - offsets, axis=0) / counts
        offsets = np.nansum(values - course, axis=1, keepdims=True) / np.sum(~gaps, axis=1, keepdims=True)
    return bridged(values - course, gaps, times) + course


def _rung(
    problem: FieldProblem,
    modal: Array,
    kappa: float,
    spectrum: tuple[Array, Array],
    space: Array,
    forms: list[bool],
) -> Array:
    """(space, bands, forms, 2): the band's sum of squared residuals at this κ, and the trace of its M."""
    (values, vectors), modes, areas = spectrum, problem.modes, problem.elements.level_areas
    is_used = independent_columns(problem.columns)
    rotated, columns = vectors.T @ modal, vectors.T @ problem.columns[:, is_used]
    ridges, pieces = np.r_[areas, np.zeros(problem.scalars.shape[1])][is_used], is_used[: len(areas)].sum()
    found = np.empty((len(space), len(modes.bands), len(forms), 2))
    for row, penalty in enumerate(space):
        left = penalty / (penalty + np.maximum(values, 0))[:, None]
        by_count = {}
        for count in {len(ridges), *([] if all(forms) else [pieces])}:
            free, weighted = columns[:, :count], left * columns[:, :count]
            inner = free.T @ weighted + np.diag(penalty * kappa**2 * ridges[:count])
            solved = np.linalg.solve(inner, weighted.T)
            residuals = left * rotated - weighted @ (solved @ rotated)
            trace = np.full(len(modes.bands), left.sum() - np.vdot(weighted.T, solved))
            by_count[count] = np.column_stack([modes.by_band(np.sum(residuals**2, axis=0)), trace])
        for number, varies in enumerate(forms):
            found[row, :, number] = by_count[len(ridges) if varies else pieces]
        found[row, 0] = by_count[len(ridges)][0]
    return found
