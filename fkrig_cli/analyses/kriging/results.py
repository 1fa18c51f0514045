"""What the kriging stages hand on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.validation.anatomy import LevelErrors
from fkrig_cli.methods.validation.held_out import Validation
from fkrig_cli.methods.validation.scores import Skill
from fkrig_cli.methods.validation.verdict import Verdict
from fkrig_cli.tables.rows import RowCounts
from fkrig_cli.tables.write import StoredTable


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The model with the `options` that it was fitted under, and the tables that show it."""

    model: Model
    options: MethodOptions
    variogram: StoredTable
    exhibits: Mapping[str, StoredTable]
    component_shares: Array | None
    """Of the variance, where the method kriges components."""


@dataclass(frozen=True, eq=False)
class Scores:
    """Pooled `errors` by method, and the chosen method's `skills` by baseline."""

    errors: Mapping[str, float]
    skills: Mapping[str, Skill]
    verdict: Verdict


@dataclass(frozen=True)
class LevelCheck:
    """How bands of one kind and level did on held-out sites."""

    kind: str
    level: float
    coverage: float
    width: float
    enough_sites: bool
    nested: bool


@dataclass(frozen=True, eq=False)
class Validated:
    """`validation` is without its predicted curves, which are in the table of `curves`."""

    validation: Validation
    curves: StoredTable
    scheme: str
    is_nested: bool
    scores: Scores
    levels: Sequence[LevelCheck]
    level_errors: LevelErrors | None

    @cached_property
    def held_out(self) -> Validation:
        values = self.curves.columns(["value"])["value"]
        return replace(self.validation, predicted=values.reshape(len(self.validation.rows), -1))


@dataclass(frozen=True, eq=False)
class Predictions:
    """`values` has a row for each of the `targets` at each of the `times`."""

    targets: NamedPlaces
    times: Array
    values: StoredTable
    variance: Array
    levels: Array
    """Each one's mean over all t, on the scale of any transform."""
    means: Array
    """The same of the values as they are shown."""
    point_variance: Array
    """For a polygon, the mean of its points' variances, which exceeds the `variance` of its mean."""
    nearest_distance: Array
    rows: RowCounts | None
    """Of the targets' table, unless they are a grid."""


@dataclass(frozen=True, eq=False)
class Bands:
    limits: StoredTable
    level: float
    kind: str
    method: str
    calibrated_kind: str
    has_enough_sites: bool
    summary: StoredTable | None
    """Where a curve's mean over t means something."""
