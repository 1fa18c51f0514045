"""`method: mixture`."""

import numpy as np

from fkrig_cli.analyses.cluster.results import ClusterOutcome, ClusterTask
from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.cluster.mixture import MixtureSearch
from fkrig_cli.methods.cluster.searches import PRIOR_NAMES, mixture_zoning

SHARING = {"auto": (True, False), "common": (True,), "separate": (False,)}


def by_mixture(task: ClusterTask, work: Work) -> ClusterOutcome:
    settings, scores, places = task.settings, task.scores, task.places
    size = scores.shape[1]
    if (settings.dimension or 0) >= size:
        work.warn(
            Minor(
                f"cluster.dimension was lowered to {size - 1}, one less than the principal components in "
                "use. Raise cluster.components to allow more"
            )
        )
    degree = PRIOR_NAMES.index("linear" if settings.priors == "auto" else settings.priors)
    search = MixtureSearch(
        scores, places, SHARING[settings.covariance], degree, settings.dimension, settings.starts, task.seed
    )
    fits = [fit for fit in work.map("fitting mixtures", search, task.counts) if fit]
    if not fits:
        if settings.covariance == "separate":
            raise work.error(
                "cluster.covariance",
                f"separate needs {2 * size + 3} differing curves in every cluster, and no fit had them. "
                "Set it to common, or ask for fewer clusters or components.",
            )
        raise work.error(
            "cluster.clusters",
            f"is {settings.clusters}, and every fit left a cluster empty. Ask for fewer, or set "
            "cluster.method to tree.",
        )
    if settings.covariance == "separate" and len(fits) < len(task.counts):
        work.warn(
            f"with cluster.covariance: separate, each cluster needs {2 * size + 3} sites, so some numbers of "
            "clusters could not be fitted. Leave the key out to try them all"
        )
    tried = [mixture_zoning(fit, scores, places) for fit in fits]
    choice = task.choice_among(tried)
    best = tried.index(choice.chosen) if choice else 0
    fit = chosen = fits[best]
    if settings.priors == "auto" and tried[best].count > 1:
        chosen = search.with_best_priors(fit, (0, 2))
    zoning = mixture_zoning(chosen, scores, places)
    work.record(converged=chosen.has_converged, variance_floor_reached=chosen.laws.is_floored)
    if not chosen.has_converged:
        work.warn("the mixture was still improving when its fit stopped. Try fewer clusters, or another seed")
    if chosen.laws.is_floored:
        work.warn(
            Serious(
                "in some respect the curves do not vary within a cluster, so a small variance was put in its "
                "place, and the probabilities mean little. Look for copied curves, or ask for fewer clusters"
            )
        )
    priors = chosen.priors(places)[np.arange(len(places)), chosen.labels]
    return ClusterOutcome(zoning, tried, choice, site_columns={"prior": priors})
