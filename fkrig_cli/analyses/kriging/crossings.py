"""Warnings for what measures in straight lines although there is a `domain`."""

import numpy as np

from fkrig_cli.analyses.kriging.results import FittedModel
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.inputs.places.named import NamedPlaces

MOST_CHECKED, NEAREST = 2000, 3


def warn_of_crossings(
    work: Work,
    fitted: FittedModel,
    targets: NamedPlaces,
    who: str,
    effect: str,
    *,
    may_be_serious: bool = True,
) -> None:
    """If a wall parts some targets from one of their `NEAREST` sites. It is serious for the very nearest."""
    if not (domain := fitted.options.domain):
        return
    from fkrig_cli.methods.pde.sight import behind_walls

    rows, shape = targets.places.spread(MOST_CHECKED), domain.shape
    parted = behind_walls(shape, fitted.model.reference.sites, targets.places.take(rows), NEAREST)
    if (walled := rows[parted.any(axis=1)]).size:
        share = np.ceil(100 * len(walled) / len(rows))
        where = f"{share:.0f}% of the targets" if len(targets) > MOST_CHECKED else some(targets.names(walled))
        warning = (
            f"{who} measures in straight lines, and a wall of the domain parts {where} from a near site. "
            f"{effect}"
        )
        work.warn(Serious(warning) if may_be_serious and parted[:, 0].any() else warning)
