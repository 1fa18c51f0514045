"""Maps side by side, with a slider that moves through their frames.

A frame is a small picture with a pixel for each cell. The lines and names above it are drawn once.
"""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fkrig_cli.methods.arrays import Array
from fkrig_cli.report.drawing import WIDTH, label, to_bytes
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import data_url

PANEL_WIDTH = WIDTH / 2
SHADES = 63
"""The eye tells few more apart, and more would make every frame larger."""


@dataclass(frozen=True)
class ColourScale:
    colours: str
    low: float
    high: float

    @property
    def norm(self) -> Normalize:
        """Values that are all the same get the middle colour."""
        spare = 0.0 if self.high - self.low > 1e-9 * abs(self.high) else abs(self.high) / 10 or 1.0
        return Normalize(self.low - spare, self.high + spare)

    @property
    def mappable(self) -> ScalarMappable:
        return ScalarMappable(self.norm, self.colours)


@dataclass(frozen=True, eq=False)
class SliderPanel:
    """`frames` (frames, rows, columns) start at the bottom row, and are NaN where they are blank."""

    title: str
    frames: Array
    scale: ColourScale
    unit: str


def slider(
    panels: Sequence[SliderPanel], labels: Sequence[str], first: int, overlay: Figure, file_format: str
) -> Markup:
    """The `overlay` is transparent and covers a frame exactly. Without a script, frame `first` shows."""
    shown = [
        {
            "title": panel.title,
            "unit": panel.unit,
            "frames": [data_url(picture(frame, panel.scale), "png") for frame in panel.frames],
            "legend": data_url(to_bytes(_legend(panel), file_format), file_format),
            "scale": panel.scale,
        }
        for panel in panels
    ]
    above = data_url(to_bytes(overlay, file_format), file_format)
    return render("", "slider.html", panels=shown, labels=labels, first=first, overlay=above)


def picture(values: Array, scale: ColourScale) -> bytes:
    """A PNG with a palette, whose first entry is transparent."""
    shares = np.ma.getdata(scale.norm(values[::-1]))
    shades = np.nan_to_num(1 + np.clip(np.floor(SHADES * shares), 0, SHADES - 1)).astype(np.uint8)
    palette = matplotlib.colormaps[scale.colours]((np.arange(SHADES) + 0.5) / SHADES, bytes=True)[:, :3]
    rows, columns = shades.shape
    # Each row starts with its filter, which is 0 for none.
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", columns, rows, 8, 3, 0, 0, 0),
        b"PLTE": b"\xff\xff\xff" + palette.tobytes(),
        b"tRNS": b"\0",
        b"IDAT": zlib.compress(np.pad(shades, ((0, 0), (1, 0))).tobytes()),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items()
    )


def _legend(panel: SliderPanel) -> Figure:
    figure = Figure(figsize=(PANEL_WIDTH, 0.62))
    bar = figure.colorbar(
        panel.scale.mappable,
        figure.add_axes((0.06, 0.72, 0.88, 0.2)),
        orientation="horizontal",
        ticks=MaxNLocator(6, steps=[1, 2, 5, 10]),
        label=label(panel.unit, 48),
    )
    bar.outline.set_linewidth(0)
    return figure
