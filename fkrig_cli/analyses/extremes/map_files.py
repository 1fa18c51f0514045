"""The probabilities on a grid, as files for a GIS."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fkrig_cli.analyses.extremes.results import Extremes
from fkrig_cli.engine.work import Work
from fkrig_cli.tables.maps.cube import CellField, GridCube
from fkrig_cli.tables.maps.geotiff import write_geotiff
from fkrig_cli.tables.maps.netcdf import write_netcdf


def map_files(found: Extremes, formats: Sequence[str], work: Work) -> None:
    """A cube must have times, so it has one: the threshold."""
    if not (found.mapped and found.mapped.targets.grid):
        return
    words, interval = found.words, f"limit of the {100 * found.level:g}% interval"
    title = f"probability that a {words.noun} has {words.spell()}"
    titles = {"probability": title, "lower": f"lower {interval}", "upper": f"upper {interval}"}
    fields = {
        name: CellField.of_cells(titles[name], "1", values)
        for name, values in zip(titles, found.mapped.probability.T, strict=True)
    }
    attributes = {"title": title, "source": "fkrig"} | ({"variable": work.variable} if work.variable else {})
    threshold = np.array([words.threshold])
    cube = GridCube(found.mapped.targets.grid, threshold, "threshold", None, None, fields, attributes)
    if "netcdf" in formats:
        write_netcdf(work.path_for("extremes/probabilities", "nc"), cube)
    if "geotiff" in formats:
        for name, field in fields.items():
            path = work.path_for(f"extremes/{'probabilities' if name == 'probability' else name}", "tif")
            write_geotiff(path, cube, replace(field, has_times=True))
