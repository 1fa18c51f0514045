"""The `variogram`, `krige`, `validate` and `bands` sections."""

from importlib.util import find_spec
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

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
    means: Annotated[str, one_of(["kriged", "surface"])] = "kriged"
    size: int = Field(default=10, ge=4, le=16)


class GivenModel(Section):
    model: Annotated[str, one_of(VARIOGRAM_MODELS)] = "exponential"
    partial_sill: Positive
    range: Distance
    nugget: NonNegative = 0.0
    shape: Positive = 1.0

    @model_validator(mode="after")
    def _is_valid(self) -> Self:
        if not self.range.value:
            raise AtKey("range", "must be greater than 0.")
        if self.shape > (largest := VARIOGRAM_MODELS[self.model].largest_shape or 1):
            raise AtKey("shape", f"can be at most {largest:g} in the {self.model} model.")
        return self


class SpaceTime(Section):
    covariance: Annotated[str, one_of(SPACETIME_COVARIANCES)] = "product_sum"
    time_model: Annotated[str, one_of(["exponential", "spherical", "gaussian", "stable"])] = "exponential"
    trend: Annotated[
        int, BeforeValidator(lambda value: 1 if value == "constant" else value), Field(ge=1, le=99)
    ] = 3
    period: Positive | None = None
    lags: int = Field(default=15, ge=1, le=1000)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.trend % 2 == 0:
            raise AtKey("trend", "counts a constant and pairs of sines and cosines, so it is odd. Add one.")
        return self


class VariogramSettings(Section):
    model: Annotated[str, one_of(["auto", "blend"], VARIOGRAM_MODELS)] = "auto"
    fit: Annotated[str, one_of(VARIOGRAM_FITS)] = "reml"
    partial_sill: Auto[NonNegative] = None
    range: Auto[Distance] = None
    nugget: Auto[NonNegative] = None
    shape: Auto[Positive] = None
    anisotropy: bool = False
    angle: Auto[float] = None
    ratio: Auto[Annotated[float, Field(gt=0, le=1)]] = None
    estimator: Annotated[str, one_of(["binned", "robust", "cloud"])] = "binned"
    bins: int = Field(default=15, ge=1, le=10_000)
    cutoff: Auto[Distance] = None
    directions: Several[float] = ()
    vertical: Auto[Positive] = None
    surfaces: Surfaces = Surfaces()
    scores: Several[GivenModel] = ()
    ranges: Several[Distance] = Field(default=(), max_length=5)
    spacetime: SpaceTime = SpaceTime()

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
    neighbours: Auto[Count] = None
    explained: float = Field(default=0.9, gt=0, le=1)
    counting_noise: bool = True
    components: Auto[Count] = None
    remainder: bool = True
    simple: bool = False
    scalar_weights: bool = False
    labels: Annotated[str, one_of(["auto", "known", "kriged", "latent"])] = "auto"
    classes: int = Field(default=2, ge=2, le=20)
    windows: int = Field(default=12, ge=1, le=1000)


class ValidateSettings(Section):
    nested: bool = False
    folds: Auto[Annotated[int, Field(ge=2)]] = None
    blocks: int | None = Field(default=None, ge=2)
    buffer: Distance | None = None
    methods: Several[Annotated[str, one_of(PREDICTORS)]] = ()

    @model_validator(mode="after")
    def _one_scheme(self) -> Self:
        if self.folds and self.blocks:
            raise AtKey("blocks", "cannot be given together with `folds`. Keep one.")
        return self


class BandSettings(Section):
    level: float = Field(default=0.9, gt=0, lt=1)
    kind: Annotated[str, one_of(BAND_KINDS)] = "pointwise"
    method: Annotated[str, one_of(["auto", "calibrated", "bootstrap"])] = "auto"
    draws: int = Field(default=500, ge=20, le=100_000)
    refit: bool = False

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
    krige: KrigeSettings = KrigeSettings()
    validation: ValidateSettings = Field(default=ValidateSettings(), alias="validate")
    bands: BandSettings = BandSettings()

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
