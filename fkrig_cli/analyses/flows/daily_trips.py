"""From event files to each day's sums for the model of flows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from fkrig_cli.analyses.flows.settings import FlowSettings, Region
from fkrig_cli.errors import DataError, counted, suggest
from fkrig_cli.inputs.events import calendar as dates
from fkrig_cli.inputs.events.open_days import Cells, choose_days
from fkrig_cli.inputs.events.sums import check_clocks
from fkrig_cli.inputs.events.tasks import Remarks
from fkrig_cli.inputs.events.trips import OUTSIDE, UNKNOWN, Plane, TripReader, Trips, hull_of
from fkrig_cli.inputs.intake import Intake, crs_of, reading_of
from fkrig_cli.inputs.names import DESTINATIONS, LONGITUDES
from fkrig_cli.inputs.places.geography import are_remote
from fkrig_cli.inputs.places.matching import rows_among
from fkrig_cli.inputs.places.named import read_sites
from fkrig_cli.inputs.places.regions import read_region
from fkrig_cli.inputs.places.table import USUAL_NAMES, PlaceTable
from fkrig_cli.inputs.settings import Events
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.flows import FlowBases
from fkrig_cli.methods.cox.kernels import KernelBasis, Tiles
from fkrig_cli.methods.smoothing.tally import CellSums, add_rows
from fkrig_cli.tables.crs import LON_LAT, PLANAR, Crs
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Source, open_sources

MARGIN = 0.01
"""Around the default region, as a share of its longer side."""
FARTHEST = 3
"""The default region leaves out a place this many times as far as one that counts as remote."""
THIN = 0.01
WIDEST_LATITUDES = 10
MAP_TILES = 4000


@dataclass(frozen=True, eq=False)
class DailyTrips:
    """`sums` is (replicates, bases.size). `origin` is its position on the plane, if it has one."""

    replicates: Sequence[str]
    sums: Array
    bases: FlowBases
    tiles: Tiles
    plane: Plane
    crs: Crs
    origin: Array | None
    tick_minutes: float


def read_daily_trips(intake: Intake, settings: Events, flows: FlowSettings, time: BSplineBasis) -> DailyTrips:
    account, origin = Account(), flows.origin
    expected = [*settings.columns.model_dump().values(), *DESTINATIONS, *USUAL_NAMES["x"], *USUAL_NAMES["y"]]
    sources = open_sources(
        intake.work.files["events"], reading_of("events", settings), expected, account.notes
    )
    columns = _columns(intake, settings, origin, next((one for one in sources if one.names), sources[0]))
    needs_sites = "destination" in columns or (origin and intake.data.sites.path)
    trips = Trips(columns, origin, read_sites(intake) if needs_sites else None)
    crs = _crs(intake, settings, trips)
    region = _region(intake, flows.region, trips, sources, crs)
    plane = Plane.around(region, crs)
    flat = shapely.transform(region, plane.flat)
    bases = FlowBases(time, KernelBasis.over(flat, flows.space.size))

    reader = TripReader(sources, settings, trips, region.wkb, plane, bases)
    tally, remarks = reader.tally(), Remarks(account)
    for sums, own in reader.sum_tables(intake.work, range(len(sources))):
        tally.absorb(sums)
        remarks.absorb(own)
    account.settle(reading_of("events", settings))
    if not len((found := tally.finished()).days):
        raise _nothing_left(intake, trips, f" ({account}), which spans {np.round(region.bounds, 4).tolist()}")
    check_clocks(intake.work, settings, remarks)
    if outside := account.dropped[OUTSIDE]:
        intake.work.warn(f"left out {counted(outside, 'event')} outside the region; flows.region sets it")
    if unknown := account.dropped[UNKNOWN]:
        intake.work.warn(f"left out {counted(unknown, 'event')} with an unknown destination")

    table = _origin_table(trips, crs)
    replicates, daily = _by_replicate(intake, settings, table, found, account)
    intake.work.record(
        rows=intake.accounted("events", account),
        columns=columns,
        bounds=region.bounds,
        area=bases.space.area,
        t=dates.describe_t(settings.replicates),
    )
    position = (
        plane.flat(table.coordinates[0])
        if table.crs == crs and np.isfinite(table.coordinates).all()
        else None
    )
    return DailyTrips(
        replicates, daily, bases, Tiles.of(flat, MAP_TILES), plane, crs, position, remarks.tick_minutes
    )


def _columns(intake: Intake, settings: Events, origin: str | None, source: Source) -> dict[str, str]:
    given, sites = settings.columns, intake.data.sites
    columns = given.when_and_where if origin else {"time": given.time}
    place = {role: getattr(given, role) or source.find(*USUAL_NAMES[role]) or "" for role in ("x", "y")}
    has_sites = sites.path or (all(place.values()) and source.find(sites.columns.site or given.site))
    destination = given.destination or (None if given.x or given.y else source.find(*DESTINATIONS))
    if destination and has_sites:
        return columns | {"destination": destination}
    if given.destination or (destination and not all(place.values())):
        raise intake.work.error(
            "sites", f"is required, to give the positions of the sites in '{destination}'."
        )
    if not all(place.values()):
        raise DataError(
            f"{source}: flows needs the place of each event. Name its site in events.columns.destination, "
            f"or its coordinates in events.columns.x and y. {suggest('destination', source.names)}"
        )
    return columns | place


def _crs(intake: Intake, settings: Events, trips: Trips) -> Crs:
    if trips.sites and "destination" in trips.columns:
        return trips.sites.crs
    if given := crs_of(intake.work, "events.crs", settings.crs):
        return given
    if set(re.findall("[a-z]+", trips.columns["x"].lower())) & set(LONGITUDES):
        return Crs(LON_LAT)
    return crs_of(intake.work, "sites.crs", intake.data.sites.crs) or Crs(PLANAR)


def _region(
    intake: Intake, wanted: Region, trips: Trips, sources: Sequence[Source], crs: Crs
) -> shapely.Geometry:
    """In the events' coordinates. GeoJSON is in degrees, unless those are planar."""
    notes: list[str] = []
    if wanted.path:
        region = read_region(intake.work.files["flows.region"], notes)
        if not crs.is_planar:
            _check_degrees(intake, region, "GeoJSON must be in those, so convert it to EPSG:4326.")
            region = shapely.make_valid(shapely.transform(region, crs.from_lon_lat))
    else:
        region = shapely.box(*wanted.box) if wanted.box else _hull(intake, trips, sources)
    intake.work.warn(*notes)
    if crs.is_lon_lat:
        _check_degrees(intake, region, "Correct it, or set events.crs.")
        if region.bounds[3] - region.bounds[1] > WIDEST_LATITUDES:
            intake.work.warn(
                "the region is too large to take as flat, so areas are distorted; give projected coordinates"
            )
    return region


def _check_degrees(intake: Intake, region: shapely.Geometry, advice: str) -> None:
    if not np.all(np.abs(region.bounds) <= (360, 90, 360, 90)):
        raise intake.work.error(
            "flows.region",
            f"runs over {region.bounds}, which are not degrees of longitude and latitude. {advice}",
        )


def _hull(intake: Intake, trips: Trips, sources: Sequence[Source]) -> shapely.Geometry:
    """Around the events of all days, but for any that lie far from the rest, as (0, 0) does."""
    outermost, sample = map(
        np.vstack, zip(*intake.work.map("finding the region", trips.outline, sources), strict=True)
    )
    if not len(sample):
        raise _nothing_left(intake, trips, "")
    points, middle = np.vstack([outermost, sample]), np.median(sample, axis=0)
    points = points[~are_remote(middle + (points - middle) / FARTHEST, np.unique(sample, axis=0))]
    if not (margin := MARGIN * np.ptp(points, axis=0).max()):
        raise DataError(
            f"{sources[0]}: all events are at one place, so there are no flows. Use `fkrig patterns`."
        )
    hull = hull_of(points)
    if hull.area < THIN * hull.envelope.area:
        intake.work.warn(
            "the places lie on a slanting line, which makes the fit slow and rough. Give the distance along "
            "it as x, and 0 as y"
        )
    return hull.buffer(margin, quad_segs=2)


def _nothing_left(intake: Intake, trips: Trips, details: str) -> DataError:
    if trips.origin and trips.sites and rows_among(trips.sites.ids, [trips.origin])[0] < 0:
        return DataError(
            f"{intake.work.files['events'][0]}: flows.origin is '{trips.origin}', which is not among the "
            f"sites. {suggest(trips.origin, trips.sites.ids)}"
        )
    source = f" from '{trips.origin}'" if trips.origin else ""
    return DataError(
        f"{intake.work.files['events'][0]}: no event{source} has a time, and a place in the region{details}. "
        "Check flows.origin, flows.region and events.columns; a region gives longitude first."
    )


def _origin_table(trips: Trips, crs: Crs) -> PlaceTable:
    """The calendar sees all the events as one site's: the origin's, with any dates of opening and closing."""
    sites, anywhere = trips.sites, PlaceTable((trips.origin or "",), "", np.full((1, 2), np.nan), crs)
    if (
        not (sites and trips.origin)
        or (row := int(rows_among(sites.ids, [trips.origin])[0])) < 0
        or row in sites.moves
    ):
        return anywhere
    opening = {role: days[[row]] for role, days in sites.dates.items()}
    return replace(anywhere, coordinates=sites.coordinates[[row]], crs=sites.crs, dates=opening)


def _by_replicate(
    intake: Intake, settings: Events, table: PlaceTable, found: CellSums, account: Account
) -> tuple[list[str], Array]:
    cells = Cells(found.sites, found.days, found.sums[:, 0], np.ones(len(found.days), bool), account)
    starts = choose_days(intake.work, settings.replicates, table, cells)[:: settings.replicates.days_each]
    sums = np.zeros((len(starts), found.sums.shape[1]))
    add_rows(sums, np.searchsorted(starts, found.days[cells.kept], "right") - 1, found.sums[cells.kept])
    return dates.iso_dates(starts), sums
