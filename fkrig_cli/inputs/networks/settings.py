"""The `smooth` section: how rows become curves."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fkrig_cli.config.scalars import AtKey, Auto, NonNegative, Positive, Section, one_of
from fkrig_cli.methods.registry import BASES


class Density(Section):
    source: Annotated[str, one_of(["auto", "values", "histogram", "cumulative", "samples"])] = Field(
        default="auto", alias="from"
    )
    """What the rows are: heights of a density, bins of a histogram, a cumulative curve, or single
    observations.
    """
    support: tuple[float, float] | None = None
    """The range that the densities cover, such as `[0, 10]`. Left out, it is the observed one."""
    degree: Auto[Annotated[int, Field(ge=1, le=5000)]] = None
    """How much detail a smoothed density can have: the degree of its Bernstein polynomials."""
    zeros: float = Field(default=0.5, gt=0, le=1)
    """The share of a count that a run of empty bins gets, since a density cannot be zero."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.support and self.support[0] >= self.support[1]:
            raise AtKey("support", "must be two rising numbers, as in [0, 10].")
        return self


class SmoothSettings(Section):
    geometry: Annotated[str, one_of(["l2", "sobolev", "density", "spd"])] = "l2"
    """What kind of thing a site has: plain curves (`l2`), curves whose slopes count too (`sobolev`),
    densities, or covariance matrices (`spd`).
    """
    derivative_weight: Auto[NonNegative] = None
    """For `sobolev`, how much slopes count beside values. `auto` is (span of t / 2π)²."""
    density: Density = Density()
    """For the geometry `density`, how the rows become densities."""
    basis: Annotated[str, one_of(["auto", "none"], BASES)] = "auto"
    """The building blocks of a smooth curve. `none` keeps values as measured. `auto` takes splines, or `none`
    where neighbouring sites share the fine detail.
    """
    size: Auto[Annotated[int, Field(ge=1, le=4001)]] = None
    """How many building blocks. More follow finer detail. `auto` chooses by cross-validation, and gives
    events half-hour pieces.
    """
    penalty: Auto[NonNegative] = None
    """How strongly wiggles are smoothed away. `auto` chooses by cross-validation. For events, 0 is the
    published estimator.
    """
    periodic: bool = False
    """Joins the two ends of a curve, as for a year or a day that repeats."""
    period: Positive | None = None
    """The length of the cycle. Left out, it is the span of t plus one step."""
    keep_shared: bool = True
    """Keeps fine detail that neighbouring sites share, such as weather. With `false`, each site's own values
    decide how smooth it is.
    """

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
