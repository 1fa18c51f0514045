"""How to read the tables of a section of curves or counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.intake import reading_of
from fkrig_cli.inputs.settings import CurveFiles
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.shelf import Shelf
from fkrig_cli.tables.time_axis import TimeAxis


@dataclass(frozen=True)
class CurveLayout:
    """`columns` maps site, t, value, replicate and variable to names. The last two may be None."""

    reading: Reading
    columns: Mapping[str, str | None]
    sites: KnownIds
    """By these a wide table is recognised."""
    variable: str | None = None
    form: str = "auto"
    average_repeats: bool = False
    units: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """For each unit that is to be converted: a factor, and perhaps what to add after it."""
    is_cumulative: bool | None = None
    transform: Transform = field(default_factory=Transform)
    axis: TimeAxis | None = None
    """The axis to put dates on, where other curves have settled it."""
    are_counts: bool = False
    """Whether these are counts of events. Like events, they stay on the clock that they were written on."""
    shelf: Shelf | None = None
    """Where the files' columns are kept for the next variable."""

    def key_of(self, role: str) -> str:
        """The setting that names a role's column."""
        own = (
            {"t": "time", "value": "count", "replicate": "device"}.get(role, role)
            if self.are_counts
            else role
        )
        return f"{self.reading.section}.columns.{own}"


def curve_layout(key: str, section: CurveFiles, sites: KnownIds, variable: str | None) -> CurveLayout:
    roles = ("site", "t", "value", "variable", "replicate")
    return CurveLayout(
        reading_of(key, section),
        {role: name for role, name in vars(section.columns).items() if role in roles},
        sites,
        variable,
        section.form,
        section.repeats == "mean",
        section.units,
        section.cumulative,
    )
