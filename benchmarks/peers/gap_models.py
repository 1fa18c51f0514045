"""Two plain ways to fill gaps. The sites' values at one time are normal about each site's own mean."""

import numpy as np
from scipy.optimize import minimize


def variogram_model(series, distances):
    """Under an exponential covariance with a nugget and a term that all sites share."""
    means, model = _fitted(series, distances)
    return means + _conditional(series - means, model)[0]


def learnt_covariance(series, distances, steps=20):
    """By EM, shrunk towards that model as if it were twice as many further times as there are sites."""
    (means, model), (times, sites) = _fitted(series, distances), series.shape
    covariance = model
    for _ in range(steps):
        filled, unseen = _conditional(series - means, covariance)
        means, filled = means + filled.mean(axis=0), filled - filled.mean(axis=0)
        covariance = (filled.T @ filled + unseen + 2 * sites * model) / (times + 2 * sites)
    return means + _conditional(series - means, covariance)[0]


def _fitted(series, distances):
    """The means and the model, by EM."""

    def covariance(logs):
        shared, sill, nugget, reach = np.exp(logs)
        return shared + sill * np.exp(-distances / reach) + nugget * np.eye(len(distances))

    def deviance(logs):
        return np.linalg.slogdet(covariance(logs))[1] + np.trace(np.linalg.solve(covariance(logs), moments))

    means = np.nanmean(series, axis=0)
    logs = np.log([*np.nanvar(series - means) * np.array([0.5, 0.3, 0.1]), np.median(distances)])
    for _ in range(8):
        for _ in range(5):
            filled, unseen = _conditional(series - means, covariance(logs))
            means, filled = means + filled.mean(axis=0), filled - filled.mean(axis=0)
        moments = (filled.T @ filled + unseen) / len(filled)
        logs = minimize(deviance, logs, bounds=np.c_[logs - 5, logs + 5]).x
    return means, covariance(logs)


def _conditional(departures, covariance):
    """The filled departures, and the sum of their conditional covariances."""
    filled, unseen, precision = np.nan_to_num(departures), 0 * covariance, np.linalg.inv(covariance)
    patterns, which = np.unique(np.isnan(departures), axis=0, return_inverse=True)
    for number, missing in enumerate(patterns):
        times, left = np.flatnonzero(which == number), np.linalg.inv(precision[np.ix_(missing, missing)])
        filled[np.ix_(times, missing)] = -filled[times] @ precision[:, missing] @ left
        unseen[np.ix_(missing, missing)] += len(times) * left
    return filled, unseen
