"""Tables of sites and of targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.moments.terms import covariate_name
from fkrig_cli.tables.covariates import column_of, read_covariate
from fkrig_cli.tables.crs import LON_LAT, PLANAR, Crs
from fkrig_cli.tables.rows import Account, Condition, select
from fkrig_cli.tables.source import Batch, Source
from fkrig_cli.tables.times import ClockTimes, clock_times
from fkrig_cli.tables.values import required_numbers, texts

LONGITUDES, LATITUDES = ("lon", "longitude", "lng", "long"), ("lat", "latitude")
USUAL_NAMES = {
    "x": (*LONGITUDES, "x", "easting"),
    "y": (*LATITUDES, "y", "northing"),
    "sites": ("site", "id", "station", "station_id", "site_id", "name"),
    "targets": ("target", "site", "id", "station", "station_id", "site_id", "name"),
}


@dataclass(frozen=True)
class PlaceLayout:
    """How to read a table. `columns` maps the roles site, x, y, opened and closed to names, if given."""

    section: str
    columns: Mapping[str, str | None]
    covariates: Sequence[str] = ()
    where: Mapping[str, Condition] = field(default_factory=dict)
    crs: Crs | None = None
    unnamed_crs: Crs = field(default_factory=lambda: Crs(PLANAR))
    """The system of coordinates that are not called longitude and latitude, where `crs` is not given."""
    likely_columns: Mapping[str, str | None] = field(default_factory=dict)
    """Names to try, before the usual ones, for roles that `columns` leaves open."""
    levels: Mapping[str, Sequence[str]] | None = None
    """For targets: the covariates that were categorical at the sites, with the levels seen there."""


@dataclass(frozen=True, eq=False)
class PlaceTable:
    """`coordinates` (places, 2) are as given, in `crs`. `dates` holds `opened` and `closed`, if mapped.

    Each covariate has shape (places,), and is text if it is categorical.
    """

    ids: tuple[str, ...]
    id_column: str
    coordinates: Array
    crs: Crs
    covariates: Mapping[str, Array] = field(default_factory=dict)
    dates: Mapping[str, ClockTimes] = field(default_factory=dict)


def read_places(files: Sequence[Path], layout: PlaceLayout, account: Account) -> PlaceTable:
    batches = [
        batch
        for source in map(Source, files)
        for batch in select(source, _columns(source, layout), layout.where, layout.section, account)
    ]
    batches = [
        batch for batch in (_without_empty_rows(batch, account) for batch in batches) if len(batch["x"].rows)
    ]
    if not batches:
        cause = (
            f"none of its {account.read} rows meets {layout.section}.where"
            if layout.where
            else "it has no rows"
        )
        raise DataError(f"{files[0]}: there are no {layout.section}: {cause}.")

    def gathered(role: str) -> Array:
        return np.concatenate([required_numbers(batch[role]) for batch in batches])

    crs = layout.crs or (Crs(LON_LAT) if _names_lon_lat(batches[0]) else layout.unnamed_crs)
    for batch in batches:
        _check_on_globe(batch, crs, layout.section)
    return PlaceTable(
        _distinct_ids(batches),
        batches[0]["site"].name if "site" in batches[0] else "",
        np.column_stack([gathered("x"), gathered("y")]),
        crs,
        {
            covariate_name(listed): read_covariate(
                listed, [batch[f"covariate {listed}"] for batch in batches], layout.levels
            )
            for listed in layout.covariates
        },
        {
            role: np.concatenate([clock_times(batch[role]) for batch in batches]).astype("datetime64[D]")
            for role in ("opened", "closed")
            if role in batches[0]
        },
    )


def _columns(source: Source, layout: PlaceLayout) -> dict[str, str]:
    columns = {}
    for role in ("x", "y", "site", "opened", "closed"):
        key, given = f"{layout.section}.columns.{role}", layout.columns.get(role)
        usual = USUAL_NAMES.get(layout.section if role == "site" else role, ())
        if likely := layout.likely_columns.get(role):
            usual = (likely, *usual)
        if given or role in ("x", "y") or (role, layout.section) == ("site", "sites"):
            columns[role] = source.require(key, *([given] if given else usual))
        elif role in layout.columns and (found := source.find(*usual)):
            columns[role] = found
    return columns | {
        f"covariate {name}": source.require("sites.covariates", column_of(name), name)
        for name in layout.covariates
    }


def _without_empty_rows(batch: Batch, account: Account) -> Batch:
    filled = np.any([[bool(text) for text in texts(column)] for column in batch.values()], axis=0)
    account.drop("empty row", np.count_nonzero(~filled))
    return {role: column.take(filled) for role, column in batch.items()}


def _names_lon_lat(batch: Batch) -> bool:
    def last_word(role: str) -> str:
        return batch[role].name.lower().replace("_", " ").split()[-1]

    return last_word("x") in LONGITUDES and last_word("y") in LATITUDES


def _check_on_globe(batch: Batch, crs: Crs, section: str) -> None:
    if crs.is_planar:
        return
    lon_lat = crs.to_lon_lat(np.column_stack([required_numbers(batch["x"]), required_numbers(batch["y"])]))
    for role, values, limit in (("y", lon_lat[:, 1], 90), ("x", lon_lat[:, 0], 360)):
        if (outside := ~(np.abs(values) <= limit)).any():
            raise batch[role].error(
                int(outside.argmax()),
                f"is not a position in {crs.name}. If longitude and latitude are swapped, correct "
                f"{section}.columns; if the numbers are metres, give their system in "
                f"{section}.crs, or `planar`.",
            )


def _distinct_ids(batches: Sequence[Batch]) -> tuple[str, ...]:
    """The ids, or the numbers from 1 where the table has none."""
    if not all("site" in batch for batch in batches):
        return tuple(str(number + 1) for number in range(sum(len(batch["x"].rows) for batch in batches)))
    rows: dict[str, int] = {}
    for column in (batch["site"] for batch in batches):
        for position, name in enumerate(texts(column)):
            if not name:
                raise column.error(position, "is missing. Every place needs an id.")
            if name in rows:
                raise column.error(
                    position, f"is also the id in row {rows[name]}. Keep one row for each place."
                )
            rows[name] = int(column.rows[position])
    return tuple(rows)
