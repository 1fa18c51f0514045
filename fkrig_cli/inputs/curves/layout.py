"""From a section of curves to the layout of its tables."""

from collections.abc import Collection

from fkrig_cli.inputs.curves.table import CurveLayout
from fkrig_cli.inputs.intake import reading_of
from fkrig_cli.inputs.settings import CurveFiles


def curve_layout(key: str, section: CurveFiles, sites: Collection[str], variable: str | None) -> CurveLayout:
    columns = section.columns.model_dump(include={"site", "t", "value", "variable", "replicate"})
    return CurveLayout(
        reading_of(key, section),
        columns,
        set(sites),
        variable,
        section.form,
        section.repeats == "mean",
    )
