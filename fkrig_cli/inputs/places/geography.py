"""Positions that look like mistakes."""

from dataclasses import replace

import numpy as np

from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.twins import NEAR, groups_within, members_of, spacing_of, twin_labels

REMOTE = 10
"""Times the radius that holds three quarters of the sites."""
POLAR = 66
SAME_POSITION = 2e-4
"""As a share of the network's spacing."""
ONE_CORNER_KM = 0.025


def placeholders(table: PlaceTable) -> Mask:
    """The sites at (0, 0), if that is far from the rest."""
    at_origin = ~table.coordinates.any(axis=1)
    return at_origin & are_remote(table.coordinates, table.coordinates[~at_origin])


def check_sites(work: Work, sites: NamedPlaces) -> None:
    _warn_of_twins(work, sites)
    level = replace(sites.places, heights=None)
    remote = are_remote(level.embedded, level.embedded)
    if remote.any():
        _refuse_swapped(sites, remote, sites.places.take(~remote), "sites")
        work.warn(
            Serious(
                f"{counted(remote.sum(), 'site')} far from all the rest: "
                f"{some(sites.names(np.flatnonzero(remote)))}. Check the coordinates, or leave them out with "
                "sites.where"
            )
        )
    x, y = np.abs(sites.coordinates).T
    if sites.crs.is_lon_lat and y.min() > POLAR > x.max() and sites.coordinates[:, 1].max() < 0:
        work.warn(
            Serious(
                f"all sites ({some(sites.ids)}) lie in Antarctica; check that longitude and latitude are not "
                "swapped"
            )
        )
    if sites.crs.is_planar:
        work.add_to_finding("planar coordinates")
    _warn_of_wild_covariates(work, sites)
    if len(sites) < 5:
        work.warn(
            Serious(
                f"with only {len(sites)} sites, a prediction is little more than their average. Add sites"
            )
        )


def _warn_of_wild_covariates(work: Work, sites: NamedPlaces) -> None:
    """One site far from the rest would set a covariate's whole effect."""
    for name, values in sites.places.covariates.items():
        if name not in sites.places.levels and len(sites) >= 8:
            row = int(np.abs(values - np.median(values)).argmax())
            others = np.delete(values, row)
            if np.ptp(values) > REMOTE * np.ptp(others) > 0:
                work.warn(
                    f"the {name} of {sites.ids[row]} is {values[row, 0]:g}, and runs from {others.min():g} "
                    f"to {others.max():g} at all other sites, so this one site decides its effect. Check "
                    "it, or leave the site out with sites.where"
                )


def _warn_of_twins(work: Work, sites: NamedPlaces) -> None:
    """A few sites that are merely close by chance are no news, though validation hides them together too."""
    places, spacing = sites.places, spacing_of(sites.places)

    def crowds(labels: Index) -> list[list[str]]:
        return sorted(sites.names(rows) for rows in members_of(labels) if len(rows) > 1)

    def listed(groups: list[list[str]]) -> str:
        return some(" and ".join(group[:10]) for group in groups)

    same, twins = crowds(groups_within(places, SAME_POSITION * spacing)), crowds(twin_labels(places))
    if twins:
        work.record(twins=twins)
    if same:
        work.warn(
            f"some sites share a position: {listed(same)}. If they are one site, list one id in sites.aliases"
        )
    near = [group for group in twins if group not in same]
    if 10 * sum(map(len, near)) < max(len(sites), 60):
        radius = max(NEAR / 4 * spacing, ONE_CORNER_KM if places.centre else 0)
        very_near = {name for group in crowds(groups_within(places, radius)) for name in group}
        near = [group for group in near if very_near.intersection(group)]
    if near:
        work.warn(
            Minor(
                f"some sites are near twins, as a renumbered station or a second sensor is: {listed(near)}. "
                "Validation hides twins together; validate.buffer hides more around each site"
            )
        )


def check_targets(work: Work, targets: NamedPlaces, sites: NamedPlaces) -> Array:
    """Returns each target's distance to the nearest site."""
    nearest = sites.places.nearest(targets.places)[0][:, 0]
    far = nearest > sites.places.width
    if far.any():
        _refuse_swapped(targets, far, sites.places, "targets")
        work.warn(
            Serious(
                f"{counted(far.sum(), 'target')} farther from every site than the network is wide: "
                f"{some(targets.names(np.flatnonzero(far)))}. Check the coordinates; so far out, a "
                "prediction is a guess"
            )
        )
    return nearest


def are_remote(points: Array, network: Array) -> Mask:
    if len(network) < 4:
        return np.zeros(len(points), bool)
    centre = np.median(network, axis=0)
    radius = np.quantile(np.linalg.norm(network - centre, axis=1), 0.75)
    return np.asarray((np.linalg.norm(points - centre, axis=1) > REMOTE * radius) & (radius > 0))


def _refuse_swapped(places: NamedPlaces, far: Mask, network: Places, section: str) -> None:
    """A far place whose coordinates, the other way round, would lie among the sites.

    Near the line x = y that can be chance, so the place must also be ten network widths away.
    """
    network, level = replace(network, heights=None), replace(places.places, heights=None)
    rows, width = np.flatnonzero(far), network.width or np.inf
    mirrored = np.nan_to_num(places.crs.to_lon_lat(places.coordinates[rows, ::-1]), posinf=0)
    fits = network.nearest(Places(mirrored, network.centre))[0][:, 0] <= width / 2
    swapped = rows[fits & (network.nearest(level.take(rows))[0][:, 0] > REMOTE * width)]
    if swapped.size:
        x, y = ("longitude", "latitude") if places.crs.is_lon_lat else ("x", "y")
        raise DataError(
            f"{x} and {y} look swapped for these {section}: {some(places.names(swapped))}. As given they "
            f"lie far from the network, and swapped within it. Correct the rows, or {section}.columns."
        )
