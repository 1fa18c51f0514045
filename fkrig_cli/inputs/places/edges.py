"""A table that lists each site's neighbours."""

import numpy as np
import scipy

from fkrig_cli.cautions import Serious
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.intake import Intake, reading_of
from fkrig_cli.inputs.names import SITES
from fkrig_cli.inputs.neighbour_settings import EdgeFile
from fkrig_cli.inputs.places.named import NamedPlaces, reread_sites
from fkrig_cli.methods.arrays import Array, Index, Weights
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import Column, Source, open_sources
from fkrig_cli.tables.values import labels, required_numbers

USUAL = {
    "site": ("from", "source", "origin", "focal", *SITES),
    "neighbour": ("neighbour", "neighbor", "other site", "to", "target", "destination"),
    "weight": ("weight", "weights", "w"),
}


def read_edges(intake: Intake, key: str, settings: EdgeFile, sites: NamedPlaces) -> Weights:
    """Sparse (sites, sites). An edge to a site that is listed but has no data is dropped."""
    account, file, known = Account(), intake.work.files[key][0], reread_sites(intake).known
    rows = {name: row for row, name in enumerate(sites.ids)}
    expected = [*vars(settings.columns).values(), *(name for names in USUAL.values() for name in names)]
    parts: list[Array] = [np.empty((0, 3))]
    for source in open_sources(intake.work.files[key], reading_of(key, settings), expected, account.notes):
        if len(source.names) > 1 and all(name in known for name in source.names[:2]):
            raise DataError(f"{source}: starts with an edge. Add a first line such as `site,neighbour`.")
        for batch in select(source, _columns(source, settings, key), account):
            is_edge = account.keep(
                np.ones(len(batch["site"].rows), bool), labels(batch["neighbour"])[0] >= 0, "no neighbour"
            )
            batch = {role: column.take(is_edge) for role, column in batch.items()}
            first, second = (_rows_of(batch[role], known, rows) for role in ("site", "neighbour"))
            weights = _weights(batch["weight"]) if "weight" in batch else np.ones(len(first))
            kept = account.keep(np.ones(len(first), bool), (first >= 0) & (second >= 0), "site without data")
            kept = account.keep(
                account.keep(kept, first != second, "edge to itself"), weights > 0, "no weight"
            )
            parts.append(np.column_stack([first, second, weights])[kept])
    intake.work.record(edge_rows=intake.accounted(key, account))
    edges = np.unique(np.vstack(parts), axis=0)
    if not len(edges):
        raise DataError(f"{file}: no edge joins two sites that have data ({account}). Check {key}.columns.")
    if unused := account.dropped["site without data"]:
        intake.work.warn(
            f"left out {counted(unused, 'edge')} of {key} to sites that have no data. Check sites.where if "
            "they should have some"
        )
    links = _matrix(edges, sites, file)
    mutual = links.multiply(links.T).nnz
    if settings.directed is None and 0 < mutual < links.nnz / 2:
        intake.work.warn(
            Serious(
                f"only {mutual:,} of {links.nnz:,} edges are listed both ways, so the others count in their "
                f"own direction alone. If all should count both ways, set {key}.directed to false, and else "
                "to true"
            )
        )
    if settings.directed or (settings.directed is None and mutual):
        return links
    if settings.directed is None:
        intake.work.warn(
            f"no edge is listed both ways, so each is taken to count both ways; {key}.directed settles this"
        )
    return _matrix(np.unique(np.vstack([edges, edges[:, [1, 0, 2]]]), axis=0), sites, file)


def _columns(source: Source, settings: EdgeFile, key: str) -> dict[str, str]:
    """Two columns with no usual names are a site and its neighbour."""
    given = vars(settings.columns)
    if len(source.names) == 2 and not any(given.values()) and not source.find(*USUAL["neighbour"]):
        return dict(zip(("site", "neighbour"), source.names, strict=True))
    return {
        role: source.require(f"{key}.columns.{role}", *([given[role]] if given[role] else usual))
        for role, usual in USUAL.items()
        if role != "weight" or given[role] or source.find(*usual)
    }


def _rows_of(column: Column, known: KnownIds, rows: dict[str, int]) -> Index:
    """−1 for a site without data."""
    codes, names = labels(column)
    listed = [known.listed_as(name) for name in names]
    if (is_unknown := np.array([*(name not in known for name in names), True])[codes]).any():
        raise column.error(
            int(is_unknown.argmax()),
            f"is not among the sites ({some(known.ids)}). Correct it, or add the site.",
        )
    return np.array([rows.get(name or "", -1) for name in listed], np.intp)[codes]


def _weights(column: Column) -> Array:
    if (values := required_numbers(column)).min(initial=0) < 0:
        raise column.error(int(values.argmin()), "is negative. A neighbour's weight must be 0 or more.")
    return values


def _matrix(edges: Array, sites: NamedPlaces, file: object) -> Weights:
    """From sorted, distinct rows of a site, its neighbour and a weight."""
    ends = edges[:, :2].astype(np.intp)
    if (twice := np.flatnonzero(~np.diff(ends, axis=0).any(axis=1))).size:
        first, second = sites.names(ends[twice[0]])
        raise DataError(f"{file}: the edge from {first} to {second} has two weights. Keep one.")
    return scipy.sparse.csr_array((edges[:, 2], ends.T), shape=(len(sites),) * 2)
