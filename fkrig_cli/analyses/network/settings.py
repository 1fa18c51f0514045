"""The `smooth` and `moments` sections."""

from typing import Self

from pydantic import Field, model_validator

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import AtKey, Section, Several, Text
from fkrig_cli.errors import suggest
from fkrig_cli.inputs.networks.settings import SmoothSettings
from fkrig_cli.methods.moments.terms import factors_of, logged

LARGEST_EVENT_BASIS = 1500


class MomentSettings(Section):
    drift: Several[Text] | None = None
    """The terms of the trend over the map, such as `[x, y, x^2, x*y, log(rail)]`, or `auto` to select them by
    cross-validation. Left out, they are x, y and the covariates, from which `krige.method: auto` selects.
    """
    components: int = Field(default=3, ge=1)
    """How many principal components to write."""

    @property
    def selects_drift(self) -> bool:
        return self.drift == ("auto",)

    @property
    def terms(self) -> tuple[str, ...] | None:
        """The drift's terms, if they were listed."""
        return None if self.selects_drift else self.drift


class NetworkConfig(CommonConfig):
    smooth: SmoothSettings = SmoothSettings()
    """How the rows become one smooth curve for each site and replicate."""
    moments: MomentSettings = MomentSettings()
    """The trend over the map, and the main ways in which sites differ."""

    @model_validator(mode="after")
    def _smoothing_suits_events(self) -> Self:
        if self.events and self.smooth.basis == "none":
            raise AtKey("smooth.basis", "events need a basis. Use bspline or fourier.")
        if self.events and (self.smooth.size or 0) > LARGEST_EVENT_BASIS:
            raise AtKey("smooth.size", f"can be at most {LARGEST_EVENT_BASIS} for events. Lower it.")
        if self.events and self.smooth.period:
            raise AtKey("smooth.period", "the period of events is their replicate. Remove this key.")
        return self

    @model_validator(mode="after")
    def _geometry_suits_data(self) -> Self:
        geometry = self.smooth.geometry
        given = self.smooth.model_dump(
            include={"basis", "size", "penalty", "periodic"}, exclude_defaults=True
        )
        if geometry == "spd" and self.events:
            raise AtKey("smooth.geometry", "events have no matrices. Give them under `curves`.")
        if geometry == "spd" and self.output.times:
            raise AtKey("output.times", "matrices have entries, not times. Remove this key.")
        if self.curves and self.curves.has_angles and (geometry != "l2" or self.covariates.curves):
            other = "covariate curves" if geometry == "l2" else f"the {geometry} geometry"
            raise AtKey("curves.angles", f"cannot be combined with {other}. Remove one of the two.")
        if geometry in ("density", "spd") and self.curves:
            if self.curves.amounts:
                raise AtKey("curves.amounts", f"has no effect in the {geometry} geometry. Remove this key.")
            if self.curves.transform != "none":
                raise AtKey("curves.transform", f"the {geometry} geometry has its own. Remove this key.")
            if given.keys() - {"basis"} or given.get("basis", "none") != "none":
                raise AtKey(
                    f"smooth.{[*given][-1]}", f"has no effect in the {geometry} geometry. Remove this key."
                )
        return self

    @model_validator(mode="after")
    def _drift_terms_are_known(self) -> Self:
        names, curves = [*self.axes, *self.scalar_covariates], self.covariates.curves
        known = [*names, *map(logged, self.scalar_covariates)]
        for term in self.moments.terms or ():
            for name in () if term in curves else factors_of(term):
                if name in curves:
                    raise AtKey("moments.drift", f"the curve '{name}' can only be a term by itself.")
                if name not in known:
                    hint = suggest(name, [*names, *curves])
                    raise AtKey("moments.drift", f"'{name}' is not x, y or a listed covariate. {hint}")
        return self
