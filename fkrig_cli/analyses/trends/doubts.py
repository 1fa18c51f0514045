"""What may make the answer of `trends` misleading, and what to do about it."""

import numpy as np

from fkrig_cli.analyses.trends.record import TrendRecord
from fkrig_cli.analyses.trends.results import FoundTrends
from fkrig_cli.analyses.trends.settings import TrendSettings
from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.arrays import Array

FEWEST_EFFECTIVE = 8
DOMINANT_SHARE, DOMINANT_SITES = 0.5, 3
"""A site is warned of if it makes over this share of a change, and more than so many sites' even shares."""


def warn_of_doubts(record: TrendRecord, found: FoundTrends, settings: TrendSettings, work: Work) -> None:
    years, count = record.when.years, len(found.replicates)
    has_changed = found.rejects("trend") or found.rejects("change_point")
    if has_changed and years and years > 1 / 12 and "the seasons" not in found.cycles:
        advice = "Give two years or more" if settings.cycles else "Remove trends.cycles, and give two years"
        work.warn(
            Serious(
                "the seasons count as a change here, so the slope may say nothing of the long run. "
                f"{advice} to have them taken out"
            )
        )
    if found.inflation and found.inflation > 2 and count / found.inflation < FEWEST_EFFECTIVE:
        work.warn(
            Serious(
                f"one replicate resembles the next so much that the {count:,} are worth about "
                f"{max(count / found.inflation, 1):.0f} independent ones. A slow swing does that, and so do "
                "a trend that bends and several steps, which the tests may then miss. Look at trends/course, "
                "and test each stretch of the record by itself"
            )
        )
    if not settings.serial and found.rejects("randomness_detrended"):
        work.warn(
            Serious(
                "the replicates are not independent, so these p-values are too small. Remove trends.serial"
            )
        )
    gls, mean = found.overall.get("gls"), found.overall.get("mean")
    if gls and mean and not settings.drivers and not mean.lower <= gls.value <= mean.upper:
        work.warn(
            f"trend_gls assumes one slope at all sites and times, and its {gls.value:+.3g} is far from the "
            f"average, {mean.value:+.3g}. Prefer the average, and see trends/sites for how the slopes differ"
        )
    if 1 / (settings.draws + 1) > settings.significance:
        work.warn(Serious("no p-value can reach trends.significance with so few draws. Raise trends.draws"))
    if unknown := int(np.isnan(found.slope.value).sum()):
        work.warn(
            Minor(
                f"the slope is null at {unknown:,} of the times, at which no site has enough replicates. "
                "output.times can leave them out"
            )
        )


def warn_of_lone_change(record: TrendRecord, shares: Array, work: Work) -> None:
    """`shares` (sites,) are of a significant change, in the record's order."""
    if shares.max() > max(DOMINANT_SHARE, DOMINANT_SITES / len(shares)):
        site = record.cells.network.sites.ids[record.cells.sites[shares.argmax()]]
        work.warn(
            Serious(
                f"site {site} alone makes {shares.max():.0%} of the change, as a move or a new instrument "
                "would. To see whether the rest changed, leave it out with sites.where"
            )
        )
