"""Least squares with no, lagged or correlated neighbours, by profile likelihood (book, 12.7 to 12.10).

    lag:    y = λWy + Xβ + e
    error:  y = Xβ + u,  u = λWu + e

At a given λ, each is least squares on filtered data.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.regression.filters import REACH, SpatialFilter

EXACT_FIT = 1e-22
"""Of the response's sum of squares. Smaller residuals are rounding."""
FIRST_POINTS, ZOOM_POINTS, ZOOMS = 39, 17, 2


@dataclass(frozen=True, eq=False)
class FilteredFit:
    """β at one λ, with the filtered `design` = QR, its `residuals`, and their sum of `squares`."""

    spatial: float
    coefficients: Array
    design: Array
    triangle: Array
    residuals: Array
    leverages: Array
    squares: float
    log_determinant: float

    @property
    def log_likelihood(self) -> float:
        count = len(self.residuals)
        return float(self.log_determinant - count / 2 * (np.log(2 * np.pi * self.squares / count) + 1))

    @property
    def left_out(self) -> Array:
        """Each site's residual when β is fitted without it, and λ is held."""
        return np.asarray(self.residuals / np.maximum(1 - self.leverages, 1e-6))


def filtered_fit(
    design: Array, response: Array, spatial: float = 0.0, determinant: float = 0.0
) -> FilteredFit:
    """Of data that are filtered already."""
    axes, triangle = np.linalg.qr(design)
    along = axes.T @ response
    residuals = response - axes @ along
    squares = max(float(residuals @ residuals), _least_squares(response))
    coefficients = scipy.linalg.solve_triangular(triangle, along, check_finite=False)
    return FilteredFit(
        spatial, coefficients, design, triangle, residuals, squared_norms(axes), squares, determinant
    )


def spatial_fit(
    design: Array, response: Array, space: SpatialFilter, *, is_lag: bool, is_exact: bool
) -> FilteredFit:
    """At the likeliest λ. A grid over its whole range comes first, so no lesser peak holds the search."""
    if not space.matrix.nnz:
        return filtered_fit(design, response)
    squares = (_lag_squares if is_lag else _error_squares)(design, response, space)
    least = _least_squares(response)

    def misfit(positions: Array) -> Array:
        return np.asarray(len(response) / 2 * np.log(np.maximum(squares(space.spatial(positions)), least)))

    grid = np.linspace(-REACH, REACH, FIRST_POINTS)
    for _ in range(ZOOMS + 1):
        best, step = grid[np.argmin(misfit(grid) - space.interpolated(grid))], np.ptp(grid) / (len(grid) - 1)
        grid = np.linspace(max(best - step, -REACH), min(best + step, REACH), ZOOM_POINTS)
    if is_exact:
        best += scipy.optimize.minimize_scalar(
            lambda shift: (
                misfit(np.array([best + shift]))[0]
                - space.log_determinant(float(space.spatial(best + shift)))
            ),
            bounds=(max(-0.05, -REACH - best), min(0.05, REACH - best)),
            options={"xatol": 1e-8},
        ).x
    spatial = float(space.spatial(best))
    return filtered_fit(
        design if is_lag else design - spatial * (space.matrix @ design),
        response - spatial * (space.matrix @ response),
        spatial,
        space.log_determinant(spatial) if is_exact else float(space.interpolated(best)),
    )


def _least_squares(response: Array) -> float:
    return EXACT_FIT * float(response @ response) + 1e-100


def _lag_squares(design: Array, response: Array, space: SpatialFilter) -> Callable[[Array], Array]:
    """y and Wy are regressed once, and the residual sum of squares is a parabola in λ."""
    whole = np.column_stack([design, space.matrix @ response, response])
    corner = np.asarray(np.linalg.qr(whole, mode="r"))[-2:, -2:]
    return lambda spatial: (corner[0, 1] - spatial * corner[0, 0]) ** 2 + corner[1, 1] ** 2


def _error_squares(design: Array, response: Array, space: SpatialFilter) -> Callable[[Array], Array]:
    """From products of orthonormal columns, which stay accurate however well the design fits."""
    axes, triangle = np.linalg.qr(np.column_stack([design, response]))
    lagged = space.matrix @ axes
    across, within = axes.T @ lagged, lagged.T @ lagged

    def squares(spatial: Array) -> Array:
        each = spatial[:, None, None]
        gram = np.eye(len(within)) - each * (across + across.T) + each**2 * within
        return np.asarray((triangle[-1, -1] * np.linalg.cholesky(gram)[:, -1, -1]) ** 2)

    return squares
