"""The config's sections for each stage, and the whole."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fkrig_cli.config.demand import FlowSettings, PatternSettings, Region
from fkrig_cli.config.inputs import Covariates, Curves, Events, Input, Sites, Targets
from fkrig_cli.config.methods import KrigeSettings, VariogramSettings
from fkrig_cli.config.scalars import (
    AtKey,
    Auto,
    Distance,
    NonNegative,
    Positive,
    Section,
    Several,
    Text,
    Time,
    one_of,
)
from fkrig_cli.errors import suggest
from fkrig_cli.methods.moments.terms import covariate_name, factors_of, logged
from fkrig_cli.methods.registry import BAND_KINDS, BASES, PREDICTORS

MOST_TIMES = 100_000
LARGEST_EVENT_BASIS = 1500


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


class MomentSettings(Section):
    drift: Several[Text] | None = None
    components: int = Field(default=3, ge=1)

    @property
    def selects_drift(self) -> bool:
        return self.drift == ("auto",)

    @property
    def terms(self) -> tuple[str, ...] | None:
        """The drift's terms, if they were listed."""
        return None if self.selects_drift else self.drift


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


class DesignSettings(Section):
    """Sites are added until there are `add` of them or the mean variance is `variance`."""

    add: int | None = Field(default=None, ge=0, le=500)
    variance: Positive | None = None
    remove: int = Field(default=3, ge=0)
    candidates: Targets | None = None


class DrawSettings(Section):
    draws: int = Field(default=200, ge=1, le=1_000_000)
    threshold: Several[float] = Field(default=(), max_length=20)
    level: float = Field(default=0.9, gt=0, lt=1)
    curves: bool = True


class ReportSettings(Section):
    title: Text = "Predicted curves"
    unit: Text | None = None
    times: Several[Time] = Field(default=(), max_length=12)
    targets: Several[Text] = Field(default=(), max_length=48)
    sites: Several[Text] = Field(default=(), max_length=12)
    format: Annotated[str, one_of(["svg", "png"])] = "svg"


class Times(Section):
    """A list of times, or a range. Its ends default to those of the data."""

    at: Several[Time] = ()
    start: Time | None = Field(default=None, alias="from")
    to: Time | None = None
    step: Annotated[Time, Field(gt=0)] | None = None
    count: int | None = Field(default=None, ge=2, le=MOST_TIMES)

    @model_validator(mode="before")
    @classmethod
    def _shorthands(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().isdigit():
            return {"count": value}
        return {"at": value} if isinstance(value, list | str) else value

    @model_validator(mode="after")
    def _one_spacing(self) -> Self:
        if sum(map(bool, (self.at, self.step, self.count))) > 1:
            raise ValueError("give only one of `at`, `step` and `count`.")
        return self


class OutputSettings(Section):
    dir: Text = "out"
    format: Annotated[str, one_of(["parquet", "csv"])] = "parquet"
    times: Auto[Times] = None
    weights: bool = False
    replicates: bool = False
    quantiles: Several[Annotated[float, Field(gt=0, lt=1)]] = Field(
        default=(0.1, 0.25, 0.5, 0.75, 0.9), min_length=1, max_length=1000
    )


class Settings(Section):
    events: Events | None = None
    curves: Curves | None = None
    sites: Sites = Sites()
    targets: Targets | None = None
    covariates: Covariates = Covariates()
    smooth: SmoothSettings = SmoothSettings()
    moments: MomentSettings = MomentSettings()
    variogram: VariogramSettings = VariogramSettings()
    krige: KrigeSettings = KrigeSettings()
    validation: ValidateSettings = Field(default=ValidateSettings(), alias="validate")
    bands: BandSettings = BandSettings()
    design: DesignSettings = DesignSettings()
    draw: DrawSettings = DrawSettings()
    patterns: PatternSettings = PatternSettings()
    flows: FlowSettings = FlowSettings()
    report: ReportSettings = ReportSettings()
    output: OutputSettings = OutputSettings()
    store: Text = ".fkrig"
    seed: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.events and self.curves:
            raise AtKey("curves", "cannot be given together with `events`. Use one config for each.")
        if not (self.events or self.curves):
            raise ValueError("there is no data. Add `events: {path: FILE}` or `curves: {path: FILE}`.")
        if self.curves and (keys := self.model_fields_set & {"patterns", "flows"}):
            raise AtKey(
                min(keys), "models the times of events, and these data are curves. Remove this section."
            )
        if self.events and self.smooth.basis == "none":
            raise AtKey("smooth.basis", "events need a basis. Use bspline or fourier.")
        if self.events and (self.smooth.size or 0) > LARGEST_EVENT_BASIS:
            raise AtKey("smooth.size", f"can be at most {LARGEST_EVENT_BASIS} for events. Lower it.")
        if self.events and self.smooth.period:
            raise AtKey("smooth.period", "the period of events is their replicate. Remove this key.")
        return self

    @model_validator(mode="after")
    def _fits_geometry(self) -> Self:
        geometry, smooth = (
            self.smooth.geometry,
            self.smooth.model_dump(include={"basis", "size", "penalty", "periodic"}, exclude_defaults=True),
        )
        if geometry == "spd" and self.events:
            raise AtKey("smooth.geometry", "events have no matrices. Give them under `curves`.")
        if geometry == "spd" and self.output.times:
            raise AtKey("output.times", "matrices have entries, not times. Remove this key.")
        if geometry in ("density", "spd") and self.curves:
            if self.curves.transform != "none":
                raise AtKey("curves.transform", f"the {geometry} geometry has its own. Remove this key.")
            if smooth.keys() - {"basis"} or smooth.get("basis", "none") != "none":
                raise AtKey(
                    f"smooth.{[*smooth][-1]}", f"has no effect in the {geometry} geometry. Remove this key."
                )
        if geometry in ("density", "spd") and PREDICTORS[self.krige.method].needs_level:
            raise AtKey(
                "krige.method", f"the {geometry} geometry has no level to scale by. Choose another method."
            )
        return self

    @model_validator(mode="after")
    def _fits_places(self) -> Self:
        has_z = bool(self.sites.columns.z)
        if self.variogram.vertical and not has_z:
            raise AtKey("variogram.vertical", "needs a third coordinate. Name it in sites.columns.z.")
        if self.krige.labels in ("known", "kriged") and not self.sites.columns.label:
            raise AtKey("krige.labels", "needs the sites' classes. Name their column in sites.columns.class.")
        for key, places in (("targets", self.targets), ("design.candidates", self.design.candidates)):
            if places and places.grid and (places.grid.z is not None) != has_z:
                raise AtKey(
                    f"{key}.grid.z",
                    "is the level of the grid, and goes together with sites.columns.z. Give both or neither.",
                )
            if places and places.columns.z and not has_z:
                raise AtKey(
                    f"{key}.columns.z", "needs the sites to have one too. Name it in sites.columns.z."
                )
        candidates = self.design.candidates if PREDICTORS[self.krige.method].uses_classes else None
        if (
            any(places and places.grid for places in (self.targets, candidates))
            and self.class_labels == "known"
        ):
            raise AtKey("krige.labels", "a grid has no labels. Set this to kriged.")
        return self

    @property
    def class_labels(self) -> str:
        """What `krige.labels: auto` stands for."""
        if self.krige.labels != "auto":
            return self.krige.labels
        if not self.sites.columns.label:
            return "latent"
        return "known" if self.targets and self.targets.columns.label else "kriged"

    @model_validator(mode="after")
    def _covariates_are_known(self) -> Self:
        for key, places in (("targets", self.targets), ("design.candidates", self.design.candidates)):
            if places and places.grid and (self.sites.covariates or self.covariates.curves):
                raise AtKey(
                    f"{key}.grid", "has no values for the covariates. List the places in a file instead."
                )
        scalars = [*map(covariate_name, self.sites.covariates), *self.covariates.landmarks]
        axes = ["x", "y", "z"] if self.sites.columns.z else ["x", "y"]
        names = [*axes, *scalars, *self.covariates.curves]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            key = "sites.covariates" if repeated in self.sites.covariates else "covariates"
            raise AtKey(key, f"'{repeated}' is already the name of a coordinate or a covariate. Use it once.")
        known = [*axes, *scalars, *map(logged, scalars)]
        for term in self.moments.terms or ():
            for name in () if term in self.covariates.curves else factors_of(term):
                if name in self.covariates.curves:
                    raise AtKey("moments.drift", f"the curve '{name}' can only be a term by itself.")
                if name not in known:
                    raise AtKey(
                        "moments.drift", f"'{name}' is not x, y or a listed covariate. {suggest(name, names)}"
                    )
        return self

    @property
    def inputs(self) -> dict[str, Input | Region]:
        """Every section that names files, by its key."""
        sections = {name: getattr(self, name) for name in ("events", "curves", "sites", "targets")}
        sections |= {"design.candidates": self.design.candidates, "flows.region": self.flows.region}
        for kind in ("landmarks", "curves"):
            sections |= {
                f"covariates.{kind}.{name}": one for name, one in getattr(self.covariates, kind).items()
            }
        return {key: section for key, section in sections.items() if section and section.path}
