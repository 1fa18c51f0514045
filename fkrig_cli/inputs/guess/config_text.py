"""The text of a first config."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import yaml

from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.guess.glance import Glance
from fkrig_cli.inputs.guess.maps import MapRoles
from fkrig_cli.inputs.guess.roles import Roles, id_columns
from fkrig_cli.inputs.guess.when import dates_in_numbers, has_clock, has_date
from fkrig_cli.inputs.guess.words import CODES, WORDS, has_word
from fkrig_cli.inputs.places.degrees import look_like_degrees
from fkrig_cli.inputs.places.table import PlaceLayout, read_places
from fkrig_cli.methods.space.places import Places, centre_of
from fkrig_cli.tables.day_order import is_ambiguous
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.marks import split_marks
from fkrig_cli.tables.recipes import FileName, Part, choices_of, parts_in
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.times import is_named_utc
from fkrig_cli.tables.values import used_labels

GRID_STEPS = 30
CHEAP_TO_COMPARE = 200 << 20
"""Bytes of event files. Up to there, the ids of their rows are used to find overlaps."""
PLAIN_DATES = ("%Y%m%d", "spreadsheet", "unix")
"""Numbers that are read as dates unasked, beside a time of day."""
OPENING = "# Guessed from the files: check the columns, then `fkrig run`. Paths are relative to this file."
CLOSING = (
    "# validate: {nested: true}  # the strict test of accuracy; slower",
    "# bands: {level: 0.9, kind: pointwise}",
    "# output: {dir: out, format: csv}  # for a grid, add `maps: geotiff`",
    "# report: {unit: °C}  # what the values are",
)


def columns_by_section(roles: Roles) -> dict[str, dict[str, str]]:
    """The roles of each section's columns, with their names."""
    layout, sites = roles.layout, roles.sites
    dates = {
        role: name
        for role in (("opened", "closed") if layout.section == "events" and sites not in roles.data else ())
        if (name := sites.named(role, lambda name: sites.mostly(name, has_date)))
    }
    found = {
        layout.section: layout.columns | _row_id(roles),
        "sites": {"site": roles.site_column, **sites.position, **dates},
    }
    if targets := roles.targets:
        ids = [
            name for name in id_columns(targets) if has_word(name, WORDS["site"]) or name == targets.names[0]
        ]
        found["targets"] = ({"site": ids[0]} if ids else {}) | targets.position
    return found


def covariates_of(roles: Roles) -> list[str]:
    """Columns that are filled in at sites and targets. Text counts if it repeats and has no new category."""
    sites, targets, columns = roles.sites, roles.targets, columns_by_section(roles)
    if targets is None or sites in roles.data:
        return []
    taken, usable = {*parts_in([*columns["sites"].values(), *columns["targets"].values()]), "x", "y"}, []
    for name in (name for name in sites.names if name not in taken and name in targets.names):
        if sites.is_number(name):
            fits = targets.is_number(name) and not has_word(name, CODES)
        else:
            fits = 3 * len(sites.texts(name)) <= sites.rows and set(targets.texts(name)) <= set(
                sites.texts(name)
            )
        if fits and sites.is_complete(name) and targets.is_complete(name) and len(sites.texts(name)) > 1:
            usable.append(name)
    return usable


def config_text(roles: Roles, maps: MapRoles, folder: Path) -> str:
    """For a file in this folder."""
    return "".join(f"{line}\n" for line in (OPENING, *_lines(roles, maps, folder), *CLOSING))


def _lines(roles: Roles, maps: MapRoles, folder: Path) -> Iterator[str]:
    columns, data, layout = columns_by_section(roles), list(roles.data), roles.layout
    every = [*data, roles.sites, *roles.unused, *filter(None, (roles.targets, roles.aliases))]

    def path_of(glance: Glance) -> str:
        return _path(glance.path, folder)

    def section(name: str, glances: Sequence[Glance]) -> Iterator[str]:
        paths = list(dict.fromkeys(map(path_of, glances)))
        yield f"{name}:"
        yield (
            f"  path: {paths[0]}"
            if len(paths) == 1
            else "  path:" + "".join(f"\n    - {path}" for path in paths)
        )
        if any(other not in glances and other.path == one.path for one in glances for other in every):
            yield f"  member: [{', '.join(_scalar(one.source.member.name) for one in glances)}]"
        yield f"  columns: {{{', '.join(f'{role}: {_recipe(own)}' for role, own in columns[name].items())}}}"

    yield from section(layout.section, data)
    if layout.form:
        yield f"  form: {layout.form}"
    yield from _time_lines(roles)
    yield from _mark_lines(roles)
    yield from _curve_lines(roles) if layout.kind == "curves" else _event_lines(roles)
    yield from section("sites", data if roles.sites in data else [roles.sites])
    yield from _order_lines({roles.sites: [columns["sites"].get(role) for role in ("opened", "closed")]})
    if roles.aliases:
        yield f"  aliases: {path_of(roles.aliases)}"
    if roles.other_ids:
        names = f"alias: {_recipe(roles.other_ids)}, site: {_recipe(roles.site_column)}"
        yield f"  aliases: {{path: {path_of(roles.sites)}, columns: {{{names}}}}}"
    if covariates := covariates_of(roles):
        yield f"  covariates: [{', '.join(map(_scalar, covariates))}]  # the targets have these too"
    spacing, may_be_degrees = grid_spacing(roles)
    if may_be_degrees:
        yield "  # crs: EPSG:4326  # if x and y are longitude and latitude, as they look"
    if roles.targets:
        yield from section("targets", [roles.targets])
    elif "targets" in maps.polygons:
        yield f"targets: {_path(maps.polygons['targets'], folder)}  # each polygon gets its mean curve"
    else:
        mask = f", mask: {_path(maps.polygons['mask'], folder)}" if "mask" in maps.polygons else ""
        yield "targets:"
        yield f"  grid: {{spacing: {spacing}{mask}}}  # or `path:` and a file of places"
        for name in list(maps.covariates.get("rasters", ()))[:1]:
            yield (
                f"  # grid: {{like: FILE{mask}}}  # or the cells of a raster, such as that of {_scalar(name)}"
            )
    yield from _map_lines(maps, folder)
    if roles.sites.are_areas:
        yield "# moran: {weights: {contiguity: queen}}  # neighbours are the polygons that touch"


def _path(file: Path, folder: Path) -> str:
    """A byte of a name that is not UTF-8 cannot be written, and becomes a wildcard."""
    path = Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    return _scalar(re.sub("[\udc80-\udcff]", "?", path))


def _map_lines(maps: MapRoles, folder: Path) -> Iterator[str]:
    def spelt(value: object) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(spelt, value))}]"
        return (
            _path(value, folder)
            if isinstance(value, Path)
            else "true"
            if value is True
            else _scalar(str(value))
        )

    if maps.covariates:
        yield "covariates:"
    for kind, named in maps.covariates.items():
        yield f"  {kind}:"
        for name, keys in named.items():
            pairs = ", ".join(f"{key}: {spelt(value)}" for key, value in keys.items())
            yield f"    {_scalar(name)}: {{{pairs}}}"
    if "outline" in maps.polygons:
        yield f"report: {{outline: {spelt(maps.polygons['outline'])}}}"


def _row_id(roles: Roles) -> dict[str, str]:
    first, *others = roles.data
    if (
        roles.layout.kind != "events"
        or not others
        or sum(one.source.member.size for one in roles.data) > CHEAP_TO_COMPARE
    ):
        return {}
    for name in first.names:
        is_named = has_word(name, {"id", "rideid", "tripid"}) and not has_word(
            name, WORDS["site"][:-2], {"bike"}
        )
        if is_named and first.identifies_rows(name) and all(one.source.find(name) for one in others):
            return {"id": name}
    return {}


def _time_lines(roles: Roles) -> Iterator[str]:
    first, own = next(iter(roles.data.items()))
    yield from _order_lines({one: [layout.time] for one, layout in roles.data.items()})
    if own.time and roles.layout.kind == "curves" and (found := dates_in_numbers(first, own.time)):
        line = f"time_format: {_scalar(found.time_format)}"
        if not found.is_sure:
            yield f"  {line}" if found.time_format == "unix" else f"  # {line}  # if t is a date, as it looks"
    date, *clock = map(str, parts_in([own.time or " "]))
    if clock and (found := dates_in_numbers(first, date)) and found.time_format not in PLAIN_DATES:
        yield f"  time_format: {_scalar(found.time_format)}  # of {_scalar(date)}"
    is_utc = own.time and is_named_utc(own.time)
    if is_utc or roles.layout.kind != "curves":
        why = (
            "the times are in UTC: name the local clock"
            if is_utc
            else "needed only if the times carry a zone"
        )
        yield f"  # timezone: America/Chicago  # {why}"


def _order_lines(columns: Mapping[Glance, Iterable[str | None]]) -> Iterator[str]:
    """Where the dates may not show their order, offer both. The run will ask for one if it must."""
    if all(any(is_ambiguous(one.texts(str(part))) for part in parts_in(own)) for one, own in columns.items()):
        yield '  # time_format: "%d/%m/%Y %H:%M"  # choose one: day first,'
        yield '  # time_format: "%m/%d/%Y %H:%M"  # or month first'


def _mark_lines(roles: Roles) -> Iterator[str]:
    found = [
        marks
        for one, layout in roles.data.items()
        for name in layout.values
        for marks in split_marks(one.texts(name))
    ]
    if any(sign for sign, _, _ in found):
        yield "  censored: half  # a value below a detection limit counts as half of it; or zero, or limit"
    if flags := sorted({flag for _, _, flag in found if flag}):
        yield f"  flags: keep  # or drop: the values with {some(map(_scalar, flags))} after them"


def _event_lines(roles: Roles) -> Iterator[str]:
    if roles.layout.kind == "counts":
        yield "  # stamps: end  # if a time marks the end of its count's interval"
    yield "  # replicates: {weekdays: mon-fri, holidays: US}  # average over like days only"


def _curve_lines(roles: Roles) -> Iterator[str]:
    if "variable" in roles.layout.columns:
        batches = (
            batch
            for one, own in roles.data.items()
            for batch, _ in one.source.batches({"": own.columns["variable"]})
        )
        names = list(dict.fromkeys(name for batch in batches for name in used_labels(batch[""])[1]))
        comment = f"  # or {some(map(_scalar, names[1:]))}" if names[1:] else ""
        yield from (f"  variable: {_scalar(name)}{comment}" for name in names[:1])
    first, own = next(iter(roles.data.items()))
    if own.time and "replicate" not in own.columns and first.times(own.time) is not None:
        period = "day" if has_clock(first, own.time) or own.form == "time_columns" else "year"
        yield f"  # replicates: {{period: {period}}}  # for the typical {period}, and not one long curve"
    yield "  # transform: log  # for positive, skewed values"


def grid_spacing(roles: Roles) -> tuple[str, bool]:
    """One that puts about thirty cells along the network; and whether planar x and y may be degrees."""
    tables = list(roles.data) if roles.sites in roles.data else [roles.sites]
    members = [name for one in tables if (name := one.source.member.inner)]
    reading = Reading("sites", member=members, unreadable=1.0)
    columns = {"site": roles.site_column, **roles.sites.position}
    layout = PlaceLayout(reading, columns, from_data=not roles.sites.are_areas)
    with suppress(DataError):  # the run will say what is wrong
        files = list(dict.fromkeys(one.path for one in tables))
        table = read_places(files[:1] if roles.targets else files, layout, Account())
        positions, is_planar = table.crs.to_lon_lat(table.coordinates), table.crs.is_planar
        places = Places(positions, None if is_planar else centre_of(positions))
        spacing = float(f"{np.ptp(places.flat, axis=0).max() / GRID_STEPS or 1:.1g}")
        if is_planar:
            return f"{spacing:g}", look_like_degrees(positions)
        return f"{spacing:g} km" if spacing >= 1 else f"{1000 * spacing:g} m", False
    return "1 km", False


def _recipe(name: str) -> str:
    def part(one: Part) -> str:
        return (
            f"{{file: {_scalar(one.pattern)}}}"
            if isinstance(one, FileName)
            else _scalar(re.sub(r"^# ?(?=\w)", "", one.strip()))
        )

    spelt = [
        f"[{', '.join(map(part, parts))}]" if parts[1:] else part(parts[0]) for parts in choices_of(name)
    ]
    return f"{{any: [{', '.join(spelt)}]}}" if spelt[1:] else spelt[0]


def _scalar(text: str) -> str:
    """Quoted unless it is plainly safe in YAML, and with escapes for what cannot be seen."""
    is_word = re.fullmatch(r"[\w./ -]*[\w.]", text) and re.match(r"[^\W\d]|\.+/", text)
    if is_word and yaml.safe_load(text) == text:
        return text
    escaped = (
        f"\\U{ord(one):08x}" if not one.isprintable() else f"\\{one}" if one in '"\\' else one for one in text
    )
    return f'"{"".join(escaped)}"'
