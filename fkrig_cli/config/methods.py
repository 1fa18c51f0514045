"""The config's sections for the variogram and the methods."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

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
from fkrig_cli.methods.registry import PREDICTORS, SPACETIME_COVARIANCES, VARIOGRAM_FITS, VARIOGRAM_MODELS

FITTING_KEYS = {"fit", "partial_sill", "range", "nugget", "anisotropy", "angle", "ratio"}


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
