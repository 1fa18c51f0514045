"""One HTML page that holds its own figures."""

import re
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
    linked = [_linked(part, number) for number, part in enumerate(parts, start=1)]
    page = render(
        "",
        "page.html",
        policy=_policy(style, script),
        style=style,
        script=script,
        title=title or parts[0].page_title,
        has_heading=bool(title) or not parts[0].is_titled,
        contents=[one.entry for one in linked],
        parts=[one.html for one in linked],
    )
    return page.encode()


@dataclass(frozen=True)
class _LinkedPart:
    """`entry` has the id and the text of the part's title, if any, and of each of its headings."""

    html: Markup
    entry: tuple[tuple[str, Markup] | None, list[tuple[str, Markup]]]


def _linked(part: Part, number: int) -> _LinkedPart:
    """Give each heading an id. A user's text cannot pass for one, since it is escaped."""
    found: dict[str, list[tuple[str, Markup]]] = {"h1": [], "h2": []}

    def with_id(heading: re.Match[str]) -> str:
        tag, given, text = heading.groups()
        name = given or f"part-{number}-{sum(map(len, found.values())) + 1}"
        found[tag].append((name, Markup(text)))
        return f'<{tag} id="{name}">{text}</{tag}>'

    html = re.sub(r'<(h[12])(?: id="([^"]*)")?>(.*?)</\1>', with_id, part.html, flags=re.DOTALL)
    return _LinkedPart(Markup(html), (next(iter(found["h1"]), None), found["h2"]))


def _policy(style: str, script: str) -> str:
    """The browser is to load nothing, and to apply no style or script but these."""
    rules = ["default-src 'none'", "base-uri 'none'", "form-action 'none'", "img-src data:"]
    for kind, text in (("style", style), ("script", script)):
        if text:
            rules.append(f"{kind}-src 'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'")
    return "; ".join(rules)
