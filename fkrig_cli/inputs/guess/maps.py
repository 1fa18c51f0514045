"""Which files are rasters or polygons, and what each is likely to be for."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fkrig_cli.errors import ConfigError, DataError
from fkrig_cli.inputs.guess.glance import Glance
from fkrig_cli.inputs.guess.words import has_word
from fkrig_cli.inputs.names import POINTS
from fkrig_cli.tables.rasters import open_raster

RASTER_SUFFIXES = (".tif", ".tiff", ".asc")
VECTOR_SUFFIXES = (".gpkg", ".shp")
OF_CLASSES = re.compile(r"(?i)land.?(use|cover)|class|zon(e|ing)|soil|corine|nlcd")
OF_MASKS = re.compile(r"(?i)mask|boundar|outline|border|domain|coast|limits")
NUMBERING = re.compile(r"(?i)((?<![a-z])[nsew])?\d+")
AMOUNTS = {"population", "pop", "people", "residents", "inhabitants", "jobs"}


@dataclass
class MapRoles:
    """`covariates` has the keys of each, by its kind and its name. The polygons play one part each."""

    covariates: dict[str, dict[str, dict[str, object]]] = field(default_factory=dict)
    polygons: dict[str, Path] = field(default_factory=dict)
    """By the part: `targets`, `mask` or `outline`."""
    unused: list[Glance] = field(default_factory=list)


def is_raster(file: Path) -> bool:
    return file.suffix.lower() in RASTER_SUFFIXES


def holds_polygons(glance: Glance) -> bool:
    if not glance.source.find(*POINTS):
        return False
    from fkrig_cli.inputs.places.layers import has_polygons

    return has_polygons(glance.source, None)


def assign_maps(
    rasters: Sequence[Path],
    polygons: Sequence[Glance],
    taken: Collection[str],
    reach: str,
    *,
    has_targets: bool,
) -> MapRoles:
    """No covariate gets a name that is `taken`. `reach` is a distance that suits the network."""
    roles, names = MapRoles(), {"x", "y", "z", *taken}

    def add(kind: str, wanted: str, **keys: object) -> None:
        name = re.sub(r"\W+", "_", wanted.lower()).strip("_") or "map"
        while name in names:
            name += "_map"
        names.add(name)
        roles.covariates.setdefault(kind, {})[name] = keys

    for stem, path in _joined_tiles(rasters):
        add("rasters", stem, path=path, **({"classes": True} if OF_CLASSES.search(stem) else {}))
    for glance in polygons:
        file, attributes = glance.path, [name for name in glance.names if name != glance.source.find(*POINTS)]
        labels = [name for name in attributes if not glance.is_number(name) and len(glance.texts(name)) > 1]
        amounts = [name for name in attributes if has_word(name, AMOUNTS) and glance.is_number(name)]
        is_mask = glance.rows == 1 or OF_MASKS.search(file.stem)
        if not is_mask and labels and OF_CLASSES.search(file.stem):
            column = min(labels, key=lambda name: len(glance.texts(name)))
            add("zones", column, path=file, column=column, otherwise="none")
        elif not is_mask and amounts and re.search(r"(?i)tract|census|block|popul", file.stem):
            add("nearby", amounts[0], path=file, sum=amounts[0], within=reach)
        else:
            parts = ["outline"] if has_targets else ["mask" if is_mask else "targets", "outline"]
            if part := next((one for one in parts if one not in roles.polygons), None):
                roles.polygons[part] = file
            else:
                roles.unused.append(glance)
    if "targets" in roles.polygons and "mask" in roles.polygons and "outline" not in roles.polygons:
        roles.polygons["outline"] = roles.polygons.pop("mask")
    return roles


def _joined_tiles(rasters: Sequence[Path]) -> Iterator[tuple[str, Path | list[Path]]]:
    """Files whose names differ only in their numbers are one map, if they lie side by side."""
    alike: dict[str, list[Path]] = {}
    for file in rasters:
        alike.setdefault(NUMBERING.sub("", file.stem).strip("_- "), []).append(file)
    for stem, files in alike.items():
        if len(files) > 1 and _lie_apart(files):
            yield stem, files
        else:
            yield from ((file.stem, file) for file in files)


def _lie_apart(files: Sequence[Path]) -> bool:
    """None holds the middle of another. Those that cannot be read are left for the run to explain."""
    boxes = []
    try:
        for file in files:
            with open_raster(file, "covariates.rasters") as raster:
                boxes.append(raster.bounds.reshape(2, 2))
    except (ConfigError, DataError):
        return False
    low, high = np.stack(boxes, axis=1)
    middles = (low + high)[:, None] / 2
    return int(np.all((low < middles) & (middles < high), axis=2).sum()) == len(files)
