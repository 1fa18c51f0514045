"""Covariate columns: `docks`, `log(docks)`, a column of text, or `category(zone)` for numbered classes."""

from collections.abc import Mapping, Sequence

import numpy as np

from fkrig_cli.errors import some, suggest
from fkrig_cli.inputs.places.repeats import PlaceRows
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.moments.terms import covariate_name, unwrapped
from fkrig_cli.tables.missing_codes import find_codes
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.spellings import is_number, read_number
from fkrig_cli.tables.values import required_numbers, texts


def column_of(listed: str) -> str:
    return unwrapped(listed, "log") or covariate_name(listed)


def read_covariate(
    listed: str, columns: Sequence[Column], levels: Mapping[str, Sequence[str]] | None
) -> Array:
    """Numbers, or text if the covariate is categorical. For targets, `levels` are those of the sites.

    A column counts as categories only if none of it is a number, so a typing error cannot make it one.
    """
    name = covariate_name(listed)
    if levels is not None:
        is_categorical = name in levels
    else:
        has_numbers = any(is_number(text) for column in columns for text in texts(column))
        is_categorical = name != listed or not (has_numbers or unwrapped(listed, "log"))
    if is_categorical:
        return np.concatenate([_categories(column, levels[name] if levels else None) for column in columns])
    return np.concatenate([_numbers(column, listed) for column in columns])


def rows_with_codes(rows: PlaceRows, listed: Sequence[str], account: Account) -> list[str]:
    """The ids of the sites at which a covariate has a code for a missing value. They are to be left out."""
    coded: list[str] = []
    for name in listed:
        if unwrapped(name, "category"):
            continue
        columns = rows.columns(f"covariate {name}", np.ones(len(rows.ids), bool))
        spelt = [read_number(text.replace(",", "."), ".") for column in columns for text in texts(column)]
        values, reading = np.array(spelt, float), columns[0].source.reading
        given = [read_number(text, ".") for text in reading.missing]
        codes = [*find_codes(values, reading.not_missing)[0], *(one for one in given if one is not None)]
        if (at := np.flatnonzero(np.isin(values, codes))).size:
            coded += (names := [rows.ids[row] for row in at])
            account.notes.append(
                f"left out the sites {some(names)}, whose {column_of(name)} is {values[at[0]]:g}, a code "
                "for a missing value as in sites.missing. Fill it in or, if it is real, list it in "
                "sites.not_missing"
            )
    return list(dict.fromkeys(coded))


def _categories(column: Column, known: Sequence[str] | None) -> Array:
    values = texts(column)
    for position, value in enumerate(values):
        if not value:
            raise column.error(position, "is missing. Fill it in, or leave out the row.")
        if known is not None and value not in known:
            raise column.error(position, f"is a category that no site with data has. {suggest(value, known)}")
    return np.array(values, str)


def _numbers(column: Column, listed: str) -> Array:
    values = required_numbers(column)
    if not unwrapped(listed, "log") or column.name == listed:
        return values
    if values.min() <= 0:
        raise column.error(
            int(values.argmin()), f"has no logarithm. List {column.name} itself in sites.covariates."
        )
    return np.log(values)
