"""The predictions on a grid, as files for a GIS and as an xarray dataset."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from fkrig_cli.analyses.kriging.results import Bands, Predictions
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import ConfigError
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.tables.maps.cube import CellField, GridCube
from fkrig_cli.tables.maps.geotiff import MOST_BANDS, write_geotiff
from fkrig_cli.tables.maps.netcdf import as_dataset, write_netcdf
from fkrig_cli.tables.maps.units import cf_units


def map_files(
    network: Network,
    predicted: Predictions,
    banded: Bands,
    formats: Sequence[str],
    unit: str | None,
    work: Work,
) -> None:
    cube = _cube(network, predicted, banded, unit, work.variable)
    if "geotiff" in formats:
        advice = "Use netcdf, or fewer output.times."
        work.check_size("output.maps", "the bands of the GeoTIFF", len(cube.times), MOST_BANDS, advice)
        write_geotiff(work.path_for("predictions", "tif"), cube, cube.fields["value"])
    if "netcdf" in formats:
        write_netcdf(work.path_for("predictions", "nc"), cube)


def dataset(network: Network, predicted: Predictions, banded: Bands, unit: str | None, variable: str) -> Any:
    if not predicted.targets.grid:
        raise ConfigError("a dataset needs targets.grid, and the targets are a file. Use the tables instead.")
    return as_dataset(_cube(network, predicted, banded, unit, variable))


def _cube(
    network: Network, predicted: Predictions, banded: Bands, unit: str | None, variable: str
) -> GridCube:
    """`report.unit` is one for all variables, so with several it cannot be taken for each one's."""
    grid, heights = predicted.targets.grid, predicted.targets.places.heights
    assert grid
    attributes: dict[str, str | float] = {
        "title": f"Predictions of {variable}" if variable else "Predictions",
        "source": "fkrig",
        "history": f"kriged from {network.description}",
    }
    if variable:
        attributes["variable"] = variable
    if heights is not None:
        attributes["z"] = float(heights[0])
    fields = _fields(network, predicted, banded, variable or unit, None if variable else unit)
    return GridCube(
        grid, predicted.times, network.time_label, network.axis, network.entries, fields, attributes
    )


def _fields(
    network: Network, predicted: Predictions, banded: Bands, label: str | None, unit: str | None
) -> dict[str, CellField]:
    level, label = f"{100 * banded.level:g}%", label or network.show.value_name
    units = "h-1" if network.sample.is_events else cf_units(unit or "")
    band = f"{level} {banded.kind.replace('_', ' ')} band"
    titles = {"value": label, "lower": f"lower limit of the {band}", "upper": f"upper limit of the {band}"}
    fields = {
        name: CellField(title, units, partial(banded.limits.in_runs, name), has_times=True)
        for name, title in titles.items()
    }
    fields["variance"] = CellField.of_cells(_variance_title(network), None, predicted.variance)
    if banded.summary:
        summaries = [("mean", "mean over t", units, ("mean", "lower", "upper"))]
        if network.sample.is_events:
            summaries.append(("total", "events per day", "d-1", ("total", "total_lower", "total_upper")))
        for name, title, own_units, columns in summaries:
            limits = (f"{side} limit of the {level} interval of the {title}" for side in ("lower", "upper"))
            names = name, f"{name}_lower", f"{name}_upper"
            for own, own_title, column in zip(names, (title, *limits), columns, strict=True):
                runs = partial(banded.summary.in_runs, column)
                fields[own] = CellField(own_title, own_units, runs, has_times=False)
    return fields


def _variance_title(network: Network) -> str:
    over = "summed over the entries" if network.entries else "integrated over t"
    geometry = "" if network.geometry == "l2" else f", in the {network.geometry} geometry"
    scale = "" if network.transform.name == "none" else f", on the {network.transform.name} scale"
    return f"variance of the prediction's error, {over}{geometry}{scale}"
