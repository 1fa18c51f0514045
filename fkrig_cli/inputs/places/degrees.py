"""Coordinates that may not be what they are taken for: degrees on a plane, or minutes as a fraction."""

import numpy as np

from fkrig_cli.cautions import Serious
from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.rows import Account

FEWEST_FRACTIONS = 14
"""The chance that so many true fractions all lie under 0.6 is below one in a thousand."""


def in_decimal_degrees(coordinates: Array, reading: Reading, account: Account) -> Array:
    """Under `degrees: minutes`, 50.30 is 50° 30′ and 50.3015 is 50° 30′ 15″."""
    whole, rest = np.divmod(np.round(np.abs(coordinates) * 10_000, 6), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    if reading.degrees == "minutes":
        if np.any(minutes >= 60):
            raise DataError(
                f"{reading.section}.degrees is minutes, but {coordinates[minutes >= 60][0]:g} has 60 or "
                "more. Remove that key."
            )
        # Digits that cannot be seconds are a fraction of a minute.
        parts = 100 if np.any(seconds >= 60) else 60
        return np.asarray(np.sign(coordinates) * (whole + (minutes + seconds / parts) / 60))
    # Within one degree, the fractions may be small because the network is.
    telling = [np.unique(own) for own in np.abs(coordinates).T if np.ptp(own) > 1]
    count = sum(np.count_nonzero(own % 1) for own in telling)
    is_lattice = len(np.unique(rest)) <= 3
    if reading.degrees is None and count >= FEWEST_FRACTIONS and minutes.max() < 60 and not is_lattice:
        account.notes.append(
            Serious(
                f"no coordinate of the {reading.section} has a fraction above .59, so they look like degrees "
                f"and minutes, in which 50.30 is 50.5°. If so, set {reading.section}.degrees to minutes; "
                "decimal silences this"
            )
        )
    return coordinates


def look_like_degrees(coordinates: Array) -> bool:
    """They could be, have fractions, and lie away from the origin, where a plane's own axes would begin."""
    low, high = coordinates.min(axis=0), coordinates.max(axis=0)
    from_origin = np.maximum(np.maximum(low, -high), 0).max()
    could_be = np.all(np.abs(coordinates) <= (180, 90)) and np.any(coordinates % 0.5)
    return bool(could_be and from_origin > max(0.5 * np.max(high - low), 3))
