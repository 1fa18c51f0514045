"""Which of some tables are the data, which the sites, and which the targets."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.curves.qualifiers import is_unit
from fkrig_cli.inputs.guess.glance import Glance
from fkrig_cli.inputs.guess.layouts import Layout, layout_of
from fkrig_cli.inputs.guess.links import Link, link_to, own_site_column
from fkrig_cli.inputs.guess.when import dated_column, has_clock
from fkrig_cli.inputs.guess.words import WORDS, has_word, rank
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.places.aliases import USUAL as ALIAS_NAMES
from fkrig_cli.tables.formats.header import loose
from fkrig_cli.tables.recipes import Recipe, choices_of, parts_in
from fkrig_cli.tables.values import texts

TARGET_WORDS = re.compile("target|new|plan|propos|candidate|predict")
FEWEST_EVENTS = 200
"""A shorter table with a position for each row is a list of places, whatever times it has."""


@dataclass(frozen=True)
class Roles:
    """The `layout` serves all the `data`. `sites` is the first of those if their rows have the positions.

    `unused` has the reason for each other table. `other_ids` is a column of the sites that some data use.
    """

    data: Mapping[Glance, Layout]
    layout: Layout
    sites: Glance
    site_column: str
    aliases: Glance | None
    targets: Glance | None
    unused: Mapping[Glance, str]
    other_ids: str | None = None


@dataclass(frozen=True)
class Pairing:
    """A list of `sites`, its column of ids, and the tables that name them."""

    sites: Glance
    column: str
    links: Mapping[Glance, Link]
    aliases: Glance | None = None
    other_ids: str | None = None

    @property
    def strength(self) -> tuple[bool, bool, int]:
        links = self.links.values()
        shared = frozenset().union(*(link.ids for link in links))
        return (
            any(link.is_sure for link in links) or len(shared) > 2,
            not _is_named_as_targets(self.sites),
            len(shared),
        )


def assign_roles(glances: Sequence[Glance], unread: Sequence[str]) -> Roles:
    """The data and the sites are the tables that share the most ids. `unread` says why other files were."""
    places = [one for one in glances if _lists_places(one)]
    others = [one for one in glances if one.names and one not in places]
    located = [one for one in others if one.position]
    lists = [one for one in places if not (located and _is_named_as_targets(one))]
    pairings = (pairing for sites in lists for pairing in _pairings(sites, others))
    best = max(pairings, key=lambda pairing: pairing.strength, default=None)
    if best and (best.strength[0] or not located):
        columns = {one: link.column for one, link in best.links.items()}
    else:
        best, columns = None, {one: own_site_column(one) for one in located}
    layouts = {one: found for one, site in columns.items() if (found := layout_of(one, site))}
    if not layouts:
        empty = [f"{one}: has no rows. Export it again." for one in glances if not one.names]
        raise _nothing_fits(places, others, list(columns), [*unread, *(() if columns else empty)])
    data, layout = _alike(layouts, {one: len(link.ids) for one, link in best.links.items()} if best else {})
    sites = best.sites if best else next(iter(data))
    spare = sorted((one for one in places if one is not sites), key=_is_named_as_targets)
    targets, aliases = spare[-1] if spare else None, best.aliases if best else None
    left = (one for one in glances if one not in (*data, sites, targets, aliases))
    unused = {one: _why_unused(one, layouts.get(one), one in places, one in columns) for one in left}
    column, other_ids = (best.column, best.other_ids) if best else (layout.columns["site"], None)
    return Roles(data, layout, sites, column, aliases, targets, unused, other_ids)


def id_columns(places: Glance) -> list[str]:
    """Those that tell the rows apart, the likeliest first. A site that moved may have two rows."""
    free = [name for name in places.names if name not in set(parts_in(places.position.values()))]
    found = [
        name
        for name in free
        if places.identifies_rows(name, share=0.8 if has_word(name, WORDS["site"]) else 1)
        and 2 * places.combinations(name)[1] > places.rows
    ]
    found.sort(key=lambda name: (not places.identifies_rows(name), rank("site", name)[1:]))
    return [*found, *[one for one in places.joined_ids if places.identifies_rows(one)][:1]]


def _lists_places(glance: Glance) -> bool:
    """Data repeat their positions, or at least their sites."""
    if glance.are_areas or not glance.position:
        return glance.are_areas
    if 2 * glance.combinations(*glance.position.values())[0] <= glance.rows:
        site = glance.named("site")
        return bool(site and glance.identifies_rows(site) and not dated_column(glance))
    dated, site = dated_column(glance), glance.named("site")
    repeats = bool(site) and not glance.identifies_rows(str(site), share=0.5)
    return not (repeats and dated and has_clock(glance, dated) and glance.rows >= FEWEST_EVENTS)


def _is_named_as_targets(glance: Glance) -> bool:
    name = glance.source.member.name.rpartition("/")[2].lower()
    return bool(TARGET_WORDS.search(re.sub("new.?york|newcastle|plant", "", name)))


def _pairings(sites: Glance, others: Sequence[Glance]) -> Iterator[Pairing]:
    for column in id_columns(sites):
        known = KnownIds(sites.texts(column))
        table, aliases = next(((one, own) for one in others if (own := _aliases_in(one, known))), (None, {}))
        known = KnownIds(known.ids, aliases)
        if links := {one: link for one in others if one is not table and (link := link_to(one, known))}:
            pairing = Pairing(sites, column, links, table)
            yield pairing if table else _with_other_ids(pairing, [one for one in others if one not in links])


def _with_other_ids(pairing: Pairing, unlinked: Sequence[Glance]) -> Pairing:
    """Older files may go by another column of the list, such as `legacy_id`."""
    sites = pairing.sites
    for name in id_columns(sites) if unlinked else ():
        if name != pairing.column and has_word(name, WORDS["site"]):
            found = {one: link_to(one, KnownIds(sites.texts(name))) for one in unlinked}
            if more := {one: link for one, link in found.items() if link and link.is_sure}:
                return replace(pairing, links={**pairing.links, **more}, other_ids=name)
    return pairing


def _aliases_in(glance: Glance, known: KnownIds) -> dict[str, str]:
    """Two columns of ids, one of them listed and the other distinct. Among more, they need their names."""
    names = [glance.source.find(*usual) for usual in ALIAS_NAMES.values()]
    pair = (
        glance.names if len(glance.names) == 2 else [name for name in names if name and name in glance.names]
    )
    if len(pair) != 2 or (len(glance.names) == 2 and dated_column(glance)):
        return {}
    for alias, site in (pair, pair[::-1]):
        is_named = has_word(alias, WORDS["site"], {"alias", "old", "former", "legacy"})
        rows = [
            (one, other)
            for one, other in zip(*map(texts, map(glance.column, (alias, site))), strict=True)
            if one and other
        ]
        listed = {name: known.listed_as(other) for name, other in rows}
        if (
            is_named
            and len(listed) == len(set(rows)) > 0.8 * len(rows)
            and sum(map(bool, listed.values())) > 0.7 * len(rows)
        ):
            return {name: own for name, own in listed.items() if own and name not in known}
    return {}


def _alike(
    layouts: Mapping[Glance, Layout], sizes: Mapping[Glance, int]
) -> tuple[dict[Glance, Layout], Layout]:
    """The tables of one kind with the table that has the most sites. Their columns may have other names."""
    first = max(layouts, key=lambda one: (sizes.get(one, 0), layouts[one].kind == "events", one.rows))
    lead = layouts[first]
    group = {
        one: own
        for one, own in layouts.items()
        if (own.kind, own.form, own.columns.keys()) == (lead.kind, lead.form, lead.columns.keys())
        and (own.kind == "events" or _is_one_quantity(first, lead, one, own))
    }
    columns = {}
    for role in lead.columns:
        spellings = {loose(own.columns[role]): own.columns[role] for own in reversed(group.values())}
        names = list(reversed(spellings.values()))
        columns[role] = (
            Recipe(*(choice for name in names for choice in choices_of(name))) if names[1:] else names[0]
        )
    return group, Layout(lead.kind, columns, lead.form)


def _is_one_quantity(first: Glance, lead: Layout, other: Glance, own: Layout) -> bool:
    """Values under another name are the same quantity if they are of other times, and not if of the same."""
    role = "value" if lead.kind == "curves" else "count"
    if _quantity(lead.columns.get(role, "")) == _quantity(own.columns.get(role, "")):
        return True
    times, other_times = first.times(str(lead.time)), other.times(str(own.time))
    return times is not None and other_times is not None and not np.isin(times, other_times).any()


def _quantity(name: str) -> str:
    """`PM2.5 (µg/m³)` and `pm25` are one."""
    bare = re.sub(r"[(\[]([^()\[\]]+)[)\]]", lambda found: "" if is_unit(found[1]) else found[1], name)
    return re.sub(r"[\W_]", "", loose(bare))


def _why_unused(glance: Glance, layout: Layout | None, is_places: bool, has_sites: bool) -> str:
    if not glance.names:
        return "it has no rows"
    if is_places:
        return "a further list of places"
    if layout:
        return f"{layout.kind} of another layout or quantity, which need a config of their own"
    return "it has the sites, but no time or no values" if has_sites else "it names none of the sites"


def _nothing_fits(
    places: Sequence[Glance], others: Sequence[Glance], linked: Sequence[Glance], unread: Sequence[str]
) -> DataError:
    """About the file that is at fault."""
    if unread:
        return DataError(unread[0])
    if linked:
        return DataError(
            f"{linked[0]}: names the sites, but none of its columns ({some(linked[0].names, 8)}) looks like "
            "the time of an event, or like a t and a value. Write the config by hand, naming them under "
            "`columns`."
        )
    guesses = {one: one.named("site") or one.names[0] for one in others}
    data = [one for one, site in guesses.items() if not one.identifies_rows(site) or dated_column(one)]
    if not data:
        return DataError(
            f"none of {some(map(str, [*others, *places])) or 'the files'} looks like events (a site and a "
            "time in each row) or curves (a site, a t and a value). Add that file, or write the config by "
            "hand."
        )
    for one in (one for one in others if one not in data):
        if any(link_to(table, KnownIds(one.texts(name))) for name in id_columns(one) for table in data):
            return DataError(
                f"{one}: lists the sites, but none of its columns ({some(one.names, 8)}) reads as their "
                "position. Name them lon and lat, or write the config by hand with sites.columns."
            )
    lists = [one for one in places if not _is_named_as_targets(one)]
    if not lists:
        return DataError(
            "no file gives the sites' positions. Add one with an id and lon and lat, or x and y."
        )
    return DataError(
        f"{data[0]}: none of its ids ({some(data[0].texts(guesses[data[0]]))}) is in "
        f"{some(map(str, lists))}. Check that the files belong together, or add a table with the columns "
        "alias and site."
    )
