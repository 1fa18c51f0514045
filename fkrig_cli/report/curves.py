"""A curve with its band."""

from dataclasses import dataclass

from fkrig_cli.methods.arrays import Array

MOST_POINTS = 400


@dataclass(frozen=True, eq=False)
class Curve:
    """A curve with its band, and what was `observed` there if anything was. All have shape (times,)."""

    title: str
    times: Array
    value: Array
    lower: Array
    upper: Array
    observed: Array | None = None

    @property
    def times_per_point(self) -> int:
        """It is drawn as means over so many times each, where there are more than a panel can show."""
        return -(-len(self.times) // MOST_POINTS)
