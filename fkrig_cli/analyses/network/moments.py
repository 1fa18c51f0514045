"""Mean curves, the covariance between sites and principal components."""

import numpy as np

from fkrig_cli.analyses.common.outputs import times_for
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.moments.components import principal_components
from fkrig_cli.methods.moments.replicates import Moments, estimate_moments
from fkrig_cli.tables.write import long_table

MOST_SITES_UNASKED = 1000
"""Above this, tables and fits that grow with the square of the sites are not made merely to be looked at."""


def moments(network: Network, components: int, output_times: Times | None, work: Work) -> Moments:
    found, times = estimate_moments(network.sample), times_for(work, output_times, network)
    ids, leading = network.sites.ids, principal_components(found.means, components)
    numbers = np.arange(1, len(leading.shares) + 1)
    curves = network.sample.basis.values(leading.directions, times)
    work.tables.add("components", long_table({"component": numbers, "t": times}, value=curves))
    work.tables.add("scores", long_table({"site": ids, "component": numbers}, score=leading.scores))
    if len(network.replicates) > 1 and len(ids) <= MOST_SITES_UNASKED:
        columns = {"mean_product": found.mean_products, "covariance": found.covariance}
        work.tables.add("covariance", long_table({"site": ids, "other_site": ids}, **columns))
    work.conclude(
        f"the first {len(numbers)} components explain {leading.shares.sum():.0%} of the differences between "
        "sites",
        component_variances=leading.variances,
        component_shares=leading.shares,
    )
    return found
