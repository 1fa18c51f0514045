"""What all config sections that name a table have in common."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from fkrig_cli.config.scalars import (
    Delimiter,
    Encoding,
    Section,
    Several,
    Text,
    one_of,
)
from fkrig_cli.config.sections import Files
from fkrig_cli.tables.recipes import FileName, parts_in, recipe_from

ColumnName = Annotated[str, PlainValidator(recipe_from)]
"""A column's name, or a recipe for one."""
CrsName = Annotated[Text, AfterValidator(lambda name: f"EPSG:{name}" if name.isdigit() else name)]


class RowFilter(Section):
    """Keep the rows whose value is one of `equals`, none of `except`, and from `from` to `to` inclusive."""

    equals: Several[str] = ()
    unless: Several[str] = Field(default=(), alias="except")
    start: str | None = Field(default=None, alias="from")
    to: str | None = None


Where = dict[
    str, Annotated[RowFilter, BeforeValidator(lambda v: v if isinstance(v, dict) else {"equals": v})]
]


class Input(Files):
    """A table in one or more files."""

    path: Several[Text] = Field(min_length=1)
    where: Where = Field(default_factory=dict)
    encoding: Encoding | None = None
    delimiter: Delimiter | None = None
    decimal: Annotated[str, one_of([".", ","])] | None = None
    quotes: bool = True
    sheet: Text | None = None
    member: Several[Text] = ()
    missing: Several[str] = ()
    not_missing: Several[float] | None = None
    time_format: Several[Text] = ()

    @property
    def name_depth(self) -> int:
        names = vars(getattr(self, "columns", Section())).values()
        return max((part.depth for part in parts_in(names) if isinstance(part, FileName)), default=0)
