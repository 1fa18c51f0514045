"""What would improve the predictions, going by the errors at held-out sites."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError
from fkrig_cli.inputs.intake import reading_of
from fkrig_cli.inputs.names import EASTINGS, LATITUDES, LONGITUDES, NORTHINGS
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.place_settings import Sites
from fkrig_cli.inputs.places.columns import column_of
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.bands.calibrated import sites_needed
from fkrig_cli.methods.validation.anatomy import LevelErrors, best_explanation
from fkrig_cli.methods.validation.held_out import Validation
from fkrig_cli.methods.validation.verdict import Verdict
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import open_sources
from fkrig_cli.tables.values import numbers, texts

MOST_COLUMNS, MOST_ROWS = 40, 200_000
DOMINANT, MOSTLY = 0.3, 0.5
"""Shares of all squared error."""


def next_steps(
    work: Work,
    network: Network,
    sites: Sites,
    method: str,
    validation: Validation,
    verdict: Verdict,
    levels: LevelErrors | None,
) -> Iterator[str]:
    """Whole sentences, the most promising first."""
    ids, count = network.sites.names(validation.rows), network.distinct_places
    if verdict.grade == "worse":
        other = verdict.baseline if method == "auto" else "auto"
        yield (
            f"Set krige.method to {other}, since {method} did worse at hidden sites than {verdict.baseline}."
        )
    lead = levels and best_explanation(
        network.sample.places.take(validation.rows),
        levels.observed - levels.predicted,
        _unused_columns(work, network, sites, ids),
    )
    if lead:
        yield (
            f"Add {lead[0]} to sites.covariates. This column of the sites explains {lead[1]:.0%} of the "
            "error in how high their curves lie. The targets need it too, or a grid needs a map of it."
        )
    squared = validation.squared_errors[method]
    if len(ids) >= 10 and squared.max() > DOMINANT * squared.sum():
        yield (
            f"Check the data of the site {ids[squared.argmax()]}, which alone has "
            f"{squared.max() / squared.sum():.0%} of the error. Leave it out with sites.where only if they "
            "are wrong: a target could be as unusual."
        )
    if not lead and (verdict.grade != "better" or not verdict.spatial_structure):
        yield _any_covariate(network)
    if levels and levels.share > MOSTLY and network.distinct_places > 2:
        what = "how busy a site is" if network.sample.is_events else "how high a curve lies"
        stay = "a few days" if network.sample.is_events or network.axis else "a short while"
        yield (
            f"Where one place matters most, measure there for {stay}, add it to the sites, and run `fkrig "
            f"fill`. {levels.share:.0%} of the error is in {what}, which a short record largely settles."
        )
    if count < sites_needed(0.9):
        yield f"Add sites: {count} are too few to check a 90% band. `fkrig design` says where they help most."
    else:
        yield "Add sites near the targets. `fkrig design` says where they help most, and by how much."


def _any_covariate(network: Network) -> str:
    places = network.sample.places
    example = (
        "the people, jobs or shops around each place, under covariates.nearby"
        if network.sample.is_events
        else "elevation under covariates.rasters, or distance to the coast under covariates.landmarks"
    )
    kind = "another" if places.covariates or places.curves else "a"
    return f"Add {kind} covariate, something known everywhere that tells sites apart, such as {example}."


def _unused_columns(work: Work, network: Network, sites: Sites, ids: list[str]) -> dict[str, Array]:
    """The numeric columns of the table of sites that no setting names. They are only hints."""
    named = [
        *filter(None, vars(sites.columns).values()),
        *map(column_of, sites.covariates),
        network.site_column,
    ]
    rows, found = {site: row for row, site in enumerate(ids)}, dict[str, Array]()
    if not sites.path or network.accounts["sites"].read > MOST_ROWS:
        return found
    with suppress(DataError):
        for source in open_sources(work.files["sites"], reading_of("sites", sites), named, []):
            used = {source.find(name) for name in (*named, *LONGITUDES, *LATITUDES, *EASTINGS, *NORTHINGS)}
            unused = [name for name in source.names if name not in used][:MOST_COLUMNS]
            columns = {"": source.require("sites.columns.site", network.site_column)}
            for batch in select(source, columns | {name: name for name in unused if name}, Account()):
                own = np.array([rows.get(site, -1) for site in texts(batch.pop(""))])
                for name, column in batch.items():
                    with suppress(DataError):
                        values = numbers(column)[own >= 0]
                        found.setdefault(name, np.full(len(ids), np.nan))[own[own >= 0]] = values
    return found
