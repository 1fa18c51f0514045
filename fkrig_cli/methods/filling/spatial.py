"""The spatial models towards which a covariance between sites is shrunk.

Each is a term that all sites share, plus an exponential or Matérn covariance, plus a nugget.
"""

from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.blend import rough_and_smooth

RANGES = np.geomspace(0.1, 12, 7)
"""As multiples of the median distance between the sites."""
NUGGETS = np.geomspace(0.004, 16, 10)
SHARED = np.array([0.1, 1, 5, 30, 300])
"""Both as multiples of the rise of the variogram up to that distance."""


class SpatialModels:
    def __init__(self, places: Places) -> None:
        lags = places.chords(places) / (places.median_distance or 1.0)
        rise = 1 - rough_and_smooth(1 / RANGES)
        structures = (rough_and_smooth(lags / RANGES[:, None, None]) / rise[..., None, None]).reshape(
            -1, 1, 1, *lags.shape
        )
        nuggets = NUGGETS[:, None, None, None] * np.eye(len(places))
        self._shapes = (structures + nuggets + SHARED[:, None, None]).reshape(-1, *lags.shape)

    def nearest(self, covariance: Array) -> Array:
        """The mean of the models under their likelihood, with the `covariance` counted as one time's."""
        count, (inverses, determinants) = len(covariance), self._inverted
        sills = np.maximum(inverses @ covariance.ravel() / count, 1e-12)
        deviances = count * np.log(sills) + determinants
        chances = np.exp((deviances.min() - deviances) / 2)
        return np.tensordot(chances / chances.sum() * sills, self._shapes, 1)

    @cached_property
    def _inverted(self) -> tuple[Array, Array]:
        return np.linalg.inv(self._shapes).reshape(len(self._shapes), -1), np.linalg.slogdet(self._shapes)[1]
