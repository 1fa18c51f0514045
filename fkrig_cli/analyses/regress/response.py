"""Reading the response, and keeping it out of everything that is to explain it."""

from dataclasses import replace

import numpy as np

from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.columns import column_of
from fkrig_cli.inputs.places.named import read_sites
from fkrig_cli.inputs.places.site_columns import read_site_column
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.moments.terms import covariate_name
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.formats.header import loose
from fkrig_cli.tables.missing_codes import find_codes
from fkrig_cli.tables.spellings import is_number

KEY, USUAL_NAME = "regress.response", "response"
SAME = 1 - 1e-6
"""A covariate that is so closely correlated with the response, or ranks the sites as it does, is a copy."""


def read_response(
    work: Work, data: DataConfig, network: Network, name: str | None, *, is_needed: bool
) -> tuple[str, Array] | None:
    """Its name, and its values (sites,) with NaN in the gaps."""
    intake = Intake(data, replace(work))  # what reading the table has to say, `smooth` has said
    table = read_sites(intake)
    source = table.sources[0]
    if not (name := name or source.find(USUAL_NAME)):
        if not is_needed:
            return None
        raise work.error(
            KEY,
            f"is required. Name the column of the sites that holds the number to explain. {source} has "
            f"{some(source.names, 20)}.",
        )
    column = read_site_column(intake, KEY, name, network.sites.ids, table)
    texts = [text for text in column.as_texts().tolist() if text]
    if texts and not any(is_number(text) for text in texts):
        raise DataError(
            f"{source}: the response '{name}' is text, such as '{texts[0]}', and regress explains a number. "
            f"Name a column of numbers in {KEY}."
        )
    values = column.as_numbers()
    codes, doubtful = find_codes(values, data.sites.not_missing or ())
    if codes:
        values[np.isin(values, codes)] = np.nan
        work.warn(
            f"{name} has {some(f'{code:g}' for code in codes)}, which is taken for a missing value. If it is "
            "real, list it in sites.not_missing"
        )
    if doubtful:
        work.warn(f"{name} has {doubtful[0]:g}. If that stands for a missing value, list it in sites.missing")
    _check_values(work, network, name, values)
    return name, values


def _check_values(work: Work, network: Network, name: str, values: Array) -> None:
    known, blank = np.unique(values[~np.isnan(values)]), network.sites.names(np.flatnonzero(np.isnan(values)))
    if not known.size:
        raise DataError(f"no site with a curve has a value of {name}. Fill it in, or check {KEY}.")
    if np.ptp(known) <= 1e-12 * np.abs(known).max() and len(blank) < len(values) - 1:
        raise DataError(f"{name} is {known[0]:g} at every site, so there is nothing to explain. Check {KEY}.")
    if len(known) == 2:
        work.warn(
            f"{name} takes only two values. It is treated as a number, so predictions may fall outside them, "
            "and the band may be wrong. Set regress.sandwich to true"
        )
    if blank:
        work.record(sites_without_response=blank)
        work.warn(
            Minor(
                f"{name} is missing at {counted(len(blank), 'site')}: {some(blank, 10)}. Such a site takes "
                "no part in the fit, and is predicted from its curve in regress/predictions"
            )
        )


def without_response(
    work: Work, data: DataConfig, places: Places, name: str, values: Array
) -> tuple[DataConfig, Places]:
    """The settings and the sites with no covariate, class or height that is the response in some form."""
    known, columns = ~np.isnan(values), data.sites.columns

    def is_response(column: str | None, own: Array | None = None) -> bool:
        is_named = column is not None and loose(column_of(column)) == loose(name)
        return is_named or (
            own is not None and own.shape[1] == 1 and _are_copies(own[known, 0], values[known])
        )

    leaks = [one for one, own in places.covariates.items() if is_response(one, own)]
    if leaks:
        work.record(covariates_left_out=leaks)
        work.warn(
            f"left out the covariate {some(leaks)}, which is the response itself in some form. It takes no "
            "part in the regression, nor in kriging the targets' curves"
        )
    if places.heights is not None and is_response(columns.z, places.heights[:, None]):
        work.warn(f"sites.columns.z is the response itself, so regress measures its distances without {name}")
        places, columns = replace(places, heights=None), columns.model_copy(update={"z": None})
    if any(_are_copies(axis[known], values[known]) for axis in places.coordinates.T):
        work.warn(
            Serious(
                f"{name} is a coordinate of the sites, so any method that uses the map will seem to explain "
                "it. Set regress.method to linear"
            )
        )
    listed = tuple(one for one in data.sites.covariates if covariate_name(one) not in leaks)
    from_files = {
        kind: {one: source for one, source in sources.items() if one not in leaks}
        for kind, sources in vars(data.covariates).items()
        if kind != "curves"
    }
    sections = {
        "sites": data.sites.model_copy(update={"covariates": listed, "columns": columns}),
        "covariates": data.covariates.model_copy(update=from_files),
    }
    return data.model_copy(update=sections), replace(
        places,
        covariates={one: own for one, own in places.covariates.items() if one not in leaks},
        levels={one: own for one, own in places.levels.items() if one not in leaks},
        classes=None,
    )


def _are_copies(first: Array, second: Array) -> bool:
    if not np.ptp(first):
        return False
    ranks = [np.unique(one, return_inverse=True)[1] for one in (first, second)]
    is_monotone = np.array_equal(ranks[0], ranks[1]) or np.array_equal(ranks[0], ranks[1].max() - ranks[1])
    return bool(is_monotone or abs(np.corrcoef(first, second)[0, 1]) > SAME)
