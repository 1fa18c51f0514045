"""The drift's coefficient curves. They are written with the moments, but take a variogram to estimate."""

from fkrig_cli.analyses.common.outputs import times_for
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.network.moments import MOST_SITES_UNASKED
from fkrig_cli.analyses.network.settings import MomentSettings
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.kriging.effects import drift_effects
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.kriging.selection import drift_terms
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.replicates import Moments
from fkrig_cli.tables.write import Axes, StoredTable, long_table


def drift(
    network: Network, moments: Moments, settings: MomentSettings, output_times: Times | None, work: Work
) -> StoredTable | None:
    places = network.sample.places
    scalars = sum(values.shape[1] for values in places.covariates.values())
    columns = 1 + len(places.axes) + scalars + len(places.curves)
    if settings.drift is None and not columns + 2 <= len(places) <= MOST_SITES_UNASKED:
        return None
    terms = drift_terms(
        Training(network.sample, moments, MethodOptions(settings.terms, settings.selects_drift))
    )
    if not terms:
        return None

    times = times_for(work, output_times, network)
    effects = drift_effects(places, moments.means, terms, network.sample.basis, times)
    kriging, values, margins = effects.kriging, effects.values, effects.margins
    work.record(
        drift={
            "terms": terms,
            "centres": dict(kriging.drift.centres),
            "gls_rounds": kriging.fit.rounds,
            "working_variogram": kriging.fit.variogram.parameters(),
            "repairs": kriging.notes,
        }
    )
    if settings.drift:
        work.warn(*kriging.drift.notes)
    axes: Axes = {"term": effects.labels, "t": times}
    return work.tables.add(
        "drift", long_table(axes, value=values, lower=values - margins, upper=values + margins)
    )
