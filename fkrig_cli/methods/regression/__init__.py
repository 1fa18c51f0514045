"""A number at each site, explained by the site's curve (book, chapters 8, 9 and 12). No NumPy is loaded."""

from dataclasses import dataclass

from fkrig_cli.methods.registry import Registry


@dataclass(frozen=True)
class RegressionKind:
    """What the method does in `words`, the `keys` that shape it, and the `fewest` sites that it needs."""

    words: str
    keys: tuple[str, ...]
    fewest: int = 8
    has_test: bool = False
    """Whether it has a likelihood, and with that a test of no effect."""


OF_LINEAR = ("basis", "components", "criterion", "sandwich")
REGRESSION_KINDS = {
    "linear": RegressionKind("a weighted sum of the curve", OF_LINEAR, has_test=True),
    "lag": RegressionKind(
        "the curve, and the neighbours' own values", (*OF_LINEAR, "weights"), has_test=True
    ),
    "error": RegressionKind(
        "the curve, and what it misses at the neighbours", (*OF_LINEAR, "weights"), has_test=True
    ),
    "kernel": RegressionKind(
        "the mean of nearby sites that have similar curves",
        ("semimetric", "components", "curve_bandwidth", "radius", "spatial_kernel"),
    ),
    "voronoi": RegressionKind(
        "a lasso on averages over random cells of sites",
        ("basis", "components", "cells", "bandwidth", "replicates", "penalty"),
        fewest=24,
    ),
}
REGRESSIONS = Registry(
    mean="regression.base:fit_mean",
    linear="regression.autoregression:fit_linear",
    lag="regression.autoregression:fit_lag",
    error="regression.autoregression:fit_error",
    kernel="regression.kernel:fit_kernel",
    voronoi="regression.voronoi:fit_voronoi",
)
EXPANSIONS = Registry(
    pca="regression.expansions:principal_directions",
    fourier="regression.expansions:fourier_directions",
    bspline="regression.expansions:spline_directions",
    treelets="regression.expansions:treelet_directions",
)
SEMIMETRICS = Registry(
    values="regression.semimetrics:by_values",
    slope="regression.semimetrics:by_slope",
    curvature="regression.semimetrics:by_curvature",
    pca="regression.semimetrics:by_components",
    fourier="regression.semimetrics:by_waves",
)
TIMELESS = ("pca", "values")
"""The bases and semimetrics that do not need one number at each time."""
