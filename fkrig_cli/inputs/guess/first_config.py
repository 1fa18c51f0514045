"""Writing a first config for some data files."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import yaml

from fkrig_cli.engine.files import replacing, writing
from fkrig_cli.engine.publish import written_in
from fkrig_cli.errors import StoreError, some
from fkrig_cli.inputs.curves.wide import LONG
from fkrig_cli.inputs.guess.recognise import WORDS, Glance
from fkrig_cli.inputs.guess.roles import Roles, assign_roles
from fkrig_cli.inputs.places.table import PlaceLayout, read_places
from fkrig_cli.methods.space.places import Places, centre_of
from fkrig_cli.tables.day_order import is_ambiguous
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.paths import find_files
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import open_sources
from fkrig_cli.tables.values import labels

GRID_STEPS = 30
CLOSING = """\
# validate: {nested: true}  # the strict test of accuracy; slower
# bands: {level: 0.9, kind: pointwise}
# output: {dir: out, format: csv}
"""


def write_config(patterns: Sequence[Path], config: Path, *, force: bool) -> dict[str, list[Path]]:
    """Returns the files by the section that they went into, and the rest as `unused`."""
    if config.exists() and not force:
        raise StoreError(f"{config}: already exists. Choose another name with --out, or use --force.")
    found = [file for file in find_files(patterns, None) if isinstance(file, Path)]
    written = {file for folder in {file.parent for file in found} for file in written_in(folder)} - {
        one.resolve() for one in patterns
    }
    found = [file for file in found if file.resolve() not in written]
    files = [file for file in found if file.is_file() and file.suffix.lower() not in (".yaml", ".yml", ".md")]
    if config.resolve() in {file.resolve() for file in files}:
        raise StoreError(f"{config}: is one of the data files. Choose another name with --out.")
    roles = assign_roles(
        [Glance(source) for source in open_sources(files, Reading("input"), chain(*WORDS.values()), [])]
    )
    text = "".join(f"{line}\n" for line in _lines(roles, config.parent)) + CLOSING
    with writing(config):
        config.parent.mkdir(parents=True, exist_ok=True)
        with replacing(config) as partial:
            partial.write_text(text, encoding="utf-8")
    used = {
        roles.data[0].guess.kind: roles.data,
        "sites": [roles.sites],
        "targets": [roles.targets] if roles.targets else [],
    }
    sections = {name: [glance.path for glance in glances] for name, glances in used.items()}
    return sections | {
        "unused": [file for file in files if not any(file in paths for paths in sections.values())]
    }


def _lines(roles: Roles, folder: Path) -> Iterator[str]:
    def section(name: str, glances: Sequence[Glance], columns: Mapping[str, str]) -> Iterator[str]:
        paths = [
            _scalar(Path(os.path.relpath(one.path.resolve(), folder.resolve())).as_posix()) for one in glances
        ]
        paths = list(dict.fromkeys(paths))
        yield f"{name}:"
        yield (
            f"  path: {paths[0]}"
            if len(paths) == 1
            else "  path:" + "".join(f"\n    - {path}" for path in paths)
        )
        if (
            glances[0].source.member.inner
            and roles.sites is not roles.data[0]
            and roles.sites.path == roles.data[0].path
        ):
            yield f"  member: [{', '.join(_scalar(one.source.member.name) for one in glances)}]"
        yield f"  columns: {{{', '.join(f'{role}: {_scalar(name)}' for role, name in columns.items())}}}"

    kind, columns = roles.data[0].guess.kind, roles.data[0].guess.columns
    yield "# Guessed from the files: check the columns, then `fkrig run`. Paths are relative to this file."
    yield from section(kind, roles.data, columns)
    yield from _order_lines(roles.data, [columns.get("time") or columns.get("t")])
    yield from _event_lines() if kind == "events" else _curve_lines(roles)

    dates = {
        role: name for role in ("opened", "closed") if kind == "events" and (name := roles.sites.dated(role))
    }
    yield from section(
        "sites",
        roles.data if roles.sites in roles.data else [roles.sites],
        {"site": roles.site_column, **roles.sites.position, **dates},
    )
    yield from _order_lines([roles.sites], dates.values())
    yield from _covariate_lines(roles, taken=[roles.site_column, *dates.values()])
    if roles.targets:
        yield from section("targets", [roles.targets], dict(sorted(roles.targets.guess.columns.items())))
    else:
        yield "targets:"
        yield f"  grid: {{spacing: {_grid_spacing(roles)}}}  # or `path:` and a file of places"


def _order_lines(glances: Sequence[Glance], columns: Iterable[str | None]) -> Iterator[str]:
    """Where the dates may not show their order, offer both. The run will ask for one if it must."""
    if any(name and all(is_ambiguous(one.texts(name)) for one in glances) for name in columns):
        yield '  # time_format: "%d/%m/%Y %H:%M"  # choose one: day first,'
        yield '  # time_format: "%m/%d/%Y %H:%M"  # or month first'


def _event_lines() -> Iterator[str]:
    yield "  # timezone: America/Chicago  # needed only if the times carry a zone"
    yield "  # replicates: {weekdays: mon-fri, holidays: US}  # average over like days only"


def _curve_lines(roles: Roles) -> Iterator[str]:
    if (guess := roles.data[0].guess).form != LONG:
        yield f"  form: {guess.form}"
    if column := guess.columns.get("variable"):
        batches = (batch for one in roles.data for batch, _ in one.source.batches({"variable": column}))
        first, *others = dict.fromkeys(name for batch in batches for name in labels(batch["variable"])[1])
        comment = f"  # or {some(map(_scalar, others))}" if others else ""
        yield f"  variable: {_scalar(first)}{comment}"
    yield "  # transform: log  # for positive, skewed values"


def _covariate_lines(roles: Roles, taken: Sequence[str]) -> Iterator[str]:
    """Columns that are filled in at sites and targets. Text counts if it repeats and has no new category."""
    sites, targets = roles.sites, roles.targets
    if targets is None or sites in roles.data:
        return
    usable = []
    for name in sites.names:
        if (
            name in (*taken, *sites.position.values(), *targets.guess.columns.values(), "x", "y")
            or name not in targets.names
        ):
            continue
        few = 3 * len(sites.texts(name)) <= len(sites.texts(roles.site_column))
        is_category = few and set(targets.texts(name)) <= set(sites.texts(name))
        fits = targets.is_number(name) and not sites.is_code(name) if sites.is_number(name) else is_category
        if fits and sites.is_complete(name) and targets.is_complete(name) and len(sites.texts(name)) > 1:
            usable.append(_scalar(name))
    if usable:
        yield f"  covariates: [{', '.join(usable)}]  # the targets have these too"


def _grid_spacing(roles: Roles) -> str:
    """A round number that puts about thirty cells along the network."""
    layout = PlaceLayout(
        Reading("sites"), {"site": roles.site_column, **roles.sites.position}, from_data=True
    )
    table = read_places([roles.sites.path], layout, Account())
    places = Places(table.coordinates, None if table.crs.is_planar else centre_of(table.coordinates))
    spacing = float(f"{np.ptp(places.flat, axis=0).max() / GRID_STEPS or 1:.1g}")
    return (
        f"{spacing:g}"
        if table.crs.is_planar
        else f"{spacing:g} km"
        if spacing >= 1
        else f"{1000 * spacing:g} m"
    )


def _scalar(text: str) -> str:
    """Quoted unless it is plainly safe in YAML."""
    is_plain = re.fullmatch(r"[\w.][\w./ -]*", text) and yaml.safe_load(text) == text
    return text if is_plain else json.dumps(text, ensure_ascii=False)
