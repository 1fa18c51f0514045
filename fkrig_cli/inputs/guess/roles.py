"""Which of some files are the data, which the sites, and which the targets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.guess.recognise import Glance

TARGET_WORDS = re.compile("target|new|plan|propos|candidate|predict")


@dataclass(frozen=True)
class Roles:
    """`data` are files of one layout. `sites` is the first of them if their rows have the coordinates."""

    data: list[Glance]
    sites: Glance
    site_column: str
    targets: Glance | None


def assign_roles(glances: Sequence[Glance]) -> Roles:
    """The data and the sites are the two tables that share the most ids."""
    data = [one for one in glances if one.guess.kind in ("events", "curves")]
    places = sorted((one for one in glances if one.guess.kind == "places"), key=_is_named_as_targets)
    if not data:
        raise DataError(
            f"none of {some(str(one.source) for one in glances)} looks like events (a site and a time in "
            "each row) or curves (a site, a t and a value). Add that file, or write the config by hand."
        )
    located = [one for one in data if one.position and "site" in one.guess.columns]
    lists = [one for one in places if not (located and _is_named_as_targets(one))]
    pairs = [(table, sites, name) for sites in lists for name in _id_columns(sites) for table in data]
    pairs = [pair for pair in pairs if _shared_ids(*pair)] or [
        (one, one, one.guess.columns["site"]) for one in located
    ]
    if not pairs and not places:
        raise DataError("no file gives the sites' positions. Add one with an id and lon and lat, or x and y.")
    if not pairs:
        raise DataError(
            f"{data[0].source}: none of its ids ({some(data[0].site_ids)}) is in "
            f"{some(str(one.source) for one in places)}. Check that the files belong together."
        )
    first, sites, column = max(pairs, key=lambda pair: _shared_ids(*pair))
    alike = [
        one
        for one in data
        if one.guess == first.guess and (sites is first or _shared_ids(one, sites, column))
    ]
    return Roles(alike, sites, column, next((one for one in reversed(places) if one is not sites), None))


def _is_named_as_targets(glance: Glance) -> bool:
    return bool(TARGET_WORDS.search(glance.path.stem.lower()))


def _shared_ids(table: Glance, sites: Glance, column: str) -> int:
    return len(set(table.site_ids) & set(sites.texts(column)))


def _id_columns(sites: Glance) -> list[str]:
    """Those that tell the rows apart, the likeliest first."""
    distinct = [
        name for name in sites.names if name not in sites.position.values() and sites.identifies_rows(name)
    ]
    return sorted(distinct, key=lambda name: name != sites.guess.columns.get("site"))
