"""Building HTML in which all text is escaped unless it came from here."""

from collections.abc import Iterable, Sequence
from html import escape


class Markup(str):
    """Finished HTML."""


def tag(name: str, /, *children: object, **attributes: str) -> Markup:
    """An element. A trailing underscore is dropped from attribute names, as in `class_`."""
    written = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    if name in ("img", "meta"):
        return Markup(f"<{name}{written}>")
    content = "".join(child if isinstance(child, Markup) else escape(str(child)) for child in children)
    return Markup(f"<{name}{written}>{content}</{name}>" + "\n" * (name not in ("td", "th", "a", "strong")))


def anchor(name: str, variable: str) -> str:
    """An id that is the variable's own, whatever characters its name has."""
    return f"{name}-{variable.encode().hex()}" if variable else name


def bullets(items: Iterable[object]) -> Markup:
    return tag("ul", *(tag("li", item) for item in items))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    def row(cell: str, values: Sequence[object]) -> Markup:
        return tag("tr", *(tag(cell, value) for value in values))

    return tag("table", row("th", header), *(row("td", values) for values in rows))
