"""What all figures share: colours, layout, and turning one into bytes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

BLUE, ORANGE, GREY, INK = "#1f66a8", "#d9631e", "#98a2ad", "#22282e"
WIDTH = 9.0
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "fkrig",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Matplotlib's defaults with ours on top, whatever the user's own settings are."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    count: int, columns: int, height: float, left: float = 0.8, right: float = 0.2
) -> tuple[Figure, list[Axes]]:
    """Axes in rows, each `height` inches high. Margins are fixed: fitting them costs a second drawing."""
    columns = min(count, columns)
    rows = -(-count // columns)
    below, above, between = 0.55, 0.35, 0.65
    total = rows * height + (rows - 1) * between + below + above
    figure = Figure(figsize=(WIDTH, total))
    grid = figure.add_gridspec(
        rows,
        columns,
        left=left / WIDTH,
        right=1 - right / WIDTH,
        bottom=below / total,
        top=1 - above / total,
        hspace=between / height,
        wspace=0.07 * columns,
    )
    axes = [figure.add_subplot(grid[divmod(number, columns)]) for number in range(count)]
    for one in axes:
        one.xaxis.set_major_locator(MaxNLocator(4 if columns > 1 else 8, steps=[1, 2, 5, 10]))
        one.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure, axes


def label(text: str, longest: int = 40) -> str:
    """A user's text, short enough for a figure and without control characters, which SVG cannot hold."""
    printable = "".join(character if character.isprintable() else "?" for character in text)
    return printable if len(printable) <= longest else printable[: longest - 1] + "…"


def to_bytes(figure: Figure, file_format: str) -> bytes:
    """The same figure always gives the same bytes."""
    buffer = BytesIO()
    metadata = (
        {"Date": None, "Creator": None, "Format": None, "Type": None}
        if file_format == "svg"
        else {"Software": None}
    )
    figure.savefig(buffer, format=file_format, dpi=150, metadata=metadata)
    return buffer.getvalue()
