"""Writing a first config for some data files, and saying what each was taken for."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from fkrig_cli.encoding import legible
from fkrig_cli.engine.files import replacing, writing
from fkrig_cli.engine.publish import written_in
from fkrig_cli.errors import DataError, StoreError
from fkrig_cli.inputs.curves.qualifiers import qualifying_columns
from fkrig_cli.inputs.guess.config_text import columns_by_section, config_text, covariates_of, grid_spacing
from fkrig_cli.inputs.guess.glance import Glance
from fkrig_cli.inputs.guess.maps import (
    RASTER_SUFFIXES,
    VECTOR_SUFFIXES,
    MapRoles,
    assign_maps,
    holds_polygons,
    is_raster,
)
from fkrig_cli.inputs.guess.roles import Roles, assign_roles
from fkrig_cli.inputs.guess.words import WORDS
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.paths import companions_of, find_files
from fkrig_cli.tables.recipes import parts_in
from fkrig_cli.tables.source import open_sources

MAP_SUFFIXES = (".json", ".geojson", *RASTER_SUFFIXES, *VECTOR_SUFFIXES)


@dataclass(frozen=True)
class Guessed:
    """One section: the `kind` of its `tables`, their `columns` by role, and the `unused` ones."""

    kind: str
    paths: list[Path]
    tables: list[str]
    columns: dict[str, str]
    unused: list[str]


@dataclass(frozen=True)
class FirstConfig:
    """`unused` are the files that no section names, and `reasons` say why, by table."""

    sections: dict[str, Guessed]
    unused: list[Path]
    reasons: dict[str, str]


def write_config(patterns: Sequence[Path], config: Path, *, force: bool) -> FirstConfig:
    if config.exists() and not force:
        raise StoreError(f"{config}: already exists. Choose another name with --out, or use --force.")
    files, skipped = _files(patterns)
    if config.resolve() in {file.resolve() for file in files}:
        raise StoreError(f"{config}: is one of the data files. Choose another name with --out.")
    glances, unread = list[Glance](), {}
    polygons = list[Glance]()
    for file in (file for file in files if not is_raster(file)):
        try:
            for one in map(Glance, open_sources([file], Reading("input"), chain(*WORDS.values()), [])):
                (polygons if holds_polygons(one) else glances).append(one)
        except DataError as error:
            unread[legible(str(file))] = str(error)
    roles = _roles(glances, polygons, list(unread.values()))
    polygons = [one for one in polygons if one is not roles.sites]
    rasters, reach = list(filter(is_raster, files)), grid_spacing(roles)[0]
    maps = assign_maps(rasters, polygons, covariates_of(roles), reach, has_targets=bool(roles.targets))
    text = config_text(roles, maps, config.parent)
    with writing(config):
        config.parent.mkdir(parents=True, exist_ok=True)
        with replacing(config) as partial:
            partial.write_text(text, encoding="utf-8")
    sections = dict((*_sections(roles), *_map_sections(maps)))
    used = {path for section in sections.values() for path in section.paths}
    reasons = {str(one): why for one, why in roles.unused.items()}
    reasons |= {str(one): "further polygons" for one in maps.unused}
    reasons |= {name: error.removeprefix(name).lstrip(": ") for name, error in unread.items()}
    reasons |= {legible(str(file)): "not named as a table" for file in skipped}
    return FirstConfig(sections, [file for file in (*files, *skipped) if file not in used], reasons)


def _roles(glances: Sequence[Glance], polygons: Sequence[Glance], unread: Sequence[str]) -> Roles:
    """Polygons are the sites if the data name them, and no other table gives positions that fit."""
    try:
        return assign_roles(glances, unread)
    except DataError:
        for one in polygons:
            one.take_as_areas()
            with suppress(DataError):
                if (roles := assign_roles([*glances, one], unread)).sites is one:
                    return roles
        raise


def _files(patterns: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Those to look at, among them a folder's maps, and the others. fkrig's own are in neither."""
    tables, others = (
        [file for file in files if isinstance(file, Path)] for files in find_files(patterns, None)
    )
    folders = {file.parent for file in (*tables, *others)}
    written = {file for folder in folders for file in written_in(folder)} - {
        one.resolve() for one in patterns
    }
    others = [file for file in others if file.resolve() not in written]
    tables += [file for file in others if file.suffix.lower() in MAP_SUFFIXES]
    companions = {one for file in tables for one in companions_of(file)}
    tables, others = ([file for file in files if file not in companions] for files in (tables, others))
    tables = [file for file in tables if file.resolve() not in written and file.is_file()]
    tables = [file for file in tables if file.suffix.lower() not in (".yaml", ".yml", ".md")]
    return tables, [file for file in others if file not in tables]


def _sections(roles: Roles) -> Iterator[tuple[str, Guessed]]:
    columns, layout, covariates = columns_by_section(roles), roles.layout, covariates_of(roles)
    first, own = next(iter(roles.data.items()))
    read_unasked = qualifying_columns(first.source, own.columns) if layout.kind != "events" else {}

    def guessed(
        kind: str, glances: Sequence[Glance], named: dict[str, str], besides: Sequence[str]
    ) -> Guessed:
        used = {glances[0].source.find(str(part)) for part in parts_in([*named.values(), *besides])}
        return Guessed(
            kind,
            list(dict.fromkeys(one.path for one in glances)),
            list(map(str, glances)),
            {role: str(name) for role, name in named.items()},
            [name for name in glances[0].names if name not in used],
        )

    positions = list(first.position.values()) if roles.sites is first else []
    kind = f"{layout.kind}, a column for each {layout.form.partition('_')[0]}" if layout.form else layout.kind
    yield (
        layout.section,
        guessed(kind, list(roles.data), columns[layout.section] | read_unasked, [*own.values, *positions]),
    )
    listed = {"covariates": ", ".join(covariates)} if covariates else {}
    besides = roles.sites.names if roles.sites is first else covariates
    other_ids = {"alias": roles.other_ids} if roles.other_ids else {}
    yield "sites", guessed("sites", [roles.sites], columns["sites"] | other_ids | listed, besides)
    if roles.aliases:
        yield "aliases", guessed("aliases", [roles.aliases], {}, roles.aliases.names)
    if roles.targets:
        yield "targets", guessed("targets", [roles.targets], columns["targets"] | listed, covariates)


def _map_sections(maps: MapRoles) -> Iterator[tuple[str, Guessed]]:
    for kind, named in maps.covariates.items():
        listed = (keys["path"] for keys in named.values())
        paths = [Path(str(one)) for own in listed for one in (own if isinstance(own, list) else [own])]
        yield (
            kind,
            Guessed(
                "covariates", paths, [legible(str(one)) for one in paths], {"names": ", ".join(named)}, []
            ),
        )
    for part, path in maps.polygons.items():
        yield part, Guessed("polygons", [path], [legible(str(path))], {}, [])
