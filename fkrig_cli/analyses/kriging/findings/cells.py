"""A grid's predictions, thinned to what a map can show."""

from collections.abc import Sequence

import numpy as np

from fkrig_cli.analyses.kriging.findings.shown import GridMaps
from fkrig_cli.analyses.kriging.results import Bands, Predictions
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.grid import CellGrid
from fkrig_cli.report.frame import MapFrame
from fkrig_cli.tables.write import StoredTable

MOST_PIXELS_ACROSS = 400
MOST_FRAMES = 25
NUMBERS_AT_ONCE = 500_000


def grid_maps(
    asked: Sequence[float], network: Network, predicted: Predictions, banded: Bands, frame: MapFrame
) -> GridMaps:
    grid, times = predicted.targets.grid, predicted.times
    assert grid
    stills, frames = _still_times(asked, network, times), _frame_times(len(times))
    frames = np.union1d(frames, stills) if asked else frames
    read, step = np.union1d(stills, frames), -(-max(grid.shape) // MOST_PIXELS_ACROSS)
    shape = (-(-grid.shape[0] // step), -(-grid.shape[1] // step))
    rows, pixels = _thinned(grid, step, shape)

    def laid_out(values: Array) -> Array:
        """(rows, times) -> (times, *shape)."""
        layers = np.full((values.shape[1], shape[0] * shape[1]), np.nan)
        layers[:, pixels] = values.T
        return layers.reshape(-1, *shape)

    def column(name: str) -> Array:
        return _read(banded.limits, name, (len(grid.cells), len(times)), rows, read)

    widths = laid_out(network.transform.width(column("lower"), column("upper")))
    values = laid_out(column("value"))
    corner = np.array(grid.first) - np.array(grid.steps) / 2
    first = _nearest(times, asked[:1])[0] if asked else frames[_typical(network, times[frames]).argmax()]
    return GridMaps(
        times=times[read],
        stills=read.searchsorted(stills),
        frames=read.searchsorted(frames),
        first_frame=int(frames.searchsorted(first)),
        values=values,
        widths=widths,
        error=laid_out(np.sqrt(predicted.variance[rows, None] / network.sample.basis.length))[0],
        bounds=frame.scale * np.array([corner, corner + step * np.array(grid.steps) * shape[::-1]]),
        step=step,
    )


def _typical(network: Network, times: Array) -> Array:
    return network.sample.basis.values(network.sample.coefficients.mean(axis=(0, 1)), times)


def _nearest(times: Array, wanted: Sequence[float]) -> Index:
    return np.unique(np.abs(times - np.array(wanted)[:, None]).argmin(axis=1))


def _still_times(asked: Sequence[float], network: Network, times: Array) -> Index:
    """The output times nearest to report.times, or one in each quarter: for events, its peak."""
    if asked:
        return _nearest(times, asked)
    mean, quarters = _typical(network, times), np.array_split(np.arange(len(times)), min(4, len(times)))
    return np.array(
        [part[mean[part].argmax() if network.sample.is_events else len(part) // 2] for part in quarters]
    )


def _frame_times(count: int) -> Index:
    """Every so many of the output times, so that the slider's steps are even."""
    return np.arange(0, count, max(-(-(count - 1) // (MOST_FRAMES - 1)), 1))


def _thinned(grid: CellGrid, step: int, shape: tuple[int, int]) -> tuple[Index, Index]:
    """Rising rows of the targets, and their pixels: for each pixel, the cell in use nearest its middle."""
    blocks, within = np.divmod(np.unravel_index(grid.cells, grid.shape), step)
    pixels = blocks[0] * shape[1] + blocks[1]
    order = np.argsort(np.abs(2 * within - (step - 1)).sum(axis=0), kind="stable")
    rows = np.sort(order[np.unique(pixels[order], return_index=True)[1]])
    return rows, pixels[rows]


def _read(table: StoredTable, name: str, shape: tuple[int, int], rows: Index, times: Index) -> Array:
    """Some rising `rows` and `times` of a column of this `shape` (targets, times), a run at a time."""
    edges = np.append(np.arange(0, shape[0], max(NUMBERS_AT_ONCE // shape[1], 1)), shape[0])
    runs = table.in_runs(name, (np.diff(edges) * shape[1]).tolist())
    wanted = np.split(rows, rows.searchsorted(edges[1:-1]))
    return np.vstack(
        [
            run.reshape(-1, shape[1])[np.ix_(own - start, times)]
            for run, own, start in zip(runs, wanted, edges[:-1], strict=True)
        ]
    )
