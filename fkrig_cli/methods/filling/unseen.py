"""Sites with no value at all. They are kriged as `auto` would, and follow the filled record."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.bands.calibrator import Calibrator, calibrate_replicates
from fkrig_cli.methods.bands.limits import ReplicateBands
from fkrig_cli.methods.filling.intervals import Band
from fkrig_cli.methods.kriging.model import fit_model
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.replicates import Moments, estimate_moments
from fkrig_cli.methods.smoothed import Smoothed
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class UnseenSites:
    """Their bands are calibrated on whole sites held out, at this `level` and these `times`."""

    moments: Moments
    calibrator: Calibrator
    level: float
    times: Array

    @classmethod
    def of(cls, network: Smoothed, level: float, times: Array) -> Self:
        moments = estimate_moments(network.sample)
        model = fit_model("auto", Training(network.sample, moments, MethodOptions(), network.measurements))
        return cls(moments, Calibrator(network, model), level, times)

    def predict(self, places: Places) -> Prediction:
        return self.calibrator.model.predict(places)

    def typical(self, prediction: Prediction) -> Band:
        """(places, times)."""
        network, deviations = self.calibrator.network, self.calibrator.deviations_of(prediction)[:, None]
        values = network.show(prediction.means, self.times)[0]["value"]
        below, above = self.calibrator.calibration.reach(self.level, "pointwise", self.times)
        return values, *network.band_scale.band(values, deviations * below, deviations * above)

    def curves(self, prediction: Prediction, filled: Array) -> dict[str, Band]:
        """From the sites' `filled` values (sites, replicates, times), on the scale of any transform."""
        network, weights = self.calibrator.network, prediction.weights
        offsets = network.sample.basis.values(prediction.means - weights @ self.moments.means, self.times)
        values = offsets[:, None] + (weights @ filled.reshape(len(filled), -1)).reshape(-1, *filled.shape[1:])
        return self._banded(prediction, {"value": network.transform.inverse(values)})

    def days(self, prediction: Prediction, filled: Array) -> dict[str, Band]:
        """From the sites' `filled` coefficients (sites, replicates, size)."""
        coefficients = prediction.replicates(filled - filled.mean(axis=1, keepdims=True))
        return self._banded(prediction, self.calibrator.network.show(coefficients, self.times)[0])

    def _banded(self, prediction: Prediction, columns: dict[str, Array]) -> dict[str, Band]:
        deviations = self.calibrator.deviations_of(prediction)
        return {
            name: (values, *self._bands[name].limits(values, deviations, self.level, "pointwise", self.times))
            for name, values in columns.items()
        }

    @cached_property
    def _bands(self) -> dict[str, ReplicateBands]:
        names = ("value", "count") if self.calibrator.network.sample.is_events else ("value",)
        departures = self.moments.departures
        return {
            name: calibrate_replicates(self.calibrator, departures, of_counts=name == "count")
            for name in names
        }
