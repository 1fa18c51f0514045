"""Tables of sites, targets and landmarks."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fkrig_cli.cautions import Serious
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.names import EASTINGS, LATITUDES, LONGITUDES, NORTHINGS, POINTS, SITES
from fkrig_cli.inputs.places.columns import column_of, read_covariate, rows_with_codes
from fkrig_cli.inputs.places.degrees import in_decimal_degrees, look_like_degrees
from fkrig_cli.inputs.places.repeats import PlaceRows, one_row_each
from fkrig_cli.inputs.places.site_areas import with_points_for_areas
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.moments.terms import covariate_name
from fkrig_cli.tables.crs import LON_LAT, PLANAR, Crs
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.formats.header import loose
from fkrig_cli.tables.paths import File
from fkrig_cli.tables.positions import as_coordinate, as_coordinates
from fkrig_cli.tables.rows import Account, select, without_footer
from fkrig_cli.tables.source import Batch, Source, open_sources
from fkrig_cli.tables.time_axis import ClockTimes
from fkrig_cli.tables.times import clock_times
from fkrig_cli.tables.values import labels, numbers, required_numbers, texts

DATES = ("opened", "closed")
USUAL_NAMES = {
    "x": (*LONGITUDES, *EASTINGS),
    "y": (*LATITUDES, *NORTHINGS),
    "point": POINTS,
    "sites": SITES,
    "targets": ("target", *SITES),
    "design.candidates": ("target", *SITES),
}
PROJECTED_NAMES = {"x": EASTINGS, "y": NORTHINGS}


@dataclass(frozen=True)
class PlaceLayout:
    """How to read a table. `columns` maps the roles site, x, y, opened and closed to names, if given."""

    reading: Reading
    columns: Mapping[str, str | None]
    covariates: Sequence[str] = ()
    crs: Crs | None = None
    is_crs_inherited: bool = False
    """Whether `crs` is that of the sites, and so gives way to one that the file declares."""
    unnamed_crs: Crs = field(default_factory=lambda: Crs(PLANAR))
    """The system of coordinates that are not called longitude and latitude, where `crs` is not given."""
    likely_columns: Mapping[str, str | None] = field(default_factory=dict)
    """Names to try, before the usual ones, for roles that `columns` leaves open."""
    levels: Mapping[str, Sequence[str]] | None = None
    """For targets: the covariates that were categorical at the sites, with the levels seen there."""
    has_periods: bool = False
    """Whether columns called `opened` and `closed` are used unasked."""
    from_data: bool = False
    """Whether these are the rows of events or measurements, in which a site comes many times."""


@dataclass(frozen=True, eq=False)
class PlaceTable:
    """`coordinates` (places, 2) are as given, in `crs`. `dates` holds `opened` and `closed`, if mapped.

    Each covariate has shape (places,), and is text if it is categorical. A site that moved has one entry
    for each position, and `moves` leads from its first to the later ones.
    """

    ids: tuple[str, ...]
    id_column: str
    coordinates: Array
    crs: Crs
    covariates: Mapping[str, Array] = field(default_factory=dict)
    dates: Mapping[str, ClockTimes] = field(default_factory=dict)
    moves: Mapping[int, Sequence[int]] = field(default_factory=dict)
    sources: Sequence[Source] = ()
    heights: Array | None = None
    classes: Array | None = None
    matching: KnownIds = field(default_factory=KnownIds)

    @cached_property
    def known(self) -> KnownIds:
        """Its ids, as the data's are matched to them."""
        return replace(self.matching, ids=self.ids)


def read_places(files: Sequence[File], layout: PlaceLayout, account: Account) -> PlaceTable:
    section, batches, counts, declared = layout.reading.section, [], [], None
    usual = [name for names in USUAL_NAMES.values() for name in names]
    sources = open_sources(
        files,
        layout.reading,
        [*layout.columns.values(), *layout.likely_columns.values(), *usual],
        account.notes,
    )
    for source in (source for source in sources if source.names or not layout.from_data):
        for batch in select(source, _columns(source, layout), account):
            batch = without_footer(batch, "site", account)
            if "point" in batch and section == "sites" and not layout.from_data:
                may_be_degrees = not layout.crs or layout.crs.is_lon_lat
                batch["point"] = with_points_for_areas(batch["point"], may_be_degrees=may_be_degrees)
            batch, declared = _as_numbers(batch)
            batch, count = _distinct_rows(_with_positions(batch, layout, account))
            if count.size:
                batches.append(batch)
                counts.append(count)
    if not batches:
        raise DataError(
            f"{files[0]}: there are no {section} with a position ({account}). Check the file and "
            f"{section}.where."
        )

    crs = _crs(layout, batches[0], declared)
    coordinates = np.vstack(
        [np.column_stack([numbers(batch["x"]), numbers(batch["y"])]) for batch in batches]
    )
    if crs.is_lon_lat:
        coordinates = in_decimal_degrees(coordinates, layout.reading, account)
    dates: dict[str, ClockTimes] = {
        role: np.concatenate([clock_times(batch[role]) for batch in batches]).astype("datetime64[D]")
        for role in DATES
        if role in batches[0]
    }
    rows = PlaceRows(batches, np.concatenate(counts), coordinates, dates)
    coded = rows_with_codes(rows, layout.covariates, account) if section == "sites" else {}
    kept, ids, moves, wandering = one_row_each(rows, crs, account, coded, from_data=layout.from_data)
    _check_on_globe(rows, kept, crs, section)
    if section == "sites" and crs.is_planar and not layout.crs and look_like_degrees(coordinates[kept]):
        account.notes.append(
            Serious(
                "the sites' coordinates are taken as planar, but look like degrees, in which a step east is "
                "shorter than one north. If they are, set sites.crs to EPSG:4326; planar silences this"
            )
        )
    covariates = {
        covariate_name(listed): read_covariate(
            listed, rows.columns(f"covariate {listed}", kept), layout.levels
        )
        for listed in layout.covariates
    }
    id_column = batches[0]["site"].name if "site" in batches[0] else ""
    return PlaceTable(
        ids,
        id_column,
        coordinates[kept],
        crs,
        covariates,
        {role: one[kept] for role, one in dates.items()},
        moves,
        sources,
        np.concatenate(list(map(required_numbers, rows.columns("z", kept)))) if "z" in batches[0] else None,
        np.concatenate(list(map(texts, rows.columns("label", kept)))) if "label" in batches[0] else None,
        KnownIds(excluded=set(coded), wandering=wandering),
    )


def _columns(source: Source, layout: PlaceLayout) -> dict[str, str]:
    columns, section = {}, layout.reading.section
    roles: Sequence[str] = ("x", "y", "site", "opened", "closed", "z", "label")
    if point := _point_column(source, layout):
        columns["point"], roles = point, roles[2:]
    for role in roles:
        key, given = f"{section}.columns.{role.replace('label', 'class')}", layout.columns.get(role)
        usual = USUAL_NAMES.get(
            section if role == "site" else role, (role,) if layout.has_periods and role in DATES else ()
        )
        if layout.crs and not layout.crs.is_lon_lat:
            usual = (*PROJECTED_NAMES.get(role, ()), *usual)
        if layout.from_data and role in ("x", "y"):
            usual = (*usual, *_beside(layout.likely_columns.get("site") or "", usual))
        if likely := layout.likely_columns.get(role):
            usual = (likely, *usual)
        usual = tuple(name for name in usual if not point or source.find(name) != point)
        if given or role in ("x", "y") or (role, section) == ("site", "sites"):
            key += ", or a file of sites in sites.path" if layout.from_data else ""
            columns[role] = source.require(key, *([given] if given else usual))
        elif role in layout.columns and (found := source.find(*usual)):
            columns[role] = found
    return columns | {
        f"covariate {name}": source.require("sites.covariates", column_of(name), name)
        for name in layout.covariates
    }


def _point_column(source: Source, layout: PlaceLayout) -> str | None:
    """The one that was named, or a usual one if there are no columns of coordinates to be found."""
    if given := layout.columns.get("point"):
        return source.require(f"{layout.reading.section}.columns.point", given)
    usual = [*USUAL_NAMES["x"], *_beside(layout.likely_columns.get("site") or "", USUAL_NAMES["x"])]
    if source.table.crs and not layout.crs and not layout.columns.get("x"):
        usual = list(LONGITUDES)  # a geometry has a system, which an attribute called x has not
    if layout.columns.get("x") or source.find(*filter(None, [layout.likely_columns.get("x"), *usual])):
        return None
    return source.find(*POINTS)


def _as_numbers(batch: Batch) -> tuple[Batch, str | None]:
    """With numbers for x and y, and the system that a column of points declares."""
    if "point" not in batch:
        return batch | {axis: as_coordinate(batch[axis], axis) for axis in "xy"}, None
    x, y, declared = as_coordinates(batch.pop("point"))
    return batch | {"x": x, "y": y}, declared


def _crs(layout: PlaceLayout, batch: Batch, declared: str | None) -> Crs:
    """What the section says; else what the file declares, or its columns' names show."""
    section = layout.reading.section
    if declared and (layout.is_crs_inherited or not layout.crs):
        if not Crs(declared).is_known():
            raise DataError(
                f"{batch['x'].source}: its coordinate system is unknown. Name it in {section}.crs."
            )
        return Crs(declared)
    return layout.crs or (Crs(LON_LAT) if _names_lon_lat(batch, section) else layout.unnamed_crs)


def _beside(site_column: str, axis_names: Sequence[str]) -> list[str]:
    """For `start station id`: `start station lon`, `start lon` and the like."""
    words = loose(site_column).split()
    return [" ".join([*words[:length], name]) for length in range(len(words), 0, -1) for name in axis_names]


def _with_positions(batch: Batch, layout: PlaceLayout, account: Account) -> Batch:
    """Leave out the rows with neither coordinate. To lack just one is an error."""
    absent = {role: np.isnan(numbers(batch[role])) for role in ("x", "y")}
    for role, other in ("xy", "yx"):
        if (half := absent[role] & ~absent[other]).any() and not layout.from_data:
            raise batch[role].error(int(half.argmax()), "is missing. Fill it in, or leave out the row.")
    placed = account.keep(account.keep_readable(batch["x"]), ~(absent["x"] | absent["y"]), "no position")
    if layout.from_data:
        placed = account.keep(placed, labels(batch["site"])[0] >= 0, "missing site")
    elif not placed.all():
        names = texts(batch["site"].take(~placed)) if "site" in batch else []
        account.notes.append(
            f"left out of {layout.reading.section} for want of a position: "
            f"{some(filter(None, names)) or counted((~placed).sum(), 'row')}. Fill in the coordinates"
        )
    if layout.reading.section == "sites" and not layout.from_data:
        blank = placed & (labels(batch["site"])[0] < 0)
        placed = account.keep(placed, ~blank, "no id")
        if blank.any():
            rows = some(map(str, batch["site"].rows[blank]))
            account.notes.append(
                f"left out of sites for want of an id: row {rows} of {batch['x'].source}. Fill it in"
            )
    return {role: column.take(placed) for role, column in batch.items()}


def _distinct_rows(batch: Batch) -> tuple[Batch, Index]:
    """The first of each set of identical rows, and how many there were. Without ids, all are distinct."""
    keys = np.arange(len(batch["x"].rows))
    if "site" in batch and keys.size:
        keys = np.zeros_like(keys)
        for column in batch.values():
            codes, names = labels(column)
            keys = np.unique(keys * (len(names) + 1) + codes + 1, return_inverse=True)[1]
            if keys.max() == len(keys) - 1:
                break
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    kept = np.bincount(firsts, minlength=len(keys)) > 0
    return {role: column.take(kept) for role, column in batch.items()}, counts[np.argsort(firsts)]


def _names_lon_lat(batch: Batch, section: str) -> bool:
    x, y = (set(re.findall(r"[a-zä]+", batch[role].name.lower())) for role in "xy")
    if x & set(LATITUDES) and y & set(LONGITUDES) and not x & set(LONGITUDES):
        raise DataError(
            f"{batch['x'].source}: longitude and latitude are swapped: x is '{batch['x'].name}' and y is "
            f"'{batch['y'].name}'. Make {section}.columns.x the longitude."
        )
    return bool(x & set(LONGITUDES) and y & set(LATITUDES))


def _check_on_globe(rows: PlaceRows, kept: Mask, crs: Crs, section: str) -> None:
    if crs.is_planar:
        return
    lon_lat, given = np.abs(crs.to_lon_lat(rows.coordinates)), np.abs(rows.coordinates)
    for role, outside in (("y", ~(lon_lat[:, 1] <= 90)), ("x", ~(lon_lat[:, 0] <= 360))):
        if (at := np.flatnonzero(outside & kept)).size:
            swapped = given[at[0], 0] <= 90 and given[at[0], 1] <= 360
            advice = (
                f"Longitude and latitude look swapped: correct the rows, or {section}.columns."
                if swapped
                else f"If the numbers are metres, give their system in {section}.crs, or `planar`."
            )
            raise rows.error(
                role,
                at[0],
                f"is not a position in {crs.name}, at {some(rows.ids[row] for row in at)}. {advice}",
            )
    if not crs.is_lon_lat and np.all(given[kept] <= (180, 90)):
        raise rows.error(
            "x",
            int(kept.argmax()),
            f"looks like degrees, but {crs.name} is a projection. Set {section}.crs to EPSG:4326.",
        )
