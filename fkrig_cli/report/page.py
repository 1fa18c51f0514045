"""One HTML page that holds its own figures."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256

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


def data_url(content: bytes, file_format: str) -> str:
    return f"data:{MEDIA_TYPES[file_format]};base64,{b64encode(content).decode()}"


def image(content: bytes, file_format: str, description: str) -> Markup:
    return Markup('<img src="{}" alt="{}">').format(data_url(content, file_format), description)


def titled(title: str, finding: str, body: Markup, warnings: Sequence[str]) -> Markup:
    return render("", "part.html", title=title, finding=finding, body=body, warnings=warnings)


def render_page(parts: Sequence[Part], title: str | None = None) -> bytes:
    style = render("", "page.css")
    # A user's text cannot hold this, since it is escaped.
    has_slider = any('<input type="range"' in part.html for part in parts)
    script = render("", "slider.js") if has_slider else ""
    page = render(
        "",
        "page.html",
        policy=_policy(style, script),
        style=style,
        script=script,
        title=title or parts[0].page_title,
        has_heading=bool(title) or not parts[0].is_titled,
        variables=[part.variable for part in parts if part.variable],
        parts=[Markup(part.html) for part in parts],
    )
    return page.encode()


def _policy(style: str, script: str) -> str:
    """The browser is to load nothing, and to apply no style or script but these."""
    rules = ["default-src 'none'", "base-uri 'none'", "form-action 'none'", "img-src data:"]
    for kind, text in (("style", style), ("script", script)):
        if text:
            rules.append(f"{kind}-src 'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'")
    return "; ".join(rules)
