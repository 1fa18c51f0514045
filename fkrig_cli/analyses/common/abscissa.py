"""The axis along which a figure shows curves, directions or the entries of matrices."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.tables.time_axis import TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED_ENTRIES = 6


@dataclass(frozen=True, eq=False)
class Abscissa:
    """`positions` are values of t. With a `calendar` they are dates, and with `entries` they number those."""

    positions: Array
    title: str
    calendar: TimeAxis | None = None
    entries: tuple[str, ...] = ()
    has_directions: bool = False

    @classmethod
    def of(cls, network: Network, times: Array) -> Self:
        return cls(
            times,
            network.time_label,
            network.axis if network.axis and network.axis.origin else None,
            tuple(map(", ".join, network.entries.pairs)) if network.entries else (),
            isinstance(network.transform, Circle),
        )

    @property
    def shown(self) -> Array:
        return self.calendar.times(self.positions) if self.calendar else self.positions

    def draw(self, axes: "Axes", values: Array, *, is_change: bool = False, **style: Any) -> None:
        """No line joins a matrix's entries, nor directions, which leap at the seam. Their changes do not."""
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        from fkrig_cli.report.drawing import label

        is_few = bool(self.entries) or len(values) == 1
        axes.plot(
            self.shown,
            values,
            "o" if is_few else "." if self.has_directions and not is_change else "-",
            **style,
        )
        axes.set_xlabel("" if self.calendar else label(self.title, 34))
        if self.calendar:
            locator = AutoDateLocator(minticks=2, maxticks=5)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        elif 0 < len(self.entries) <= MOST_NAMED_ENTRIES:
            names = [label(self.entries[round(position) - 1], 12) for position in self.positions]
            axes.set_xticks(self.positions, names, fontsize=7)
