"""Each target's curve as one number with its interval: its mean over t, and for events a day's total."""

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.kriging.results import Predictions
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.bands.calibrator import Calibrator
from fkrig_cli.methods.smoothing.events import HOURS_PER_DAY
from fkrig_cli.tables.write import StoredTable

MOST_NAMED = 3


def write_summary(
    work: Work, calibrator: Calibrator, predicted: Predictions, deviations: Array, level: float
) -> tuple[StoredTable, str]:
    """The table, and the same in a few words."""
    network, reach = calibrator.network, deviations * calibrator.calibration.reach_of_mean(level)
    band = np.array([predicted.means, *network.band_scale.band(predicted.means, reach, reach)])
    columns = dict(zip(("mean", "lower", "upper"), band, strict=True))
    if network.sample.is_events:
        band = HOURS_PER_DAY * band
        columns |= zip(("total", "total_lower", "total_upper"), band, strict=True)
    table = work.tables.add("summary", pa.table({"target": predicted.targets.ids, **columns}))
    subject = "events a day" if network.sample.is_events else "mean over t"
    return table, f"{subject}: {_in_words(predicted, band)}"


def _in_words(predicted: Predictions, band: Array) -> str:
    """Of many targets, the lowest and the highest."""

    def one(row: int) -> str:
        value, lower, upper = (f"{own:,.0f}" if abs(own) >= 100 else f"{own:.3g}" for own in band[:, row])
        return f"{value} ({lower} to {upper}) at {predicted.targets.ids[row]}"

    if band.shape[1] <= MOST_NAMED:
        return ", ".join(map(one, range(band.shape[1])))
    return f"from {one(int(band[0].argmin()))} to {one(int(band[0].argmax()))}"
