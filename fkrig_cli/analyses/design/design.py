"""Where the next sites should go, and which of the present ones could."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.design.settings import DesignSettings
from fkrig_cli.analyses.kriging.crossings import warn_of_crossings
from fkrig_cli.analyses.kriging.options import MOST_SITES_AT_ONCE
from fkrig_cli.analyses.kriging.results import FittedModel
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.inputs.places.geography import check_targets
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.targets import read_targets
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.design.additions import MOST_COMPARED, Steps, choose_additions, exact_systems
from fkrig_cli.methods.design.removals import choose_removals
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.write import with_points

USUAL_ADDITIONS = 3


@dataclass(frozen=True, eq=False)
class DesignPlan:
    """The rows of `added` are among the `candidates`, and those of `removed` among the `sites`.

    `walls` are the outlines (corners, 2) of any domain.
    """

    sites: NamedPlaces
    targets: Places
    candidates: Places
    added: Steps
    removed: Steps
    walls: list[Array]


def design(
    network: Network,
    fitted: FittedModel,
    settings: DesignSettings,
    places: Targets,
    data: DataConfig,
    work: Work,
) -> DesignPlan:
    model, sites, intake = fitted.model, network.sites, Intake(data, work)
    if len(sites) > MOST_SITES_AT_ONCE:
        raise DataError(
            f"design takes at most {MOST_SITES_AT_ONCE:,} sites, and there are {len(sites):,}. Choose a "
            "region with sites.where."
        )
    are_labelled, domain = fitted.options.classes.labels == "known", fitted.options.domain
    candidates = targets = read_targets(
        intake, places, sites, network.axis, with_classes=are_labelled, domain=domain
    )
    check_targets(work, targets, sites)
    if settings.candidates:
        are_labelled &= model.entry.uses_classes
        candidates = read_targets(
            intake,
            settings.candidates,
            sites,
            network.axis,
            key="design.candidates",
            with_classes=are_labelled,
            domain=domain,
        )
        check_targets(work, candidates, sites)

    systems = exact_systems(model.fields)
    count = USUAL_ADDITIONS if settings.add is None and settings.variance is None else settings.add
    added = choose_additions(systems, targets.places, candidates.places, count, settings.variance or 0.0)
    removed = choose_removals(systems, targets.places, settings.remove, added.before)
    work.tables.add("design", _table("target", candidates, added))
    work.tables.add("removals", _table("site", sites, removed))

    after = float(added.after[-1]) if len(added.rows) else added.before
    if after > (settings.variance or np.inf):
        work.warn(
            f"the mean variance falls only to {after:.4g}, short of design.variance; allow more sites or "
            "candidates"
        )
    elif not settings.variance and len(added.rows) < (count or 0):
        work.warn(
            f"only {len(added.rows)} of the candidates would lower the variance; the rest are at sites, or "
            "too few. Offer more in design.candidates"
        )
    if not model.own_fields:
        work.record(note=f"the variances are those of ordinary kriging, which stands in for {model.method}")
        if sites.places.covariates:
            work.warn(
                "the design goes by distance alone, so its variances leave out what the covariates explain. "
                "To use them, set krige.method to universal"
            )
    effect = (
        "Such places count as better known than they are, and the variances are not those of pde. Plan each "
        "side by itself, with sites.where and its own targets"
    )
    warn_of_crossings(work, fitted, targets, "design", effect)
    is_sampled = max(len(targets), len(candidates)) > MOST_COMPARED
    how = f", chosen on a sample of {MOST_COMPARED:,} places" if is_sampled else ""
    work.conclude(
        f"{counted(len(added.rows), 'new site')} ({some(candidates.names(added.rows)) or 'none'}): mean "
        f"variance {added.before:.4g} to {after:.4g}{how}",
        variance_before=added.before,
        variance_after=after,
        exchanges=added.exchanges,
        sampled=is_sampled,
    )
    if len(removed.rows):
        work.add_to_finding(f"least missed: {some(sites.names(removed.rows))}")
    walls = domain.shape.rings() if domain else []
    return DesignPlan(sites, targets.places, candidates.places, added, removed, walls)


def _table(label: str, places: NamedPlaces, steps: Steps) -> pa.Table:
    chosen = places.take(steps.rows)
    table = pa.table(
        {
            "rank": np.arange(1, len(chosen) + 1),
            label: pa.array(chosen.ids, pa.string()),
            **chosen.columns(),
            "variance": steps.after,
        }
    )
    return table if places.crs.is_planar else with_points(table, chosen.places.coordinates)
