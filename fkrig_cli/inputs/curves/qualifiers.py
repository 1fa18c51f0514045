"""Columns that say whether a value is valid, and what its unit is. They are read unasked."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from unicodedata import normalize

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.curves.layout import CurveLayout
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.tables.formats.header import loose
from fkrig_cli.tables.marks import split_marks
from fkrig_cli.tables.paths import File
from fkrig_cli.tables.recipes import parts_in
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Batch, Column, Source
from fkrig_cli.tables.values import distinct, is_text, labels

NAMES = {
    "unit": (
        *("unit", "units", "uom", "unitofmeasurement", "einheit", "unité", "unite", "unidad", "unidades"),
        "eenheid",
    ),
    "validity": ("validity", "valid", "isvalid", "validation", "validité", "validite", "gültig", "valido"),
    "quality": ("quality", "qc", "qa", "flag", "status"),
}
FILLERS = {"is", "of", "de", "measure", "measurement", "mesure", "data", "value", "result", "name", "code"}
"""Words that may go with those names, as may the name of the values."""
INVALID_WORDS = r"invalid\w*|not valid|bad|rejected|fail(ed)?|erroneous"
INVALID = {
    "validity": re.compile(rf"(?i){INVALID_WORDS}|0(\.0)?|-\d+(\.0)?|false|f|no?|i"),
    "quality": re.compile(rf"(?i){INVALID_WORDS}"),
}
KNOWN_UNIT = re.compile(
    r".*[/%°].*|pp[mbt]v?|parts per .*|\w*grams?\b.*|deg\w* ?\w*|celsius|fahrenheit|kelvin|[cfk]"
    r"|[mck]?m|in(ch(es)?)?"
    r"|f(ee)?t|[hk]?pa|mb(ar)?|inhg|knots?|kts?|[km]ph|[km]?wh?|[mk]?g|m?l|[mun]gm-?3"
)
"""A column called `unit` may instead hold the names of instruments."""


def qualifying_columns(source: Source, taken: Mapping[str, str]) -> dict[str, str]:
    """Beside the columns `taken`, by role. A column of validity that `where` tests is the user's to judge."""
    used, tested = set(parts_in(taken.values())), set(map(loose, source.reading.where))
    allowed = FILLERS | _tokens(taken.get("value") or taken.get("count") or "")
    left = {name: _tokens(name) - allowed for name in source.names if name not in used}
    found = {}
    for role, words in NAMES.items():
        fitting = [name for name, own in left.items() if own - {"flag"} <= set(words) and own & set(words)]
        name = min(fitting, key=lambda name: min(map(words.index, left[name] & set(words))), default=None)
        if name and (role == "unit" or loose(name) not in tested):
            found[role] = name
    return found


def role_beside(name: str) -> str | None:
    """Of a column that follows one of values in a wide table, as `V01` does `H01`."""
    if re.fullmatch(r"[Vv]\d\d", name.strip()):
        return "validity"
    return next((role for role in INVALID if _tokens(name) & set(NAMES[role])), None)


def _tokens(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def is_unit(text: str) -> bool:
    return bool(KNOWN_UNIT.fullmatch(normalize("NFKC", text).lower()))


def stated_unit(source: Source, name: str) -> str:
    """In a row below the header, or in the column's name, as in `NO2 (ppb)`. Else empty."""
    table, brackets = source.table, re.findall(r"[(\[]([^()\[\]]+)[)\]]", name)
    at = table.names.index(name) if name in table.names else len(table.names)
    below = [row[at].strip("()[] ") for row in table.units if at < len(row)]
    return next(filter(is_unit, [*below, *brackets]), "")


def _own_units(values: Column) -> tuple[Index, list[str]]:
    """As `labels`, for values without a column of units. A unit may also follow each number."""
    source = values.source
    if source.reading.flags and is_text(values.values):
        codes, texts = labels(values)
        units = [flag if flag[1:] and is_unit(flag) else "" for _, _, flag in split_marks(texts)]
        if any(units):
            return codes, units
    if values.names is None:
        return np.zeros(len(values.rows), np.intp), [stated_unit(source, values.name)]
    if not source.table.units:
        return np.zeros(len(values.rows), np.intp), [""]
    codes, names = distinct(pa.array(values.names))
    return codes, [stated_unit(source, str(name)) for name in names]


def plain_unit(text: str) -> str:
    """`µg/m³` and `ug/m3` are one."""
    return re.sub(
        r"[\^.]|^deg(rees?)?[ _]?|°", "", normalize("NFKC", text).casefold().replace("μ", "u")
    ).strip()


@dataclass
class Qualifiers:
    """Gathers them from the batches of a section, for the rows that are kept."""

    layout: CurveLayout
    _invalid: list[Mask] = field(default_factory=list)
    _judges: dict[str, None] = field(default_factory=dict)
    _units: list[Index] = field(default_factory=list)
    _spellings: dict[str, str] = field(default_factory=dict)

    def add(self, batch: Batch, kept: Mask) -> None:
        is_invalid = np.zeros(len(kept), bool)
        for role in INVALID.keys() & batch.keys():
            codes, names = labels(batch[role])
            own = np.array([*(bool(INVALID[role].fullmatch(name)) for name in names), False])[codes]
            is_invalid |= own
            self._judges |= {batch[role].name: None} if own.any() else {}
        codes, names = labels(batch["unit"]) if "unit" in batch else _own_units(batch["value"])
        plain = {name: plain_unit(name) for name in dict.fromkeys(names) if name}
        self._spellings |= {unit: name for name, unit in plain.items() if unit not in self._spellings}
        numbers = {unit: number for number, unit in enumerate(self._spellings)}
        units = np.array([*(numbers[plain[name]] if name else -1 for name in names), -1], np.int32)[codes]
        self._invalid.append(is_invalid[kept])
        self._units.append(units[kept])

    def valid(self, values: Array, account: Account) -> Array:
        """With NaN for the invalid ones. If most are, the column must mean something else."""
        is_invalid = np.concatenate(self._invalid) & ~np.isnan(values)
        if not is_invalid.any():
            return values
        is_most = 2 * is_invalid.sum() > np.sum(~np.isnan(values))
        account.notes.append(
            f"the column {some(self._judges)} marks {counted(int(is_invalid.sum()), 'value')} as invalid. "
            f"They are {'used all the same, since they are most' if is_most else 'taken as missing'}; a "
            f"condition on it in {self.layout.reading.section}.where decides instead"
        )
        return values if is_most else np.where(is_invalid, np.nan, values)

    def in_one_unit(self, file: File, values: Array, sites: Index, ids: Sequence[str]) -> Array:
        units = np.where(np.isnan(values), -1, np.concatenate(self._units))
        factors = {plain_unit(name): own for name, own in self.layout.units.items()}
        present = {at: name for at, name in enumerate(self._spellings.items()) if np.any(units == at)}
        if factors and not present:
            raise DataError(f"{file}: there is no column of units for {self.layout.reading.section}.units.")
        left = {at: spelt for at, (unit, spelt) in present.items() if unit not in factors}
        known = [spelt for spelt in left.values() if is_unit(spelt)]
        if len(left) > 1 and known and 2 * len(known) >= len(left) and not self.layout.are_counts:
            section = self.layout.reading.section
            listed = (
                f"{spelt} at {some(compress(ids, np.bincount(sites[units == at], minlength=len(ids))), 3)}"
                for at, spelt in left.items()
            )
            raise DataError(
                f"{file}: the values have several units: {'; '.join(listed)}. Give the factor that converts "
                f"each other one in {section}.units, as in {{{known[-1]}: FACTOR}}, or keep one with "
                f"{section}.where."
            )
        for at, (unit, _) in present.items():
            if unit in factors:
                factor, *offset = factors[unit]
                values = np.where(units == at, factor * values + sum(offset), values)
        return values
