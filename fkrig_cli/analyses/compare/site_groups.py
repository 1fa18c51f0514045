"""Sites as the units, grouped by columns of their table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fkrig_cli.analyses.common.site_curves import site_curves
from fkrig_cli.analyses.compare.units import ComparedUnits, grouped_units
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import FkrigError
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.named import read_sites
from fkrig_cli.inputs.places.site_columns import read_site_column
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.places import Places

KEY = "compare.groups"
MOST_GUESSED = 8
"""Groups, in a column that nobody named."""
USUAL_NAMES = ("group", "groups", "class", "category")


def site_units(
    network: Network, data: DataConfig, columns: Sequence[str], work: Work, *, shape: bool
) -> ComparedUnits:
    """In an order that depends on neither the rows nor the ids."""
    # Shrinking towards the other sites would spread a difference at one hour over the day.
    unshrunk = replace(network, sample=replace(network.sample, shrinkage=None))
    curves = site_curves(unshrunk, work, fewest=4, shape_key="compare.shape" if shape else "")
    intake, places = Intake(data, replace(work)), network.sample.places
    table, ids = read_sites(intake), network.sites.ids
    order = np.lexsort((curves.coefficients.sum(axis=1), *places.positions.T[::-1]))
    labels = {
        name: _zones(places, name)[order]
        if name in data.covariates.zones and name in places.levels
        else read_site_column(intake, KEY, name, ids, table).as_texts()[order]
        for name in columns
    }
    kept, grouping = grouped_units(work, KEY, "site", np.array(ids)[order], labels)
    rows = order[kept]
    return ComparedUnits(
        "site",
        network.sites.names(rows),
        grouping,
        curves.coefficients[rows],
        curves.show,
        curves.value_name,
        places.take(rows),
        network.sites.distance_unit,
    )


def _zones(places: Places, name: str) -> Array:
    """From the indicators of all the levels but the first."""
    indicators = places.covariates[name]
    return np.array(places.levels[name]).take(
        (indicators @ np.arange(1, indicators.shape[1] + 1)).astype(int)
    )


def likely_columns(network: Network, data: DataConfig, work: Work) -> list[str]:
    """The columns of the sites that look like groups: a few values, most of which several sites share."""
    intake, found = Intake(data, replace(work)), []
    table = read_sites(intake)
    known = {table.id_column, "x", "y", "z", "lon", "lat", *data.sites.columns.model_dump().values()}
    for name in table.sources[0].names if table.sources else ():
        if name in known:
            continue
        try:
            labels = read_site_column(intake, KEY, name, network.sites.ids, table).as_texts()
        except FkrigError:  # it is no property of the sites, as the data's own columns are not
            continue
        sizes = np.unique(labels[labels != ""], return_counts=True)[1]
        if (
            len(sizes) <= MOST_GUESSED
            and np.sum(sizes > 1) >= 2
            and sizes[sizes > 1].sum() > 0.8 * len(labels)
        ):
            found.append(name)
    return [name for name in found if name.lower() in USUAL_NAMES] or found
