"""Spells over several sites: the whole network, groups of it, and each site's neighbourhood."""

from dataclasses import replace

import numpy as np

from fkrig_cli.analyses.extremes.record import SpellRecord
from fkrig_cli.analyses.extremes.results import RegionRisks
from fkrig_cli.analyses.extremes.settings import ExtremesSettings
from fkrig_cli.analyses.extremes.tables import SpellTables
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.places.matching import in_natural_order
from fkrig_cli.inputs.places.site_columns import read_site_column
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.extremes.fit import FEWEST_REPLICATES, SpellQuestion, spell_risks
from fkrig_cli.methods.extremes.order import run_length
from fkrig_cli.methods.extremes.spells import EXTENTS, SpellMaxima, SpellRule, everywhere


def region_risks(
    intake: Intake,
    tables: SpellTables,
    settings: ExtremesSettings,
    record: SpellRecord,
    values: Array,
    sites: SpellMaxima,
    rule: SpellRule,
    question: SpellQuestion,
) -> RegionRisks:
    """Of all sites together, and of each group. A site with too few replicates is in no region."""
    work, is_member = tables.work, _has_enough(sites)
    groups = _groups(work, intake, settings.regions, record, is_member) if settings.regions else {}
    groups = {"all sites" if "all" in groups else "all": np.flatnonzero(is_member)} | groups
    names, extents = zip(*((name, extent) for name in groups for extent in EXTENTS), strict=True)
    maxima = SpellMaxima.stacked(
        [find(values, sites, rows, rule) for rows in groups.values() for find in EXTENTS.values()]
    ).used
    risks = spell_risks(maxima, replace(question, run_length=max(run_length(maxima), question.run_length)))
    keys, sizes = {"region": names, "extent": extents}, tuple(len(groups[name]) for name in names)
    tables.probabilities("regions", keys, risks, sites=np.array(sizes))
    tables.levels("region_levels", keys, risks.levels, risks.is_ranked)
    if short := [f"{names[at]} ({extents[at]})" for at in np.flatnonzero(risks.counts < FEWEST_REPLICATES)]:
        work.warn(
            f"some regions have enough of their sites in under {FEWEST_REPLICATES} {record.noun}s, and get "
            f"no probability: {some(short)}. Raise extremes.missing, or keep long records with sites.where"
        )
    return RegionRisks(names, extents, sizes, risks)


def around_sites(
    work: Work, record: SpellRecord, values: Array, sites: SpellMaxima, rule: SpellRule, count: int
) -> SpellMaxima:
    """For each site, the spells that the `count` nearest sites with enough replicates all had at once."""
    if count == 1:
        return sites
    members, places = np.flatnonzero(_has_enough(sites)), record.sites.places
    if count > len(members):
        raise work.error(
            "extremes.neighbours", f"is {count}, and only {len(members)} sites have enough data. Lower it."
        )
    members = members[places.take(members).west_to_east]
    nearest = members[places.take(members).nearest(places, count)[1]]
    maxima = SpellMaxima.stacked([everywhere(values, sites, rows, rule) for rows in nearest])
    maxima = replace(maxima, is_used=maxima.is_used & _has_enough(sites)[:, None])
    if not _has_enough(maxima).any():
        raise work.error(
            "extremes.neighbours",
            f"is {count}, and so many neighbours never have {FEWEST_REPLICATES} {record.noun}s in common. "
            "Lower it, or raise extremes.missing.",
        )
    if short := record.sites.names(np.flatnonzero(_has_enough(sites) & ~_has_enough(maxima))):
        work.warn(
            f"the neighbours of {some(short)} have under {FEWEST_REPLICATES} {record.noun}s in common, so "
            "there is no probability there. Lower extremes.neighbours, or raise extremes.missing"
        )
    return maxima


def _has_enough(maxima: SpellMaxima) -> Mask:
    return np.asarray(maxima.is_used.sum(axis=1) >= FEWEST_REPLICATES)


def _groups(
    work: Work, intake: Intake, column: str, record: SpellRecord, is_member: Mask
) -> dict[str, Index]:
    labels = read_site_column(intake, "extremes.regions", column, record.sites.ids).as_texts()
    if blank := record.sites.names(np.flatnonzero(labels == "")):
        work.warn(
            f"'{column}' is blank at {counted(len(blank), 'site')}, which are in no group: {some(blank)}. "
            "Fill it in to include them"
        )
    names = sorted(set(labels.tolist()) - {""}, key=in_natural_order)
    groups = {name: np.flatnonzero((labels == name) & is_member) for name in names}
    if empty := [name for name, rows in groups.items() if not len(rows)]:
        work.warn(
            f"some regions have no site with enough {record.noun}s, and are left out: {some(empty)}. Merge "
            "them with others"
        )
    return {name: rows for name, rows in groups.items() if len(rows)}
