"""One HTML page that holds its own figures."""

import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from hashlib import sha256

from markupsafe import Markup

from fkrig_cli.cautions import EFFECTS, effect_of
from fkrig_cli.report.markup import render

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}
WARNINGS_HERE = "<!-- warnings -->"


@dataclass(frozen=True)
class Part:
    """An analysis's share of the page, as finished `html` with so many `figures`."""

    html: str
    figures: int
    page_title: str
    """Of a page that this part leads, unless the config gives one."""
    is_titled: bool = True
    """Whether it starts with a title of its own. If not, it stands under the page's."""
    warnings: Sequence[tuple[str, str]] = ()
    """Each with its effect. A titled part leaves them for the page to list, which names each one once."""


def data_url(content: bytes, file_format: str) -> str:
    return f"data:{MEDIA_TYPES[file_format]};base64,{b64encode(content).decode()}"


def image(content: bytes, file_format: str, description: str) -> Markup:
    return Markup('<img src="{}" alt="{}">').format(data_url(content, file_format), description)


def titled(title: str, finding: str, body: Markup, warnings: Sequence[str]) -> Markup:
    """With a mark where the warnings go: before any checks for experts."""
    before, checks, after = body.partition(Markup("<h2>Checks"))
    marked = before + Markup(WARNINGS_HERE) + checks + after
    return render("", "part.html", title=title, finding=finding, body=marked, warnings=warnings)


def with_effects(warnings: Sequence[str]) -> tuple[tuple[str, str], ...]:
    return tuple((effect_of(warning), str(warning)) for warning in warnings)


def render_page(parts: Sequence[Part], title: str | None = None) -> bytes:
    style = render("", "page.css")
    # A user's text cannot hold this, since it is escaped.
    has_slider = any('<input type="range"' in part.html for part in parts)
    script = render("", "slider.js") if has_slider else ""
    linked = [_linked(html, number) for number, html in enumerate(_with_warnings(parts), start=1)]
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


def _with_warnings(parts: Sequence[Part]) -> Iterator[str]:
    shown = set[str]()
    for part in parts:
        new = [EFFECTS[effect](text) for effect, text in part.warnings if text not in shown]
        listed = render("", "warnings.html", warnings=new, repeats=len(part.warnings) - len(new))
        yield part.html.replace(WARNINGS_HERE, listed)
        shown.update(new)


def _linked(html: str, number: int) -> _LinkedPart:
    """Give each heading an id. A user's text cannot pass for one, since it is escaped."""
    found: dict[str, list[tuple[str, Markup]]] = {"h1": [], "h2": []}

    def with_id(heading: re.Match[str]) -> str:
        tag, given, text = heading.groups()
        name = given or f"part-{number}-{sum(map(len, found.values())) + 1}"
        found[tag].append((name, Markup(text)))
        return f'<{tag} id="{name}">{text}</{tag}>'

    html = re.sub(r'<(h[12])(?: id="([^"]*)")?>(.*?)</\1>', with_id, html, flags=re.DOTALL)
    return _LinkedPart(Markup(html), (next(iter(found["h1"]), None), found["h2"]))


def _policy(style: str, script: str) -> str:
    """The browser is to load nothing, and to apply no style or script but these."""
    rules = ["default-src 'none'", "base-uri 'none'", "form-action 'none'", "img-src data:"]
    for kind, text in (("style", style), ("script", script)):
        if text:
            rules.append(f"{kind}-src 'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'")
    return "; ".join(rules)
