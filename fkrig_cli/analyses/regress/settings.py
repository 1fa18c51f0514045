"""The `regress` section."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import (
    AtKey,
    Auto,
    Distance,
    NonNegative,
    Positive,
    Section,
    Several,
    Text,
    one_of,
)
from fkrig_cli.inputs.neighbour_settings import NeighbourSettings
from fkrig_cli.inputs.place_settings import PositiveDistance
from fkrig_cli.inputs.settings import CurveFiles, ReplicatedColumns
from fkrig_cli.methods.regression import EXPANSIONS, REGRESSION_KINDS, SEMIMETRICS


class TargetCurveFiles(CurveFiles):
    columns: ReplicatedColumns = ReplicatedColumns()


class ForecastSettings(Section):
    steps: Auto[Annotated[int, Field(ge=1, le=1000)]] = None
    """How many of the record's last times are forecast. `auto` reaches back to the sites that stopped."""
    window: int = Field(default=24, ge=1, le=2000)
    """How many earlier values each step draws on, as far as the record has them."""

    @model_validator(mode="before")
    @classmethod
    def _shorthands(cls, value: Any) -> Any:
        if isinstance(value, str | int):
            return {} if str(value).lower() == "true" else {"steps": value}
        return value


class RegressSettings(Section):
    response: Text | None = None
    """The column of the sites with the number to explain. One named `response` is used without this key."""
    method: Annotated[str, one_of(["auto"], REGRESSION_KINDS)] = "auto"
    """`linear` uses the curve alone, and `lag` and `error` the neighbours too. `kernel` averages similar
    sites, and `voronoi` fits on cells of sites. `auto` takes the one that does best at held-out sites.
    """
    weights: NeighbourSettings = NeighbourSettings()
    """For `lag` and `error`, who is whose neighbour."""
    basis: Annotated[str, one_of(EXPANSIONS)] = "pca"
    """The shapes of which the coefficient curve is made."""
    components: Auto[Several[Annotated[int, Field(ge=1, le=200)]]] = ()
    """The number of those shapes, or a list to choose from. Left out, up to 15 are tried."""
    criterion: Annotated[str, one_of(["aic", "bic", "cv"])] = "bic"
    """How that number is chosen. `bic` takes fewer than `aic`, and `cv` leaves out each site in turn."""
    sandwich: bool = False
    """Whether standard errors allow for errors that are skewed, heavy-tailed or of unequal size."""
    semimetric: Auto[Several[Annotated[str, one_of(SEMIMETRICS)]]] = ()
    """For `kernel`, what makes two curves alike, or a list to choose from. Left out, all are tried."""
    curve_bandwidth: Auto[Positive] = None
    """For `kernel`, the distance between two curves from which on a site has no say."""
    radius: Auto[PositiveDistance] = None
    """For `kernel`, the distance on the map from which on a site has no say."""
    spatial_kernel: bool = True
    """With `false`, `kernel` compares the curves alone, wherever the sites lie."""
    cells: Auto[Several[Annotated[int, Field(ge=5)]]] = ()
    """For `voronoi`, the number of random cells of neighbouring sites, or a list to choose from. Left out, a
    half, a quarter and an eighth of the sites are tried.
    """
    bandwidth: Auto[PositiveDistance] = None
    """For `voronoi`, a site this far from its cell's centre counts 0.61 times as much as one at it."""
    replicates: int = Field(default=50, ge=2, le=2000)
    """For `voronoi`, the number of random maps of cells."""
    penalty: Auto[NonNegative] = None
    """For `voronoi`, how hard the lasso pulls small effects to zero, up to about 1. 0 is least squares."""
    folds: int = Field(default=10, ge=2, le=1000)
    """The number of groups of sites that are hidden in turn, to score the methods."""
    buffer: Distance | None = None
    """Also hide every site this near a hidden one. Set it if the targets lie far from the sites."""
    level: float = Field(default=0.9, gt=0, lt=1)
    """The share of the true values that a band or an interval should hold."""
    curves: TargetCurveFiles | None = None
    """The targets' own curves, laid out as those of the sites. A target without one has its curve kriged."""
    forecast: ForecastSettings | None = None
    """Continues the records that stop early, step by step. Give `true`, a number of steps, or the keys below.
    """

    @model_validator(mode="before")
    @classmethod
    def _shorthands(cls, value: Any) -> Any:
        if isinstance(value, dict) and str(value.get("forecast")).lower() == "false":
            return {key: own for key, own in value.items() if key != "forecast"}
        return value

    @model_validator(mode="after")
    def _one_spatial_kernel(self) -> Self:
        if self.radius and not self.spatial_kernel:
            raise AtKey(
                "radius", "is that of the spatial kernel, which `spatial_kernel` turns off. Keep one."
            )
        return self


class RegressConfig(CommonConfig):
    regress: RegressSettings = RegressSettings()
    """Does a site's curve explain a number?"""

    @model_validator(mode="after")
    def _target_curves_have_targets(self) -> Self:
        if self.regress.curves and not (self.targets and self.targets.path):
            raise AtKey("regress.curves", "are the curves of targets. List their places in targets.path.")
        return self
