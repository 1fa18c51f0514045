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
    equals: Several[str] = ()
    """Keep the rows that have one of these values."""
    unless: Several[str] = Field(default=(), alias="except")
    """Leave out the rows that have one of these values."""
    start: str | None = Field(default=None, alias="from")
    """Keep the rows from this number or date on."""
    to: str | None = None
    """Keep the rows up to this number or date, inclusive."""


Where = dict[
    str, Annotated[RowFilter, BeforeValidator(lambda v: v if isinstance(v, dict) else {"equals": v})]
]


class Input(Files):
    """A table in one or more files."""

    path: Several[Text] = Field(min_length=1)
    where: Where = Field(default_factory=dict)
    """Keep only the rows that meet every condition, as in `{city: Oslo, zone: [1, 2], id: {except: 99},
    opened: {to: 2024-06-30}}`.
    """
    encoding: Encoding | None = None
    """The text's encoding, such as `cp1250`, if it is not found correctly. A byte-order mark overrides it."""
    delimiter: Delimiter | None = None
    """The character between columns, such as `";"` or `tab`, if it is not found correctly."""
    decimal: Annotated[str, one_of([".", ","])] | None = None
    """The decimal mark, if it is not found correctly."""
    quotes: bool = True
    """With `false`, a `"` in the file is an ordinary character."""
    sheet: Text | None = None
    """The sheet of a workbook."""
    member: Several[Text] = ()
    """The files to read inside a zip archive, as names or patterns."""
    missing: Several[str] = ()
    """Codes that stand for a missing value, such as `-9999`. The usual ones are found without it."""
    not_missing: Several[float] | None = None
    """Numbers that look like codes for a missing value, and are real."""
    time_format: Several[Text] = ()
    """How times are written, if that is not found correctly: one or more `strptime` formats such as
    `"%d/%m/%Y %H:%M"`, or `unix`, `spreadsheet`, or `number` for a t that is no date.
    """

    @property
    def name_depth(self) -> int:
        names = vars(getattr(self, "columns", Section())).values()
        return max((part.depth for part in parts_in(names) if isinstance(part, FileName)), default=0)
