"""Covariate columns: `docks`, `log(docks)`, a column of text, or `category(zone)` for numbered classes."""

from collections.abc import Mapping, Sequence

import numpy as np

from fkrig_cli.errors import suggest
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.moments.terms import covariate_name, unwrapped
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.spellings import is_number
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
