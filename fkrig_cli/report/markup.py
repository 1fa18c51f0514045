"""HTML from Jinja templates, in which all text is escaped unless it is `Markup`."""

import re
from functools import cache
from importlib.resources import files
from math import isfinite

from jinja2 import Environment, FunctionLoader, StrictUndefined, Template
from markupsafe import Markup

from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.errors import counted


def render(package: str, template: str, /, **values: object) -> Markup:
    """A template of this package, or else of `report/templates`, whose macros any template may import."""
    return Markup(compiled(package, template).render(values))


def compiled(package: str, template: str) -> Template:
    return _environment().get_template(f"{package}/{template}" if package else template)


def anchor(name: str, variable: str) -> str:
    """An id that is the variable's own, whatever characters its name has."""
    return f"{name}-{variable.encode().hex()}" if variable else name


def number(value: float) -> str:
    """About three digits, with no exponent for everyday sizes."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FunctionLoader(_source), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters.update(
        anchor=anchor,
        counted=counted,
        number=number,
        level=lambda level: f"{100 * level:g}%",
        spec=format,
    )
    environment.tests.update(
        finite=isfinite,
        minor=lambda warning: isinstance(warning, Minor),
        serious=lambda warning: isinstance(warning, Serious),
    )
    return environment


def _source(name: str) -> str:
    """An indented line continues the one above, so that wrapping a sentence does not break it in the page."""
    package, _, template = name.rpartition("/")
    folder = files(package) if package else files("fkrig_cli.report") / "templates"
    return re.sub(r"\n +", " ", (folder / template).read_text("utf-8"))
