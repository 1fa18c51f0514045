"""From event files to each day's sums for the model of flows."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from fkrig_cli.analyses.flows.settings import FEWEST_KERNELS, USUAL_KERNELS, FlowSettings, Region
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, suggest
from fkrig_cli.inputs.events import calendar as dates
from fkrig_cli.inputs.events.open_days import Cells, choose_days
from fkrig_cli.inputs.events.overlaps import without_shared_rows
from fkrig_cli.inputs.events.trip_sums import Steps, sum_products, sum_trips, sum_trips_again
from fkrig_cli.inputs.events.trips import OUTSIDE, UNKNOWN, Plane, RegionOutline, TripReader, Trips, hull_of
from fkrig_cli.inputs.intake import Intake, crs_of, reading_of
from fkrig_cli.inputs.names import DESTINATIONS, LONGITUDES
from fkrig_cli.inputs.places.geography import are_remote
from fkrig_cli.inputs.places.named import read_sites
from fkrig_cli.inputs.places.regions import read_region
from fkrig_cli.inputs.places.table import USUAL_NAMES, PlaceTable
from fkrig_cli.inputs.settings import Events
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.flows import FlowBases
from fkrig_cli.methods.cox.kernels import KernelBasis
from fkrig_cli.methods.cox.resolution import Grids
from fkrig_cli.methods.smoothing.tally import CellSums, add_rows
from fkrig_cli.tables.crs import LON_LAT, PLANAR, Crs
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Source, open_sources

MARGIN = 0.01
"""Around the default region, as a share of its longer side."""
FARTHEST = 3
"""The default region leaves out a place this many times as far as one that counts as remote."""
STRAYS, STRAY_RADII = 0.005, 3
"""It also leaves out a place this many radii away, where the circle holds all but this share of events."""
THIN = 0.01
WIDEST_LATITUDES = 10
MOST_KERNELS_PER_PLACE = 10


@dataclass(frozen=True, eq=False)
class DailyTrips:
    """`sums` is (replicates, bases.size). `origin` is its position on the plane, if it has one.

    `days` (replicates, days in each) are the numbers of the days that count.
    """

    days: Index
    sums: Array
    reader: TripReader
    grids: Grids
    crs: Crs
    origin: Array | None
    tick_minutes: float
    steps: Steps

    @property
    def replicates(self) -> list[str]:
        return dates.iso_dates(self.days[:, 0])

    @property
    def bases(self) -> FlowBases:
        return self.reader.bases

    def in_basis(self, work: Work, space: KernelBasis) -> "DailyTrips":
        """The same events, read again."""
        reader = replace(self.reader, bases=replace(self.bases, space=space))
        found = sum_trips_again(work, reader, self.steps)
        return replace(self, reader=reader, sums=_by_replicate(found, self.days))

    def products(self, work: Work, mixing: Array) -> Array:
        """Each replicate's Σ g gᵀ, where g is an event's terms times `mixing`: (replicates, width, width)."""
        found = sum_products(work, self.reader, mixing, self.steps)
        return _by_replicate(found, self.days).reshape(len(self.days), mixing.shape[1], -1)

    def pooled_products(self, work: Work) -> Array:
        """Σ g gᵀ over all replicates, where g is an event's terms: (size, size)."""
        size = self.bases.size
        found = sum_products(work, replace(self.reader, pooled=self.days), np.eye(size), self.steps)
        return np.asarray(found.sums[found.days == 1].reshape(size, size))


def read_daily_trips(intake: Intake, settings: Events, flows: FlowSettings, time: BSplineBasis) -> DailyTrips:
    if settings.has_counts:
        raise intake.work.error("events", "flows needs the place of each event, which counts do not have.")
    account, origin = Account(), flows.origin
    expected = [*settings.columns.model_dump().values(), *DESTINATIONS, *USUAL_NAMES["x"], *USUAL_NAMES["y"]]
    sources = open_sources(
        intake.work.files["events"], reading_of("events", settings), expected, account.notes
    )
    columns = _columns(intake, settings, origin, next((one for one in sources if one.names), sources[0]))
    sources = without_shared_rows(intake.work, settings, sources)
    needs_sites = "destination" in columns or (origin and intake.data.sites.path)
    trips = Trips(columns, origin, read_sites(intake) if needs_sites else None)
    crs = _crs(intake, settings, trips)
    given = _region(intake, flows.region, crs)
    outline_of = partial(trips.outline, within=given.wkb if given else None)
    outline = RegionOutline.joined(intake.work.map("finding the places", outline_of, sources))
    region = given or _hull(intake, trips, outline)
    _check_flat(intake, region, crs)
    plane = Plane.around(region, crs)
    flat = shapely.transform(region, plane.flat)
    space = _kernels(intake, flows.space.size, flat, int(shapely.intersects_xy(region, outline.places).sum()))
    bases = FlowBases(time, space)

    reader = TripReader(sources, settings, trips, region.wkb, plane, bases)
    found, recording, tick_minutes = sum_trips(intake.work, reader, account)
    if not len(found.days):
        raise _nothing_left(intake, trips, f" ({account}), which spans {np.round(region.bounds, 4).tolist()}")
    if outside := account.dropped[OUTSIDE]:
        intake.work.warn(f"left out {counted(outside, 'event')} outside the region; flows.region sets it")
    if unknown := account.dropped[UNKNOWN]:
        intake.work.warn(
            f"left out {counted(unknown, 'event')} with an unknown destination. Add those places to the sites"
        )

    table = _origin_table(trips, crs)
    cells = Cells(found.sites, found.days, found.sums[:, 0], np.ones(len(found.days), bool), account)
    days = choose_days(intake.work, settings.replicates, table, cells, recording)
    days = days.reshape(-1, settings.replicates.days_each)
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
    sums, grids = _by_replicate(found, days), Grids.over(flat, space)
    return DailyTrips(days, sums, reader, grids, crs, position, tick_minutes, recording.steps)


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


def _region(intake: Intake, wanted: Region, crs: Crs) -> shapely.Geometry | None:
    """In the events' coordinates, if one is given. GeoJSON is in degrees, unless those are planar."""
    if not wanted.path:
        return shapely.box(*wanted.box) if wanted.box else None
    notes: list[str] = []
    region = read_region(intake.work.files["flows.region"], notes)
    if not crs.is_planar:
        _check_degrees(intake, region, "GeoJSON must be in those, so convert it to EPSG:4326.")
        region = shapely.make_valid(shapely.transform(region, crs.from_lon_lat))
    intake.work.warn(*notes)
    return region


def _kernels(intake: Intake, size: int | None, region: shapely.Geometry, places: int) -> KernelBasis:
    """By default no more than there are distinct `places`, since those cannot tell the rest apart."""
    if places == 1:
        raise _one_place(intake)
    if size is None:
        return KernelBasis.over(region, int(np.clip(places, FEWEST_KERNELS, USUAL_KERNELS)), most=places)
    if 0 < MOST_KERNELS_PER_PLACE * places < size:
        raise DataError(
            f"{intake.work.files['events'][0]}: the events are bunched on so few points in space, {places}, "
            f"that {size} kernels cannot describe them. Check the data, or set flows.space.size to auto."
        )
    return KernelBasis.over(region, size)


def _one_place(intake: Intake) -> DataError:
    return DataError(
        f"{intake.work.files['events'][0]}: all events are at one place, so there are no flows. Use "
        "`fkrig patterns`."
    )


def _check_flat(intake: Intake, region: shapely.Geometry, crs: Crs) -> None:
    if crs.is_lon_lat:
        _check_degrees(intake, region, "Correct it, or set events.crs.")
        if region.bounds[3] - region.bounds[1] > WIDEST_LATITUDES:
            intake.work.warn(
                "the region is too large to take as flat, so areas are distorted; give projected coordinates"
            )


def _check_degrees(intake: Intake, region: shapely.Geometry, advice: str) -> None:
    if not np.all(np.abs(region.bounds) <= (360, 90, 360, 90)):
        raise intake.work.error(
            "flows.region",
            f"runs over {region.bounds}, which are not degrees of longitude and latitude. {advice}",
        )


def _hull(intake: Intake, trips: Trips, outline: RegionOutline) -> shapely.Geometry:
    """Around the events of all days, but for any that lie far from the rest, as (0, 0) does."""
    if not outline.events:
        raise _nothing_left(intake, trips, "")
    points, middle = outline.places, np.median(outline.sample, axis=0)
    points = points[~are_remote(middle + (points - middle) / FARTHEST, np.unique(outline.sample, axis=0))]
    if radius := outline.radius(middle, STRAYS):
        points = points[np.linalg.norm(points - middle, axis=1) <= STRAY_RADII * radius]
    if not (margin := MARGIN * np.ptp(points, axis=0).max()):
        raise _one_place(intake)
    hull = hull_of(points)
    if hull.area < THIN * hull.envelope.area:
        intake.work.warn(
            "the places lie on a slanting line, which makes the fit slow and rough. Give the distance along "
            "it as x, and 0 as y"
        )
    return hull.buffer(margin, quad_segs=2)


def _nothing_left(intake: Intake, trips: Trips, details: str) -> DataError:
    if trips.origin and trips.sites and trips.sites.known.rows_of([trips.origin])[0] < 0:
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
        or (row := int(sites.known.rows_of([trips.origin])[0])) < 0
        or row in sites.moves
    ):
        return anywhere
    opening = {role: days[[row]] for role, days in sites.dates.items()}
    return replace(anywhere, coordinates=sites.coordinates[[row]], crs=sites.crs, dates=opening)


def _by_replicate(found: CellSums, days: Index) -> Array:
    sums, kept = np.zeros((len(days), found.sums.shape[1])), np.isin(found.days, days)
    add_rows(sums, np.searchsorted(days[:, 0], found.days[kept], "right") - 1, found.sums[kept])
    return sums
