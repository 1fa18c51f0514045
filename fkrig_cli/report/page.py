"""One HTML page that holds its own figures."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from fkrig_cli.report.markup import render

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}


@dataclass(frozen=True)
class Part:
    """An analysis's share of the page, as finished `html` with so many `figures`."""

    html: str
    figures: int
    page_title: str
    """Of a page that this part leads, unless the config gives one."""
    is_titled: bool = True
    """Whether it starts with a title of its own. If not, it stands under the page's."""
    variable: str = ""
    """A name for the page to link to, where an untitled part is one of several."""


def image(content: bytes, file_format: str, description: str) -> Markup:
    source = f"data:{MEDIA_TYPES[file_format]};base64,{b64encode(content).decode()}"
    return Markup('<img src="{}" alt="{}">').format(source, description)


def titled(title: str, finding: str, body: Markup, warnings: Sequence[str]) -> Markup:
    return render("", "part.html", title=title, finding=finding, body=body, warnings=warnings)


def render_page(parts: Sequence[Part], title: str | None = None) -> bytes:
    page = render(
        "",
        "page.html",
        title=title or parts[0].page_title,
        has_heading=bool(title) or not parts[0].is_titled,
        variables=[part.variable for part in parts if part.variable],
        parts=[Markup(part.html) for part in parts],
    )
    return page.encode()
