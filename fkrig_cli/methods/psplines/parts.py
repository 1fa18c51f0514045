"""The fit as a constant, a map, a curve and their interaction (equation 16.18), in tables.

The map and the interaction average to zero over the sites, and the curve and the interaction over t.
"""

from collections.abc import Mapping

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.psplines.fit import ROUNDING, PSplineFit
from fkrig_cli.methods.psplines.interaction import PSplineInteraction
from fkrig_cli.methods.space.places import Places

LATTICE, MARGIN = 40, 0.04
"""Points along the longer side of the maps, and how far beyond the sites they reach, as a share of it."""
MOST_MAPS = 12
Columns = Mapping[str, Array]


def spline_tables(
    fit: PSplineFit, sites: Places, basis: Basis, test: PSplineInteraction | None
) -> dict[str, Columns]:
    """Matrices and angles have no level, and so only their penalties. A part that is mere rounding is 0."""
    tables = {"psplines_penalties": penalty_table(fit)}
    layout, effects = fit.data.layout, fit.effects
    if (constant := layout.modes.constant) is None:
        return tables
    size, centre = layout.surface.size, layout.space.mean(axis=0)
    common, centred, times = fit.data.offset + centre @ effects, layout.space - centre, basis.nodes
    rounding = ROUNDING * np.sum(fit.data.curves**2)
    level = np.outer(effects[:size] @ constant, constant)
    level, shapes = (
        part * (np.sum((centred[:, :size] @ part) ** 2) > rounding)
        for part in (level, effects[:size] - level)
    )
    course = common - (common @ constant) * constant

    squares = {
        "space": np.sum((centred[:, :size] @ level) ** 2),
        "time": len(sites) * course @ course,
        "interaction": np.sum((centred[:, :size] @ shapes) ** 2),
        "covariates": np.sum((centred[:, size:] @ effects[size:]) ** 2),
        "residual": np.sum((fit.data.curves - common - centred @ effects) ** 2),
    }
    freedom = fit.freedom
    freedom["residual"] = fit.data.curves.size - sum(freedom.values())
    names = ["constant", *(name for name in squares if name != "covariates" or len(effects) > size)]
    # The root mean square that a unit of squared norm stands for at one site.
    unit = float(np.abs(basis.values(constant, times)).mean() / np.sqrt(len(sites)))
    sums = np.array([squares.get(name, 0.0) for name in names])
    deviations = unit * np.sqrt(sums * (sums > rounding))
    tables["psplines_parts"] = {
        "part": np.array(names),
        "edf": np.array([freedom[name] for name in names]),
        "deviation": np.ma.masked_array(deviations, np.array(names) == "constant"),
    }
    tables["psplines_test"] = {"test": np.array(["interaction"])} | {
        name: np.ma.masked_array([getattr(test or PSplineInteraction(0.0, 0, 0.0), name)], test is None)
        for name in ("statistic", "surfaces", "p_value")
    }
    tables["psplines_time"] = {"t": times, "value": basis.values(common, times)}

    points = _lattice(sites.flat)
    rows = layout.surface.design(layout.surface.damped(points)) - centre[:size]
    where = dict(
        zip(
            ("x", "y") if sites.centre is None else ("lon", "lat"),
            sites.at_flat(points).coordinates.T,
            strict=True,
        )
    )
    count = min(MOST_MAPS, len(times))
    shown = times[((np.arange(count) + 0.5) * len(times) / count).astype(np.intp)]
    tables["psplines_space"] = where | {"value": rows @ basis.values(level, times[:1])[:, 0]}
    tables["psplines_interaction"] = {name: np.tile(own, count) for name, own in where.items()} | {
        "t": shown.repeat(len(points)),
        "value": (rows @ basis.values(shapes, shown)).T.ravel(),
    }
    return tables


def penalty_table(fit: PSplineFit) -> Columns:
    """Each λ, with the modes of time that were fitted with it, counted from 0."""
    rows, first = [], 0
    for problem, weights in zip(fit.data.problems, fit.weights, strict=True):
        last = first + sum(block.responses[0].size for block in problem.blocks) - 1
        rows += [(*name, first, last, weight) for name, weight in zip(problem.names, weights, strict=True)]
        first = last + 1
    kinds = {"part": str, "direction": str, "first_mode": int, "last_mode": int, "penalty": float}
    return {name: np.array([row[at] for row in rows], kind) for at, (name, kind) in enumerate(kinds.items())}


def _lattice(sites: Array) -> Array:
    """Evenly spaced points in and just around the sites' convex hull: (points, 2)."""
    side = float(np.ptp(sites, axis=0).max()) or 1.0
    low, high = sites.min(axis=0) - MARGIN * side, sites.max(axis=0) + MARGIN * side
    axes = map(np.linspace, low, high, np.round(ratio(high - low, side / LATTICE)).astype(int))
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    outwards = np.array([np.cos(angles), np.sin(angles)])
    reach = ((sites - low) @ outwards).max(axis=0) + 1.001 * MARGIN * side
    return np.asarray(points[np.all((points - low) @ outwards <= reach, axis=1)])
