"""A map's scale bar and names. Both are drawn last, once its limits are set."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from fkrig_cli.methods.arrays import Array
from fkrig_cli.report.drawing import INK, label
from fkrig_cli.report.frame import METRES_PER_KM, MapFrame
from fkrig_cli.report.maps import BACKING

POINTS_PER_INCH = 72
MOST_NAMES, MOST_TRIED = 40, 300
"""Of each kind."""
MARK_RADIUS, GAP, PADDING = 3.5, 4.0, 1.5
CROWDED = 12
"""With another mark so near, a reader could not tell whose name it is."""
BESIDE = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
UPON = ((0, 0),)
"""The sides of a position on which its name is tried, in turn."""


class Lettering:
    """Writes only where there is room. Boxes are left, bottom, right and top, in typographic points."""

    def __init__(self, axes: Axes) -> None:
        axes.apply_aspect()
        self._axes, self._marks, self._written = axes, np.empty((0, 4)), np.empty((0, 4))
        self._points_per_pixel = POINTS_PER_INCH / axes.figure.dpi
        self._low, self._high = axes.bbox.get_points() * self._points_per_pixel

    def keep_clear(self, marks: Array) -> None:
        """Names will avoid these positions."""
        centres = self._on_paper(marks)
        self._marks = np.vstack([self._marks, np.hstack([centres - MARK_RADIUS, centres + MARK_RADIUS])])

    def scale_bar(self, frame: MapFrame) -> None:
        """Of a round length, in the lower corner that has fewer marks."""
        width, across = self._high[0] - self._low[0], np.ptp(self._axes.get_xlim()) * frame.unit_length
        length = round_length(across / 4)
        text, bar = _length_name(length, is_planar=not frame.centre), width * length / across
        size = np.array([max(bar, _size_of(text, 8)[0]), 16])
        corners = (self._low + 7, np.array([self._high[0] - 7 - size[0], self._low[1] + 7]))
        corner = min(corners, key=lambda low: _overlaps(self._marks, low, low + size))
        left, bottom = (corner - self._low) / (self._high - self._low)
        for colour, thickness in (("white", 4.5), (INK, 2)):
            self._axes.plot(
                [left, left + bar / width],
                [bottom, bottom],
                color=colour,
                linewidth=thickness,
                solid_capstyle="butt",
                transform=self._axes.transAxes,
                zorder=4,
                gid="scale-bar" if colour == INK else None,
            )
        self._write(text, corner + np.array([size[0] / 2, 9]), INK, 8)
        self._written = np.vstack([self._written, np.r_[corner - PADDING, corner + size]])

    def names(
        self,
        names: Sequence[str],
        positions: Array,
        colour: str,
        size: float,
        *,
        of_areas: bool = False,
        are_minor: bool = False,
    ) -> None:
        """Beside their marks, or upon areas; the earlier ones first. No name covers another.

        A minor name never covers a mark, and is left out in a crowd. Others cover as few as they can.
        """
        centres, count = self._on_paper(positions), 0
        is_shown = np.all((centres >= self._low) & (centres <= self._high), axis=1)
        for row in islice((row for row in np.flatnonzero(is_shown).tolist() if names[row]), MOST_TRIED):
            centre, text, reach = centres[row], label(names[row], 24), CROWDED - MARK_RADIUS
            if are_minor and _overlaps(self._marks, centre - reach, centre + reach) > 1:
                continue
            half = _size_of(text, size) / 2 + PADDING
            middles = centre + np.array(UPON if of_areas else BESIDE) * (half + GAP)
            free = [middle for middle in middles if self._has_room(middle - half, middle + half)]
            covered = [_overlaps(self._marks, middle - half, middle + half) for middle in free]
            if not free or (are_minor and min(covered)):
                continue
            middle = free[np.argmin(covered)]
            self._write(text, middle, colour, size)
            self._written = np.vstack([self._written, np.r_[middle - half, middle + half]])
            if (count := count + 1) == MOST_NAMES:
                return

    def _on_paper(self, positions: Array) -> Array:
        return np.asarray(self._axes.transData.transform(positions) * self._points_per_pixel)

    def _has_room(self, low: Array, high: Array) -> bool:
        is_within = bool(np.all((low >= self._low) & (high <= self._high)))
        return is_within and not _overlaps(self._written, low, high)

    def _write(self, text: str, middle: Array, colour: str, size: float) -> None:
        x, y = (middle - self._low) / (self._high - self._low)
        self._axes.text(
            x,
            y,
            text,
            transform=self._axes.transAxes,
            ha="center",
            va="center",
            color=colour,
            fontsize=size,
            bbox=BACKING,
            zorder=5,
        )


def round_length(most: float) -> float:
    """The greatest 1, 2 or 5 times a power of ten that is no more than this."""
    power = 10.0 ** np.floor(np.log10(most))
    return float(power * (5 if most >= 5 * power else 2 if most >= 2 * power else 1))


def _overlaps(boxes: Array, low: Array, high: Array) -> int:
    return int(np.all((boxes[:, :2] < high) & (boxes[:, 2:] > low), axis=1).sum())


def _length_name(length: float, *, is_planar: bool) -> str:
    if is_planar:
        return f"{length:,.10g} {'unit' if length == 1 else 'units'}"
    return f"{length:,.10g} km" if length >= 1 else f"{METRES_PER_KM * length:.10g} m"


def _size_of(text: str, size: float) -> Array:
    width = text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0]
    return np.array([width, size])
