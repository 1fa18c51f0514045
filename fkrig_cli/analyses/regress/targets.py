"""The places at which the response is predicted, and where each one's curve comes from."""

from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.analyses.regress.given_curves import read_given_curves
from fkrig_cli.analyses.regress.settings import RegressSettings
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.geography import check_targets
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.targets import read_targets
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.regression.base import SiteRegressors
from fkrig_cli.methods.space.twins import NEAR, spacing_of


@dataclass(frozen=True, eq=False)
class WantedPlaces:
    """`rows` are their rows among the network's sites, or −1. `given` are curves from their own file."""

    named: NamedPlaces
    rows: Index
    given: dict[int, Array]

    @property
    def is_kriged(self) -> Mask:
        return np.asarray((self.rows < 0) & ~np.isin(np.arange(len(self.rows)), list(self.given)))


def wanted_places(
    intake: Intake,
    settings: RegressSettings,
    network: Network,
    sites: NamedPlaces,
    regressors: SiteRegressors,
    is_blank: Mask,
) -> list[WantedPlaces]:
    """The targets, if there are any; and then the other sites whose response `is_blank`."""
    work, found, blank = intake.work, [], np.flatnonzero(is_blank)
    if intake.data.targets:
        targets = read_targets(intake, intake.data.targets, sites, network.axis)
        if sites.places.heights is None:
            targets = replace(targets, places=replace(targets.places, heights=None))
        check_targets(work, targets, sites)
        rows = np.full(len(targets), -1) if targets.grid else _as_sites(intake, targets, sites)
        given = (
            read_given_curves(intake, settings.curves, network, regressors, targets)
            if settings.curves
            else {}
        )
        if twice := [targets.ids[row] for row in given if rows[row] >= 0]:
            work.warn(
                f"these targets are sites, so their curves in regress.curves were not used: {some(twice)}"
            )
        found.append(WantedPlaces(targets, rows, {row: one for row, one in given.items() if rows[row] < 0}))
        blank = np.setdiff1d(blank, rows)
        is_taken = np.isin(sites.names(blank), targets.ids)
        if is_taken.any():
            work.warn(
                "these sites with no response are not predicted, since targets elsewhere have their ids: "
                + some(sites.names(blank[is_taken]))
            )
        blank = blank[~is_taken]
    if blank.size:
        found.append(WantedPlaces(sites.take(blank), blank, {}))
    return found


def _as_sites(intake: Intake, targets: NamedPlaces, sites: NamedPlaces) -> Index:
    """A target is a site if it has that site's id and its position."""
    rows = KnownIds(sites.ids).rows_of(targets.ids)
    apart = np.linalg.norm(targets.places.embedded - sites.places.embedded[rows], axis=1)
    is_elsewhere = (rows >= 0) & (apart > NEAR * spacing_of(sites.places))
    if names := targets.names(np.flatnonzero(is_elsewhere)):
        intake.work.warn(
            f"a site elsewhere has the id of {counted(len(names), 'target')}, and its curve was not used for "
            f"that: {some(names)}"
        )
    return np.where(is_elsewhere, -1, rows)
