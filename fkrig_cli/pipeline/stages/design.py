"""Where the next sites should go, and which of the present ones could."""

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.methods.design.additions import MOST_COMPARED, Steps, choose_additions, exact_systems
from fkrig_cli.methods.design.removals import choose_removals
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.geography import check_targets
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import NamedPlaces, read_targets
from fkrig_cli.pipeline.limits import MOST_SITES_AT_ONCE
from fkrig_cli.pipeline.variables import per_variable
from fkrig_cli.report.drawing import house_style, to_bytes
from fkrig_cli.report.plans import design_figure
from fkrig_cli.tables.write import with_points

USUAL_ADDITIONS = 3


@per_variable
def run(context: Context) -> None:
    network: Network = context.result("smooth")
    model: Model = context.result("variogram")
    settings, sites = context.settings.design, network.sites
    if len(sites) > MOST_SITES_AT_ONCE:
        raise DataError(
            f"design takes at most {MOST_SITES_AT_ONCE:,} sites, and there are {len(sites):,}. Choose a "
            "region with sites.where."
        )
    targets = read_targets(context, sites, network.axis)
    check_targets(context, targets, sites, sites.places.nearest(targets.places)[0][:, 0])
    candidates = (
        read_targets(context, sites, network.axis, "design.candidates") if settings.candidates else targets
    )
    if candidates is not targets:
        check_targets(context, candidates, sites, sites.places.nearest(candidates.places)[0][:, 0])

    systems = exact_systems(model.fields)
    count = USUAL_ADDITIONS if settings.add is None and settings.variance is None else settings.add
    added = choose_additions(systems, targets.places, candidates.places, count, settings.variance or 0.0)
    removed = choose_removals(systems, targets.places, settings.remove, added.before)
    context.tables.add("design", _table("target", candidates, added))
    context.tables.add("removals", _table("site", sites, removed))
    with house_style():
        figure = design_figure(sites.places, targets.places, candidates.places, added, removed)
        context.save_figure("design", to_bytes(figure, context.settings.report.format))

    after = float(added.after[-1]) if len(added.rows) else added.before
    if after > (settings.variance or np.inf):
        context.warn(
            f"the mean variance falls only to {after:.4g}, short of design.variance; allow more sites or "
            "candidates"
        )
    elif not settings.variance and len(added.rows) < (count or 0):
        context.warn(
            f"only {len(added.rows)} of the candidates would lower the variance; the rest are at sites, or "
            "too few"
        )
    if not model.own_fields:
        context.diagnostics["note"] = (
            f"the variances are those of ordinary kriging, which stands in for {model.method}"
        )
    is_sampled = max(len(targets), len(candidates)) > MOST_COMPARED
    context.conclude(
        f"{counted(len(added.rows), 'new site')} ({some(candidates.names(added.rows)) or 'none'}): mean "
        f"variance {added.before:.4g} to {after:.4g}"
        + f", chosen on a sample of {MOST_COMPARED:,} places" * is_sampled
        + f"; least missed: {some(sites.names(removed.rows))}" * bool(len(removed.rows)),
        variance_before=added.before,
        variance_after=after,
        exchanges=added.exchanges,
        sampled=is_sampled,
    )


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
