"""Data with several variables. A stage works on each in turn, and only cokriging looks across them."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

from fkrig_cli.errors import ConfigError, DataError
from fkrig_cli.pipeline.context import ByVariable, Context

Run = Callable[[Context], Any]


def per_variable(run: Run) -> Run:
    return wraps(run)(lambda context: for_each(context, context.variables, run))


def for_each(context: Context, variables: Sequence[str], run: Run) -> Any:
    """With several, the tables gain a `variable` column, and the diagnostics a section for each."""
    if len(variables) < 2:
        return run(context)
    results, sections = {}, {}
    for name in variables:
        own, context.tables.variable = context.of(name), name
        try:
            results[name] = run(own)
        except (ConfigError, DataError) as error:
            raise type(error)(f"{name}: {error}") from None
        sections[name] = own.diagnostics
        context.warn(*(f"{name}: {warning}" for warning in own.diagnostics["warnings"]))
    context.conclude(
        "\n".join(f"{name}: {own['finding']}" for name, own in sections.items()), variables=sections
    )
    return ByVariable(results)
