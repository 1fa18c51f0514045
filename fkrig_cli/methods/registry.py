"""The names that a config may use, where each one is implemented, and what it can do.

Entries are imported on first use, so that checking a config does not load SciPy.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import Any, Literal


@cache
def _imported(where: str) -> Any:
    """`module:attribute` within `methods`."""
    return resolve_name(f"{__package__}.{where}")


class Registry(Mapping[str, Any]):
    """Names that stand for an implementation and nothing more."""

    def __init__(self, **entries: str) -> None:
        self._entries = entries

    def __getitem__(self, name: str) -> Any:
        return _imported(self._entries[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


@dataclass(frozen=True)
class VariogramModel:
    """`largest_shape` is the most that a config may give, where the model has a shape."""

    where: str
    largest_shape: float | None = None

    def family(self) -> Any:
        return _imported(self.where)


@dataclass(frozen=True)
class Method:
    """A way to predict. Calling it with a `Training` fits it, and gives a `Predictor`."""

    where: str
    description: str
    covariates: Literal["none", "listed", "scalars", "all"] = "none"
    """Those that it uses: `listed` are the ones in `moments.drift`, and `all` includes covariate curves."""
    has_own_drift: bool = False
    """Whether its drift is the list of terms itself, as listed or selected."""
    is_baseline: bool = False
    shows_structure: bool = False
    """Whether its lead over the mean of all sites is evidence of spatial structure."""
    uses_neighbours: bool = True
    """Whether `krige.neighbours` bears on it."""
    weighs_all_sites: bool = False
    """Whether every site gets a weight even in a large network."""
    needs_level: bool = False
    """Whether the integral of a curve must mean something."""
    uses_classes: bool = False
    uses_other_variables: bool = False
    needs_values: bool = False
    """Whether it works on the values at each t, and not only on coefficients, which rules out angles."""
    needs_domain: bool = False
    """Whether it works within the config's `domain`."""
    own_settings: tuple[str, ...] = ()
    """The config keys that mean something only to the methods that list them."""
    unused_settings: tuple[str, ...] = ()
    """The keys that most methods use, and it does not."""
    is_set_by_auto: bool = False
    """Whether `auto` tries it with settings of its own, whatever the config says."""

    def __call__(self, training: Any) -> Any:
        return _imported(self.where)(training)


SILLS = ("variogram.partial_sill", "variogram.nugget")
ANISOTROPY = ("variogram.anisotropy", "variogram.angle", "variogram.ratio", "variogram.directions")
HELD = (*SILLS, *ANISOTROPY, "variogram.range", "variogram.shape")
COMPONENTS = ("krige.components", "krige.remainder")

MOST_EXACT, NEIGHBOURS = 2000, 50
"""Above this many sites, a prediction draws on this many of the nearest, unless told otherwise."""

BASES = Registry(bspline="basis.bspline:BSplineBasis", fourier="basis.fourier:FourierBasis")

VARIOGRAM_MODELS = {
    "exponential": VariogramModel("variogram.models:EXPONENTIAL"),
    "spherical": VariogramModel("variogram.models:SPHERICAL"),
    "gaussian": VariogramModel("variogram.models:GAUSSIAN"),
    "matern": VariogramModel("variogram.models:MATERN", largest_shape=20.0),
    "stable": VariogramModel("variogram.models:STABLE", largest_shape=2.0),
    "power": VariogramModel("variogram.models:POWER", largest_shape=1.999),
}

VARIOGRAM_FITS = Registry(
    reml="variogram.criteria:RestrictedLikelihood",
    wls="variogram.criteria:WeightedSquares",
    ols="variogram.criteria:OrdinarySquares",
)

PREDICTORS = {
    "auto": Method("kriging.auto:fit_auto", "an average of the methods that suit the data", covariates="all"),
    "ordinary": Method("kriging.trace:fit_ordinary", "kriging from nearby sites", shows_structure=True),
    "universal": Method(
        "kriging.selection:fit_universal", "kriging around a trend", covariates="all", has_own_drift=True
    ),
    "residual": Method(
        "kriging.residual:fit_residual",
        "a regression, plus the kriging of what it leaves",
        covariates="scalars",
        has_own_drift=True,
        weighs_all_sites=True,
    ),
    "similarity": Method(
        "kriging.similarity:fit_similarity",
        "kriging from sites that are near and alike",
        unused_settings=(*HELD, "moments.drift"),
        covariates="scalars",
    ),
    "scaled": Method(
        "kriging.scaled:fit_scaled",
        "level (in logs, with a trend) times shape",
        unused_settings=HELD,
        covariates="scalars",
        needs_level=True,
    ),
    "replicated": Method(
        "kriging.replicated:fit_replicated",
        "kriging with a covariance learnt from the replicates",
        own_settings=("krige.explained", "krige.counting_noise", "variogram.surfaces"),
        uses_neighbours=False,
        weighs_all_sites=True,
    ),
    "scores": Method(
        "kriging.scores:fit_scores",
        "kriging each principal component",
        own_settings=(*COMPONENTS, "krige.simple", "krige.scalar_weights", "variogram.scores"),
        unused_settings=SILLS,
        is_set_by_auto=True,
        covariates="listed",
    ),
    "pointwise": Method(
        "kriging.pointwise:fit_pointwise",
        "kriging with weights that vary with t",
        needs_values=True,
        own_settings=("krige.windows",),
        unused_settings=SILLS,
        covariates="listed",
    ),
    "cokriging": Method(
        "kriging.cokriging:fit_cokriging",
        "kriging with the other variables",
        uses_other_variables=True,
        own_settings=(*COMPONENTS, "variogram.ranges"),
        unused_settings=(*SILLS, *ANISOTROPY),
    ),
    "spacetime": Method(
        "kriging.spacetime:fit_spacetime",
        "kriging single values in space and time",
        uses_neighbours=False,
        needs_values=True,
        own_settings=("variogram.spacetime",),
        unused_settings=(*SILLS, *ANISOTROPY, "variogram.range"),
    ),
    "psplines": Method(
        "kriging.psplines:fit_psplines",
        "a penalised surface in space and time",
        covariates="scalars",
        uses_neighbours=False,
        weighs_all_sites=True,
        own_settings=("krige.psplines",),
        unused_settings=HELD,
    ),
    "pde": Method(
        "kriging.pde_fit:fit_pde",
        "smoothing within the domain, and not across its walls",
        covariates="all",
        shows_structure=True,
        uses_neighbours=False,
        weighs_all_sites=True,
        needs_domain=True,
        own_settings=("krige.pde",),
        unused_settings=HELD,
    ),
    "classes": Method(
        "kriging.classes:fit_classes",
        "kriging around the mean of each class",
        own_settings=("krige.labels", "krige.classes"),
        covariates="listed",
        shows_structure=True,
        uses_classes=True,
    ),
    "mean": Method(
        "kriging.baselines:fit_mean",
        "the mean of all sites",
        is_baseline=True,
        uses_neighbours=False,
        weighs_all_sites=True,
    ),
    "nearest": Method(
        "kriging.baselines:fit_nearest", "the nearest site", is_baseline=True, uses_neighbours=False
    ),
    "idw": Method(
        "kriging.baselines:fit_idw",
        "inverse-distance weighting (idw)",
        is_baseline=True,
        shows_structure=True,
    ),
}

CANDIDATES = PREDICTORS | {
    "scaled_sqrt": Method(
        "kriging.scaled:fit_scaled_sqrt",
        "level (in square roots) times shape",
        covariates="scalars",
        needs_level=True,
    ),
    "scaled_similarity": Method(
        "kriging.scaled:fit_scaled_similarity",
        "level (in logs, from alike sites) times shape",
        covariates="scalars",
        needs_level=True,
    ),
    "ridge": Method("kriging.ridge:fit_ridge", "kriging with all covariates, shrunk", covariates="scalars"),
    "scaled_ridge": Method(
        "kriging.scaled:fit_scaled_ridge",
        "level (in square roots, with all covariates, shrunk) times shape",
        covariates="scalars",
        needs_level=True,
    ),
}
"""With those that only `auto` tries."""

BASELINES = tuple(name for name, method in PREDICTORS.items() if method.is_baseline)

SPACETIME_COVARIANCES = Registry(
    separable="spacetime.models:SEPARABLE",
    product_sum="spacetime.models:PRODUCT_SUM",
    metric="spacetime.models:METRIC",
)

TRANSFORMS = Registry(none="transforms:NONE", log="transforms:LOG", sqrt="transforms:SQRT")

BAND_KINDS = Registry(
    pointwise="bands.envelopes:pointwise",
    simultaneous="bands.envelopes:simultaneous",
    l2_envelope="bands.envelopes:l2_envelope",
    depth_envelope="bands.envelopes:depth_envelope",
)
