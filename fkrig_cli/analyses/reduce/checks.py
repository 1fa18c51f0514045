"""What `reduce` refuses, and what it warns of."""

import numpy as np

from fkrig_cli.analyses.reduce.settings import ReduceSettings
from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.config.scalars import ALL
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.reduction.bagging import BaggedReduction
from fkrig_cli.methods.reduction.reducers import STABLE, Reducer

UNSETTLED = 0.25
"""The distance between unit curves, about 14 degrees, beyond which more replicates are advised."""
MOSTLY_NOISE = 0.5


def warn_of_unused_keys(work: Work, settings: ReduceSettings, reducer: Reducer) -> None:
    given = settings.model_dump(exclude_defaults=True)
    for keys, is_used, reason in (
        (("cells", "bandwidth"), settings.is_bagged, "without bagging. Set reduce.bagging to true"),
        (("height", "points"), reducer.is_local, f"on {settings.method}. Set reduce.method to treelets"),
        (("explained",), not settings.components, "beside reduce.components. Set that to auto"),
    ):
        work.warn(
            *(
                Minor(f"reduce.{key} has no effect {reason}, or remove it")
                for key in keys
                if key in given and not is_used
            )
        )


def count_asked(work: Work, settings: ReduceSettings, reducer: Reducer, curves: Array) -> int | None:
    """The number of components, if one is given and the curves and the cells allow it."""
    cells, count = settings.cells if settings.is_bagged and settings.cells else (), settings.components
    if cells and max(cells) > len(curves):
        raise work.error(
            "reduce.cells",
            f"asks for {max(cells):,} cells, but there are only {len(curves):,} sites. Use fewer.",
        )
    if count is None:
        return None
    most = reducer.available(curves)
    if count == ALL:
        return min(most, min(cells or [len(curves)]) - 1) if settings.is_bagged else most
    if count > most:
        raise work.error(
            "reduce.components",
            f"asks for {count:,}, but {counted(most, reducer.noun)} can already rebuild these "
            f"{len(curves):,} curves exactly. Ask for fewer, or for `all`.",
        )
    if settings.is_bagged and count >= (fewest := min(cells or [len(curves)])):
        raise work.error(
            "reduce.components",
            f"asks for {count:,}, and bagging over {fewest:,} cells can find at most {fewest - 1:,}. "
            "Ask for fewer, or use more cells.",
        )
    return count


def share_smoothed_away(network: Network) -> float:
    """Of the variance between the sites' measured mean curves."""
    if network.measurements is None or isinstance(network.transform, Circle):
        return 0.0
    kept = network.sample.basis.values(mean_curves(network.sample), network.times).var(axis=0).sum()
    removed = network.remainders(network.times).var(axis=0).sum()
    return float(removed / (kept + removed)) if removed else 0.0


def warn_of_smoothing(work: Work, share: float) -> None:
    work.record(share_smoothed_away=share)
    if share > MOSTLY_NOISE:
        work.warn(
            f"smoothing took {share:.0%} of the differences between the sites for noise, and the components' "
            "shares are of the rest. To reduce the values as measured, set smooth.basis to none"
        )


def warn_of_instability(work: Work, stability: Array, is_bagged: bool) -> None:
    if len(unstable := np.flatnonzero(stability < STABLE) + 1):
        which = "component {} changes" if len(unstable) == 1 else "components {} change"
        cause = "from one map of cells to the next" if is_bagged else "when the sites are resampled"
        rank = Serious if len(unstable) == len(stability) else str
        work.warn(
            rank(
                f"{which.format(some(map(str, unstable)))} much {cause} (stability under {STABLE}). Read no "
                "meaning into such a shape by itself, or ask for fewer with reduce.components"
            )
        )


def warn_of_bagging(work: Work, settings: ReduceSettings, bagged: BaggedReduction) -> None:
    tried = list(bagged.variations)
    if len(tried) > 1 and bagged.cells == max(tried):
        work.warn(
            f"the most cells that were tried, {bagged.cells:,}, were the most stable. Neighbours then differ "
            "by more than noise, and bagging blurs that. Compare the result with reduce.bagging set to false"
        )
    elif len(tried) > 1 and bagged.cells == min(tried):
        work.warn(
            f"the fewest cells that were tried, {bagged.cells:,}, were the most stable. Sites differ much "
            "from their neighbours, so the maps keep only broad trends. For more detail, raise reduce.cells"
        )
    if bagged.distances[len(bagged.steps) // 2].max() > UNSETTLED:
        work.warn(
            f"the components had not settled after {bagged.steps[len(bagged.steps) // 2]} of the "
            f"{settings.replicates} replicates. Raise reduce.replicates, or ask for fewer components"
        )
    if bagged.without_median:
        work.warn(
            Serious(
                f"the replicates agree so little on {counted(bagged.without_median, 'component')} that their "
                "mean was taken in place of their median. Ask for fewer with reduce.components"
            )
        )
