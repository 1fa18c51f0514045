"""The names that a config may use, and where each one is implemented.

Entries are imported on first use, so that checking a config does not load SciPy.
"""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any


class Registry(Mapping[str, Any]):
    """Names mapped to `module:attribute` within one subpackage of `methods`."""

    def __init__(self, package: str = "", **entries: str) -> None:
        self._package = package
        self._entries = entries

    def __getitem__(self, name: str) -> Any:
        module, attribute = self._entries[name].split(":")
        return getattr(import_module(".".join(filter(None, (__package__, self._package, module)))), attribute)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


BASES = Registry("basis", bspline="bspline:BSplineBasis", fourier="fourier:FourierBasis")

VARIOGRAM_MODELS = Registry(
    "variogram",
    exponential="models:EXPONENTIAL",
    spherical="models:SPHERICAL",
    gaussian="models:GAUSSIAN",
    matern="models:MATERN",
    stable="models:STABLE",
    power="models:POWER",
)

VARIOGRAM_FITS = Registry(
    "variogram",
    reml="criteria:RestrictedLikelihood",
    wls="criteria:WeightedSquares",
    ols="criteria:OrdinarySquares",
)

PREDICTORS = Registry(
    "kriging",
    auto="auto:fit_auto",
    ordinary="trace:fit_ordinary",
    universal="selection:fit_universal",
    residual="residual:fit_residual",
    similarity="similarity:fit_similarity",
    scaled="scaled:fit_scaled",
    replicated="replicated:fit_replicated",
    scores="scores:fit_scores",
    pointwise="pointwise:fit_pointwise",
    cokriging="cokriging:fit_cokriging",
    spacetime="spacetime:fit_spacetime",
    classes="classes:fit_classes",
    mean="baselines:fit_mean",
    nearest="baselines:fit_nearest",
    idw="baselines:fit_idw",
)

MOST_EXACT, NEIGHBOURS = 2000, 50
"""Above this many sites, a prediction draws on this many of the nearest, unless told otherwise."""
BASELINES = ("mean", "nearest", "idw")
USE_NO_COVARIATES = ("ordinary", "replicated", "cokriging", "spacetime", *BASELINES)
IGNORE_NEIGHBOURS = ("mean", "nearest", "replicated", "spacetime")
UNUSED_SETTINGS = {
    "cokriging": ("partial_sill", "nugget", "anisotropy", "angle", "ratio", "directions"),
    "spacetime": ("partial_sill", "range", "nugget", "anisotropy", "angle", "ratio", "directions"),
}
"""Keys of the variogram section that do not reach a method's own model."""
USE_LISTED_DRIFT = ("scores", "pointwise", "classes")
SPACETIME_COVARIANCES = Registry(
    "spacetime", separable="models:SEPARABLE", product_sum="models:PRODUCT_SUM", metric="models:METRIC"
)

TRANSFORMS = Registry(none="transforms:NONE", log="transforms:LOG", sqrt="transforms:SQRT")

BAND_KINDS = Registry(
    "bands",
    pointwise="envelopes:pointwise",
    simultaneous="envelopes:simultaneous",
    l2_envelope="envelopes:l2_envelope",
    depth_envelope="envelopes:depth_envelope",
)

SCENARIOS = Registry(
    "simulate",
    city="city:simulate_city",
    weather="weather:simulate_weather",
    paper="paper:simulate_paper",
    pair="pair:simulate_pair",
    soil="soil:simulate_soil",
    wind="wind:simulate_wind",
    patterns="patterns:simulate_patterns",
    flows="flows:simulate_flows",
)
