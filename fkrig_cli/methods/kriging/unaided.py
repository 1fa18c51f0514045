"""Held-out predictions in which a hidden site has bridged no other site's gap.

Its values would otherwise come back to it through its neighbours' curves. So the gaps are bridged again
without it, and the prediction moves by its weights times the change. To do that only a few times, the sites
are dealt into groups, and a whole group stays out together.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.folds import Fold, Folds, merged, scored_in
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.gaps import Helpers
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.twins import twin_labels

GROUPS, MOST_FOLDS = 3, 12
Change = tuple[Array, Array | None]
"""In the sites' mean curves, and with replicates in their departures."""


class Unaided:
    """Mends the predictions that were made from this sample under these folds."""

    def __init__(self, sample: Sample, folds: Folds) -> None:
        self._changes: list[tuple[Index, Change]] = []
        if not sample.bridging:
            return
        groups, scored = sample.once("groups", lambda: _groups(sample.places)), scored_in(folds)
        within: list[list[Fold]] = [[] for _ in range(GROUPS + 1)]
        for fold in folds:
            within[GROUPS if np.ptp(groups[fold.hidden]) else groups[fold.hidden[0]]].append(fold)
        for group, own in enumerate(within[:GROUPS]):
            if own:
                change = sample.once(("unaided", group), partial(_change, sample, groups != group))
                self._changes.append((scored.searchsorted(scored_in(own)), change))
        for fold in merged(within[GROUPS], MOST_FOLDS):
            self._changes.append((scored.searchsorted(fold.scored), _change(sample, fold.kept)))

    def __call__(self, prediction: Prediction) -> Prediction:
        if not self._changes:
            return prediction
        means, weights, shifts = prediction.means.copy(), prediction.weights, None
        weights = weights if isinstance(weights, np.ndarray) else weights.tocsr()
        for rows, (of_means, of_departures) in self._changes:
            means[rows] += weights[rows].astype(of_means.dtype) @ of_means
            if of_departures is not None:
                shifts = np.zeros((len(means), *of_departures.shape[1:])) if shifts is None else shifts
                moved = weights[rows] @ of_departures.reshape(len(of_departures), -1)
                shifts[rows] = moved.reshape(len(rows), *shifts.shape[1:])
        return replace(prediction, means=means, shifts=shifts)


def _groups(places: Places) -> Index:
    """In turn from west to east, with twins together."""
    labels = twin_labels(places)
    firsts = np.unique(labels[places.west_to_east], return_index=True)[1]
    return np.asarray(np.argsort(np.argsort(firsts))[labels] % GROUPS)


def _change(sample: Sample, helpers: Mask) -> Change:
    """In single precision, since a long record's is large."""
    assert sample.bridging
    again = sample.bridging.coefficients(sample.basis, Helpers(helpers, sample.places))
    before, after = estimate_moments(sample), estimate_moments(replace(sample, coefficients=again))
    of_means = (after.means - before.means).astype(np.float32)
    return of_means, (after.departures - before.departures).astype(np.float32) if again.shape[1] > 1 else None
