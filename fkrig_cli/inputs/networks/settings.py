"""The `smooth` section: how rows become curves."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fkrig_cli.config.scalars import AtKey, Auto, NonNegative, Positive, Section, one_of
from fkrig_cli.methods.registry import BASES


class Density(Section):
    source: Annotated[str, one_of(["auto", "values", "histogram", "cumulative", "samples"])] = Field(
        default="auto", alias="from"
    )
    support: tuple[float, float] | None = None
    degree: Auto[Annotated[int, Field(ge=1, le=5000)]] = None
    zeros: float = Field(default=0.5, gt=0, le=1)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.support and self.support[0] >= self.support[1]:
            raise AtKey("support", "must be two rising numbers, as in [0, 10].")
        return self


class SmoothSettings(Section):
    geometry: Annotated[str, one_of(["l2", "sobolev", "density", "spd"])] = "l2"
    derivative_weight: Auto[NonNegative] = None
    density: Density = Density()
    basis: Annotated[str, one_of(["auto", "none"], BASES)] = "auto"
    size: Auto[Annotated[int, Field(ge=1, le=4001)]] = None
    penalty: Auto[NonNegative] = None
    periodic: bool = False
    period: Positive | None = None
    keep_shared: bool = True

    @model_validator(mode="after")
    def _fits_geometry(self) -> Self:
        for key, geometry in (("derivative_weight", "sobolev"), ("density", "density")):
            if self.geometry != geometry and key in self.model_dump(exclude_defaults=True):
                raise AtKey(
                    key, f"belongs to the {geometry} geometry. Set smooth.geometry, or remove this key."
                )
        if self.geometry == "sobolev" and self.basis == "none":
            raise AtKey(
                "basis", "the sobolev geometry needs curves with a derivative. Use bspline or fourier."
            )
        return self

    @model_validator(mode="after")
    def _fits_basis(self) -> Self:
        if self.basis in ("auto", "bspline") and self.size is not None and self.size < 4:
            raise AtKey("size", "a cubic spline needs at least 4 functions.")
        if self.basis == "none" and (
            key := next(
                iter(self.model_dump(exclude_defaults=True).keys() - {"basis", "geometry", "density"}), None
            )
        ):
            raise AtKey(key, "has no effect with `basis: none`. Remove one of the two.")
        if self.period and not (self.periodic or self.basis == "fourier"):
            raise AtKey("period", "has no effect here. Add `periodic: true`, or use the fourier basis.")
        return self
