"""The `variogram`, `krige`, `validate` and `bands` sections."""

from importlib.util import find_spec
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from fkrig_cli.analyses.kriging.pde_settings import DomainSettings, PdeSettings
from fkrig_cli.analyses.kriging.spline_settings import PSplineSettings
from fkrig_cli.analyses.network.settings import NetworkConfig
from fkrig_cli.config.scalars import (
    AtKey,
    Auto,
    Count,
    Distance,
    NonNegative,
    Positive,
    Section,
    Several,
    one_of,
)
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.methods.registry import (
    BAND_KINDS,
    PREDICTORS,
    SPACETIME_COVARIANCES,
    VARIOGRAM_FITS,
    VARIOGRAM_MODELS,
)

FITTING_KEYS = {"fit", "partial_sill", "range", "nugget", "anisotropy", "angle", "ratio"}
MAP_LIBRARIES = {"netcdf": "netCDF4", "geotiff": "rasterio"}


class Surfaces(Section):
    penalty: Annotated[str, one_of(["sum", "product"])] = "sum"
    """How the surfaces' roughness is measured. `product` is the published way."""
    means: Annotated[str, one_of(["kriged", "surface"])] = "kriged"
    """Where a target's mean comes from. `surface` is the published way."""
    size: int = Field(default=10, ge=4, le=16)
    """The number of splines along each axis."""


class GivenModel(Section):
    model: Annotated[str, one_of(VARIOGRAM_MODELS)] = "exponential"
    """The formula of this score's variogram."""
    partial_sill: Positive
    """How far it rises above the nugget."""
    range: Distance
    """The distance over which it rises."""
    nugget: NonNegative = 0.0
    """Its height at the shortest distances."""
    shape: Positive = 1.0
    """Its smoothness, in the models that have one."""

    @model_validator(mode="after")
    def _is_valid(self) -> Self:
        if not self.range.value:
            raise AtKey("range", "must be greater than 0.")
        if self.shape > (largest := VARIOGRAM_MODELS[self.model].largest_shape or 1):
            raise AtKey("shape", f"can be at most {largest:g} in the {self.model} model.")
        return self


class SpaceTime(Section):
    covariance: Annotated[str, one_of(SPACETIME_COVARIANCES)] = "product_sum"
    """How the dependence in space and that in time are combined."""
    time_model: Annotated[str, one_of(["exponential", "spherical", "gaussian", "stable"])] = "exponential"
    """The formula in time. `variogram.model` is that in space."""
    trend: Annotated[
        int, BeforeValidator(lambda value: 1 if value == "constant" else value), Field(ge=1, le=99)
    ] = 3
    """The number of Fourier functions in the mean curve, which is odd, or `constant`."""
    period: Positive | None = None
    """The period of those functions. Left out, it is the span of t."""
    lags: int = Field(default=15, ge=1, le=1000)
    """The number of steps in time at which the variogram is estimated."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.trend % 2 == 0:
            raise AtKey("trend", "counts a constant and pairs of sines and cosines, so it is odd. Add one.")
        return self


class VariogramSettings(Section):
    model: Annotated[str, one_of(["auto", "blend"], VARIOGRAM_MODELS)] = "auto"
    """The formula of the variogram. `blend` averages over many, and `auto` chooses."""
    fit: Annotated[str, one_of(VARIOGRAM_FITS)] = "reml"
    """How it is fitted: by restricted likelihood, or by weighted or ordinary least squares to the dots of the
    figure.
    """
    partial_sill: Auto[NonNegative] = None
    """How far the variogram rises above the nugget. Give a number to hold it fixed."""
    range: Auto[Distance] = None
    """The distance over which it rises, as gstat defines it. Give one to hold it fixed."""
    nugget: Auto[NonNegative] = None
    """How much two sites differ even side by side. Give a number to hold it fixed."""
    shape: Auto[Positive] = None
    """The smoothness of the `matern`, `stable` and `power` models. Give a number to hold it fixed."""
    anisotropy: bool = False
    """Lets sites stay alike over longer distances in one direction, by fitting `angle` and `ratio`."""
    angle: Auto[float] = None
    """That direction, in degrees clockwise from north. Give a number to hold it fixed."""
    ratio: Auto[Annotated[float, Field(gt=0, le=1)]] = None
    """The range across that direction, as a share of the range along it. Give a number to hold it fixed."""
    estimator: Annotated[str, one_of(["binned", "robust", "cloud"])] = "binned"
    """How the dots are worked out: means by distance, means that resist outliers, or one for each pair of
    sites.
    """
    bins: int = Field(default=15, ge=1, le=10_000)
    """The number of dots."""
    cutoff: Auto[Distance] = None
    """The longest distance that gets a dot. `auto` is half the longest between sites, or all of it for a
    cloud or if under 30 pairs are that near.
    """
    directions: Several[float] = ()
    """Draws dots for each of these directions, such as `[0, 45, 90, 135]`. A pair of sites counts for the
    nearest one.
    """
    vertical: Auto[Positive] = None
    """The horizontal distance that one unit of the third coordinate counts for."""
    surfaces: Surfaces = Surfaces()
    """For `krige.method: replicated`, how means and covariances are smoothed over the map."""
    scores: Several[GivenModel] = ()
    """For `krige.method: scores`, a list of fixed variograms, one for each leading score."""
    ranges: Several[Distance] = Field(default=(), max_length=5)
    """For `krige.method: cokriging`, fixed ranges of the structures besides the nugget. Left out, one is
    fitted.
    """
    spacetime: SpaceTime = SpaceTime()
    """For `krige.method: spacetime`, the model in space and time."""

    @property
    def exponent_as_range(self) -> bool:
        """gstat gives the power model's exponent as its range."""
        return self.model == "power" and self.range is not None and self.shape is None

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        for key in ("range", "cutoff"):
            if getattr(self, key) and getattr(self, key).value == 0:
                raise AtKey(key, "must be greater than 0.")
        if not all(length.value for length in self.ranges):
            raise AtKey("ranges", "must be greater than 0.")
        if self.range and self.exponent_as_range and self.range.value >= 2:
            raise AtKey("range", "is the exponent of the power model, as in gstat, and must be below 2.")
        largest = {name: one.largest_shape for name, one in VARIOGRAM_MODELS.items() if one.largest_shape}
        if self.shape is not None and self.model not in largest:
            raise AtKey("shape", f"belongs to these models only: {', '.join(largest)}. Set variogram.model.")
        if self.shape is not None and self.shape > largest[self.model]:
            raise AtKey("shape", f"can be at most {largest[self.model]:g} in the {self.model} model.")
        given = self.model_dump(include=FITTING_KEYS, exclude_defaults=True)
        if self.model == "blend" and given:
            raise AtKey(
                next(iter(given)), "cannot be set for the blend, which averages over it. Choose a model."
            )
        if self.partial_sill == 0 and self.nugget == 0:
            raise AtKey("partial_sill", "and the nugget cannot both be 0.")
        return self


class KrigeSettings(Section):
    method: Annotated[str, one_of(PREDICTORS)] = "auto"
    """How to predict. `auto` averages the methods that suit the data, by their errors at hidden sites."""
    neighbours: Auto[Count] = None
    """Each prediction draws on this many of the nearest sites, or on `all`. `auto` is all up to 2,000 sites,
    and 50 above that.
    """
    explained: float = Field(default=0.9, gt=0, le=1)
    """For `replicated`, the share of the variation that is kept, by the eigenvalues of the means' products
    and of the covariance.
    """
    counting_noise: bool = True
    """For `replicated`, allows for the chance in counting events. `false` is the published way."""
    components: Auto[Count] = None
    """For `scores` and `cokriging`, how many principal components are kriged. `auto` is up to 3, and `all`
    cokriges the curves' coefficients themselves.
    """
    remainder: bool = True
    """Also kriges what those components leave out. `false` drops it, as the book does."""
    simple: bool = False
    """For `scores`, takes the sites' mean for the true mean."""
    scalar_weights: bool = False
    """For `scores`, gives each site one weight for all components."""
    labels: Annotated[str, one_of(["auto", "known", "kriged", "latent"])] = "auto"
    """For `classes`, whether the targets' classes are `known`, are `kriged` from the sites' classes, or are
    `latent` and found from the curves.
    """
    classes: int = Field(default=2, ge=2, le=20)
    """How many latent classes to look for."""
    windows: int = Field(default=12, ge=1, le=1000)
    """For `pointwise`, how many sets of weights span t."""
    psplines: PSplineSettings = PSplineSettings()
    """For `psplines`, the model of the surface and how smooth it is."""
    pde: PdeSettings = PdeSettings()
    """The mesh, the penalties and the boundary conditions of the method `pde`."""


class ValidateSettings(Section):
    nested: bool = False
    """Makes every choice again without the hidden sites. This is the strict test, and it takes longer."""
    folds: Auto[Annotated[int, Field(ge=2)]] = None
    """Hides the sites in this many random groups. `auto` hides one at a time, or takes 10 groups if `nested`
    is set and there are over 100 sites.
    """
    blocks: int | None = Field(default=None, ge=2)
    """Hides this many compact areas in turn, in place of random groups."""
    buffer: Distance | None = None
    """Also hides the sites within this distance, to learn how good predictions are that far from any site."""
    methods: Several[Annotated[str, one_of(PREDICTORS)]] = ()
    """Further methods to score beside the chosen one."""

    @model_validator(mode="after")
    def _one_scheme(self) -> Self:
        if self.folds and self.blocks:
            raise AtKey("blocks", "cannot be given together with `folds`. Keep one.")
        return self


class BandSettings(Section):
    level: float = Field(default=0.9, gt=0, lt=1)
    """The share of the true values that a band should hold."""
    kind: Annotated[str, one_of(BAND_KINDS)] = "pointwise"
    """`pointwise` holds the value at any one time, and `simultaneous` the whole curve at once. The envelopes
    enclose the most central of the bootstrap's curves.
    """
    method: Annotated[str, one_of(["auto", "calibrated", "bootstrap"])] = "auto"
    """Sets the width from the errors at hidden sites, or by simulation from the model. `auto` is
    `calibrated`, unless an envelope or `refit` needs the bootstrap.
    """
    draws: int = Field(default=500, ge=20, le=100_000)
    """The number of simulations in the bootstrap."""
    refit: bool = False
    """Fits the variogram again in each of them."""

    @property
    def chosen_method(self) -> str:
        return "bootstrap" if self.method == "bootstrap" or self._bootstrap_key() else "calibrated"

    @property
    def calibrated_kind(self) -> str:
        """The kind of those bands that are calibrated whatever the method. An envelope cannot be."""
        return "simultaneous" if self.kind == "simultaneous" else "pointwise"

    def _bootstrap_key(self) -> str | None:
        """A key whose value only the bootstrap can honour."""
        return "kind" if self.kind.endswith("envelope") else "refit" if self.refit else None

    @model_validator(mode="after")
    def _fits_method(self) -> Self:
        if self.method == "calibrated" and (key := self._bootstrap_key()):
            raise AtKey(key, "belongs to the bootstrap. Set bands.method to bootstrap, or remove this key.")
        return self


class KrigingConfig(NetworkConfig):
    variogram: VariogramSettings = VariogramSettings()
    """How the difference between two sites' curves grows with their distance. The defaults fit everything."""
    krige: KrigeSettings = KrigeSettings()
    """How the curves at the targets are predicted."""
    validation: ValidateSettings = Field(default=ValidateSettings(), alias="validate")
    """How the method is tested, by hiding sites and predicting them from the rest."""
    bands: BandSettings = BandSettings()
    """The uncertainty around each predicted curve."""
    domain: DomainSettings | None = None
    """The area that the sites lie in, such as a lake. The method `pde` borrows nothing across its edges. It
    applies to the predicted curves, and not to `fill`, `cluster`, `extremes` or `regress`.
    """

    @property
    def class_labels(self) -> str:
        """What `krige.labels: auto` stands for."""
        if self.krige.labels != "auto":
            return self.krige.labels
        if not self.sites.columns.label:
            return "latent"
        return "known" if self.targets and self.targets.columns.label else "kriged"

    def _check_angles(self) -> None:
        for key, names in (
            ("krige.method", [self.krige.method]),
            ("validate.methods", self.validation.methods),
        ):
            for name in names:
                if PREDICTORS[name].needs_values or PREDICTORS[name].needs_level:
                    raise AtKey(key, f"the {name} method cannot krige angles. Choose another.")
        if self.bands.chosen_method == "bootstrap":
            raise AtKey("bands", "angles have calibrated bands only. Remove the bootstrap's keys.")

    def check_labelled(self, places: Targets | None) -> None:
        if places and places.grid and self.class_labels == "known":
            raise AtKey("krige.labels", "a grid has no labels. Set this to kriged.")

    @model_validator(mode="after")
    def _maps_can_be_written(self) -> Self:
        if self.output.maps and not (self.targets and self.targets.grid):
            raise AtKey("output.maps", "needs a grid of targets. Give targets.grid, or remove this key.")
        for name in self.output.maps:
            if not find_spec(library := MAP_LIBRARIES[name]):
                raise AtKey(
                    "output.maps",
                    f"{name} needs {library}, which is not installed. Install fkrig with its extra `geo`: "
                    'in a clone, pip install ".[geo]".',
                )
        return self

    @model_validator(mode="after")
    def _has_domain(self) -> Self:
        named = {"krige.method": [self.krige.method], "validate.methods": self.validation.methods}
        for key, name in ((key, name) for key, names in named.items() for name in names):
            if PREDICTORS[name].needs_domain and not self.domain:
                raise AtKey(
                    key,
                    f"the {name} method needs the area that it works in. Add a file of polygons at the top "
                    "level, as in `domain: {path: lake.geojson}`.",
                )
        return self

    @model_validator(mode="after")
    def _method_suits_data(self) -> Self:
        if (geometry := self.smooth.geometry) in ("density", "spd") and PREDICTORS[
            self.krige.method
        ].needs_level:
            raise AtKey(
                "krige.method", f"the {geometry} geometry has no level to scale by. Choose another method."
            )
        if self.curves and self.curves.has_angles:
            self._check_angles()
        if self.variogram.vertical and not self.sites.columns.z:
            raise AtKey("variogram.vertical", "needs a third coordinate. Name it in sites.columns.z.")
        if self.krige.labels in ("known", "kriged") and not self.sites.columns.label:
            raise AtKey("krige.labels", "needs the sites' classes. Name their column in sites.columns.class.")
        self.check_labelled(self.targets)
        return self
