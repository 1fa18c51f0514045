"""Predicting the response at the wanted places."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.regress.kriged_curves import CurveKriging
from fkrig_cli.analyses.regress.results import TargetResponses
from fkrig_cli.analyses.regress.study import RegressionStudy
from fkrig_cli.analyses.regress.tables import rounded
from fkrig_cli.analyses.regress.targets import WantedPlaces
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.methods.arrays import Array, Index, chunks
from fkrig_cli.methods.regression import REGRESSION_KINDS
from fkrig_cli.methods.regression.base import PredictedResponse, SiteRegressors
from fkrig_cli.methods.regression.scoring import ResponseIntervals
from fkrig_cli.methods.space.places import Places

FAR_SHARE, COSTLY_KRIGING = 0.1, 1.5
UNUSUAL = 2.0
"""Times the greatest spread at a held-out site."""


def predict_responses(
    work: Work,
    study: RegressionStudy,
    wanted: Sequence[WantedPlaces],
    network: SiteRegressors,
    kriging: CurveKriging,
    level: float,
) -> TargetResponses:
    """Writes them too. `network` are all the sites, with or without a response."""
    parts = [_predicted(study, one, network, kriging, level) for one in wanted]
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    ids = tuple(name for one in wanted for name in one.named.ids)
    is_kriged = np.concatenate([one.is_kriged for one in wanted])
    values, reach = found["values"], found["reach"]
    columns = {
        "target": pa.array(ids, pa.string()),
        "value": values,
        "lower": values - reach,
        "upper": values + reach,
        "curve": np.where(is_kriged, "kriged", "given"),
        "method": np.where(is_kriged, study.kriged_method, study.method),
        "fallback": found["fallback"],
        "held_out": found["held_out"],
    }
    sites = network.places
    places = Places(np.vstack([one.named.places.coordinates for one in wanted]), sites.centre)
    axes = ("x", "y") if sites.centre is None else ("lon", "lat")
    work.tables.add(
        "regress/predictions", pa.table(columns | dict(zip(axes, places.coordinates.T, strict=True)))
    )
    _report(work, study, wanted, np.array(ids), found, int(is_kriged.sum()))
    if is_kriged.any():
        work.warn(*(f"in kriging the targets' curves, {note}" for note in kriging.model.notes))
    return TargetResponses(
        ids,
        places,
        values,
        values - reach,
        values + reach,
        int(is_kriged.sum()),
        study.kriged_method,
        study.fair_kriged_rmse,
    )


def _predicted(
    study: RegressionStudy, wanted: WantedPlaces, network: SiteRegressors, kriging: CurveKriging, level: float
) -> dict[str, Array]:
    """A site that has a response gets its held-out prediction, since any other would have seen the answer."""
    count, places, is_kriged = len(wanted.rows), wanted.named.places, wanted.is_kriged
    found: dict[str, Array] = {name: np.zeros(count) for name in ("values", "spread", "reach")}
    found |= {"fallback": np.zeros(count, bool), "held_out": np.isin(wanted.rows, study.sites.rows)}

    def keep(
        rows: Index, predicted: PredictedResponse, intervals: ResponseIntervals, variances: Array
    ) -> None:
        found["values"][rows], found["fallback"][rows] = predicted.values, predicted.fallback
        found["spread"][rows], found["reach"][rows] = (
            predicted.spread,
            intervals.half_widths(predicted.spread, variances),
        )

    def regressors(rows: Index, curves: Array) -> SiteRegressors:
        own = places.take(rows)
        own = replace(own, covariates={name: own.covariates[name] for name in network.places.covariates})
        return replace(SiteRegressors.of(own, curves, network.basis), rows=wanted.rows[rows])

    held_out = study.given[study.method]
    intervals, exact = ResponseIntervals.for_given(study.response, held_out, level), np.zeros(1)
    rows = np.flatnonzero(found["held_out"])
    order = np.argsort(study.sites.rows)
    at = order[np.searchsorted(study.sites.rows[order], wanted.rows[rows])]
    keep(
        rows,
        PredictedResponse(held_out.values[at], held_out.spread[at], held_out.fallback[at]),
        intervals,
        exact,
    )
    if (rows := np.flatnonzero(~is_kriged & ~found["held_out"])).size:
        curves = np.array([wanted.given.get(row, network.curves[wanted.rows[row]]) for row in rows.tolist()])
        keep(rows, study.fit(study.method).predict(regressors(rows, curves)), intervals, exact)
    if (unseen := np.flatnonzero(is_kriged)).size:
        method = study.kriged_method
        intervals = ResponseIntervals.for_kriged(
            study.response, study.given[method], study.kriged[method], study.variances, level
        )
        for part in chunks(len(unseen), network.curves.shape[1] + min(len(network), 2000), 10_000_000):
            curves, variances = kriging.predict(places.take(unseen[part]))
            keep(
                unseen[part],
                study.fit(method).predict(regressors(unseen[part], curves)),
                intervals,
                variances,
            )
    return found


def _report(
    work: Work,
    study: RegressionStudy,
    wanted: Sequence[WantedPlaces],
    ids: Array,
    found: dict[str, Array],
    kriged: int,
) -> None:
    how = "curves kriged" if kriged else "curves given"
    if 0 < kriged < len(ids):
        how = f"{counted(kriged, 'curve')} kriged and the rest given"
    if study.fair_kriged_rmse is not None:
        how += f"; from a kriged curve the error is ±{rounded(study.fair_kriged_rmse)}"
        if study.fair_kriged_rmse > COSTLY_KRIGING * study.fair_rmse:
            work.advise("measure the targets' own curves and give them in `regress.curves`")
    work.add_to_finding(
        f"predicted {counted(len(ids), 'target')} ({how})",
        targets=len(ids),
        kriged_curves=kriged,
        method_for_kriged_curves=study.kriged_method if kriged else None,
    )
    if lone := ids[found["fallback"]].tolist():
        work.warn(
            f"no neighbour or similar site was in reach of {counted(len(lone), 'target')}: {some(lone)}. The "
            "column `fallback` marks them. There kernel gives the mean, and lag and error go by the curve. "
            "Widen regress.weights or regress.radius"
        )
    if odd := ids[found["spread"] > UNUSUAL * study.given[study.method].spread.max()].tolist():
        work.warn(
            Serious(
                f"the curves or covariates of {counted(len(odd), 'target')} are unlike those of any site: "
                f"{some(odd)}. Check their units, since such a prediction is an extrapolation"
            )
        )
    used = {study.method, study.kriged_method}
    if (
        study.plan.options.rule.links is not None
        and any("weights" in REGRESSION_KINDS[name].keys for name in used)
        and any(np.any(one.rows < 0) for one in wanted)
    ):
        work.warn(
            "regress.weights names only the sites' neighbours, so each target was given its nearest sites. "
            "To use its own, put it among the sites with a curve and a blank response"
        )
    sites = study.sites.places
    tried = max(sites.take(fold.kept).nearest(sites.take(fold.scored))[0].max() for fold in study.folds)
    distances = np.concatenate([sites.nearest(one.named.places)[0][:, 0] for one in wanted])
    if (share := np.mean(distances > tried)) > FAR_SHARE:
        work.warn(
            f"{share:.0%} of the targets lie farther from the sites than any held-out site did, so their "
            "intervals may be too narrow. Set regress.buffer to about "
            f"{np.median(distances[distances > tried]):.3g}{' km' if sites.centre else ''}"
        )
