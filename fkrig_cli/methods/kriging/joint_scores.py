"""The scores that stand for several variables in cokriging (Mateu and Giraldo 2022, 4.6 and 13.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.kriging.options import ScoreOptions
from fkrig_cli.methods.kriging.training import Variable
from fkrig_cli.methods.moments.components import Components, components_asked
from fkrig_cli.methods.variogram.coregional import ScoreBlock

SITES_PER_SCORE = 4


@dataclass(frozen=True, eq=False)
class JointScores:
    """`blocks` of scores with unit variance, and a name for each score.

    `own` has the first variable's mean, and its part in the components of the first block.
    """

    blocks: tuple[ScoreBlock, ...]
    names: tuple[str, ...]
    own: Components

    @property
    def loadings(self) -> Array:
        """(scores, components): what one unit of each score adds to the first variable's curve."""
        own = np.sqrt(self.own.variances)[:, None] * self.own.directions
        return np.vstack([own, np.zeros((len(self.names) - len(own), own.shape[1]))])


def joint_scores(variables: Sequence[Variable], options: ScoreOptions) -> JointScores:
    """Variables at the same sites share their components; otherwise each has its own."""
    first = variables[0]
    together = all(np.array_equal(one.sites.positions, first.sites.positions) for one in variables)
    groups = [variables] if together else [[one] for one in variables]
    found = [balanced_components(group, options) for group in groups]
    labels = [f"{group[0].name} " if len(group) == 1 and group[0].name else "" for group in groups]
    kind = "coefficient" if options.on_coefficients else "score"
    names = [
        f"{label}{kind} {k + 1}"
        for label, one in zip(labels, found, strict=True)
        for k in range(len(one.variances))
    ]
    blocks = [
        ScoreBlock(group[0].sites, one.scores / np.sqrt(one.variances))
        for group, one in zip(groups, found, strict=True)
    ]
    directions = found[0].directions[:, : first.curves.shape[1]] * _spread(first)
    return JointScores(
        tuple(blocks), tuple(names), replace(found[0], mean=first.curves.mean(axis=0), directions=directions)
    )


def balanced_components(variables: Sequence[Variable], options: ScoreOptions) -> Components:
    """Of the variables side by side, each divided by its own standard deviation so that all count alike."""
    curves = np.hstack([ratio(one.curves - one.curves.mean(axis=0), _spread(one)) for one in variables])
    names = " and ".join(one.name for one in variables) or "the data"
    if not options.on_coefficients:
        return components_asked(
            curves, options.components, int(np.clip(len(curves) // SITES_PER_SCORE, 1, 2 + len(variables)))
        )
    varies = np.asarray(curves.any(axis=0))
    if varies.sum() >= len(curves):
        raise DataError(
            f"{len(curves)} sites cannot support a coregionalisation of {varies.sum()} coefficients of "
            f"{names}. Lower smooth.size, or give krige.components a number."
        )
    variances = curves.var(axis=0)[varies]
    return Components(
        curves.mean(axis=0),
        np.eye(len(varies))[varies],
        curves[:, varies],
        variances,
        variances / variances.sum(),
    )


def _spread(variable: Variable) -> float:
    return float(np.sqrt(variable.curves.var(axis=0).sum()))
