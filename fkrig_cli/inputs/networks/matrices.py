"""From entries of matrices, or from several variables, to a sample in a tangent space."""

from dataclasses import replace
from typing import Any

import numpy as np

from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.curves.layout import curve_layout
from fkrig_cli.inputs.curves.records import Records, has_columns, read_records
from fkrig_cli.inputs.curves.table import read_curves
from fkrig_cli.inputs.intake import Intake, reading_of
from fkrig_cli.inputs.networks.curves import MOST_VARIABLES, variables_of
from fkrig_cli.inputs.networks.folding import fold_of
from fkrig_cli.inputs.networks.grouping import grouped
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.networks.settings import SmoothSettings
from fkrig_cli.inputs.places.matching import in_natural_order
from fkrig_cli.inputs.places.named import locate_sites
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.inputs.settings import Curves
from fkrig_cli.methods.arrays import Array, Index, squared_norms
from fkrig_cli.methods.geometry.spd import Matrices
from fkrig_cli.methods.geometry.spd_faults import matrix_fault
from fkrig_cli.methods.sample import Sample
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.shelf import Shelf
from fkrig_cli.tables.write import EntryAxis

WIDE_DISPERSION = 2.0

Found = tuple[Index, list[str], Array]
"""The sites' rows in their table, the names of the matrices' rows, and the matrices."""


def matrix_network(intake: Intake, _: SmoothSettings, table: PlaceTable) -> Network:
    settings = intake.data.curves
    assert settings
    columns = settings.columns
    are_given = has_columns(
        intake.work.files["curves"],
        reading_of("curves", settings),
        [columns.row, columns.column],
        [columns.site],
    )
    rows, names, matrices = (_given if are_given else _computed)(intake, settings, table)
    sites = locate_sites(intake, table, rows)
    for site, matrix in zip(sites.ids, matrices, strict=True):
        if problem := matrix_fault(matrix, names):
            raise DataError(
                f"{intake.work.files['curves'][0]}: the matrix at site '{site}' {problem}. Correct it, or "
                "leave the site out with sites.where."
            )
    geometry = Matrices.around(matrices := (matrices + matrices.mT) / 2)
    coefficients = geometry.embed(matrices)
    dispersion = float(np.sqrt(squared_norms(coefficients).mean()))
    if dispersion > WIDE_DISPERSION * np.sqrt(len(names) / 2):
        intake.work.warn(
            f"the matrices lie far apart ({dispersion:.3g} from their mean, as a root mean square), so one "
            "tangent space distorts them. Krige regions or kinds of site separately"
        )
    kind = "matrices" if are_given else "covariance matrices"
    description = f"{len(names)} × {len(names)} {kind} at {len(sites)} sites"
    intake.work.conclude(
        f"{description}; tangent space at their Fréchet mean, dispersion {dispersion:.3g}",
        matrices={"names": names, "frechet_mean": geometry.basis.pole, "dispersion": dispersion},
    )
    sample = Sample(sites.places, geometry.basis, coefficients[:, None], np.ones((len(sites), 1), bool))
    return Network(
        sample,
        geometry,
        geometry.basis.nodes,
        sites=sites,
        replicates=("1",),
        entries=EntryAxis(tuple(names)),
        description=description,
        time_label="entry",
    )


def _given(intake: Intake, settings: Curves, table: PlaceTable) -> Found:
    """One triangle is enough."""
    account, roles = (
        Account(),
        settings.columns.model_dump(include={"site", "row", "column", "value", "replicate", "variable"}),
    )
    records = read_records(
        intake.work.files["curves"],
        reading_of("curves", settings),
        roles,
        {"value"},
        account,
        settings.first_variable,
    )
    found = grouped(intake, table, records, account)
    labels = {role: np.array(records.names[role])[found.columns[role]] for role in ("row", "column")}
    names = sorted({*labels["row"].tolist(), *labels["column"].tolist()}, key=in_natural_order)
    if len(names) > MOST_VARIABLES:
        raise DataError(
            f"{intake.work.files['curves'][0]}: the matrices have {len(names):,} rows, and the limit is "
            f"{MOST_VARIABLES}. Check curves.columns.row."
        )
    cells: tuple[Any, ...] = (
        found.curves // len(found.replicates),
        *([names.index(name) for name in own.tolist()] for own in labels.values()),
    )
    matrices = np.full((len(found.sites), len(names), len(names)), np.nan)
    matrices[cells] = found.columns["value"]
    if (differs := matrices[cells] != found.columns["value"]).any():
        at = int(differs.argmax())
        raise DataError(
            f"{intake.work.files['curves'][0]}: site '{table.ids[found.sites[cells[0][at]]]}' has two values "
            f"for the entry ({labels['row'][at]}, {labels['column'][at]}). Keep one matrix for each site, "
            "as with curves.where or curves.variable."
        )
    return found.sites, names, np.where(np.isnan(matrices), matrices.mT, matrices)


def _computed(intake: Intake, settings: Curves, table: PlaceTable) -> Found:
    """Each site's covariance of the variables, over the times and replicates at which it has them all."""
    shelf = Shelf()
    names, values, first = variables_of(replace(intake, shelf=shelf), settings), [], None
    if len(names) < 2:
        raise DataError(
            f"{intake.work.files['curves'][0]}: the spd geometry needs the columns row and column, or at "
            "least two variables to take the covariance of, and there "
            f"{'is only ' + names[0] if names else 'are none'}. Check curves.columns."
        )
    numbering: dict[tuple[str, str, float], int] = {}
    for name in names:
        account = Account()
        layout = curve_layout("curves", settings, table.known, name)
        curves = read_curves(
            intake.work.files["curves"],
            replace(layout, axis=first.axis if first else None, shelf=shelf),
            account,
            fold_of(intake.work, settings),
        )
        first = first or curves
        keys = zip(
            np.array(curves.site_ids)[curves.sites].tolist(),
            np.array(curves.replicate_ids)[curves.replicates].tolist(),
            curves.times.tolist(),
            strict=True,
        )
        values.append((np.array([numbering.setdefault(key, len(numbering)) for key in keys]), curves.values))
        intake.work.warn(*account.all_notes)
    table_of_values = np.full((len(numbering), len(names)), np.nan)
    for column, (rows, own) in enumerate(values):
        table_of_values[rows, column] = own
    complete = ~np.isnan(table_of_values).any(axis=1)
    account = Account(account.read)
    account.drop(
        "no value of another variable at that t", np.count_nonzero(~np.isnan(table_of_values[~complete]))
    )
    account.drop("another variable, or no value", account.read - np.count_nonzero(~np.isnan(table_of_values)))
    if not complete.any():
        raise DataError(
            f"{intake.work.files['curves'][0]}: no site has {some(names)} at the same t. Check "
            "curves.variable."
        )
    ids, sites = np.unique([site for site, _, _ in numbering], return_inverse=True)
    columns = {"site": sites[complete].repeat(len(names)), "value": table_of_values[complete].ravel()}
    records = Records(
        columns | {"replicate": 0 * columns["site"]}, {"site": ids.tolist(), "replicate": ["1"]}
    )
    found = grouped(intake, table, records, account)
    samples = (
        found.columns["value"][found.curves == site].reshape(-1, len(names))
        for site in range(len(found.sites))
    )
    return found.sites, names, np.array([np.cov(own.T, ddof=int(len(own) > 1)) for own in samples])
