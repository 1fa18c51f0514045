"""Which stages are stale, and why. `run`, `status` and `clean` all act on this one plan."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fkrig_cli.config.load import Config
from fkrig_cli.errors import DataError, some
from fkrig_cli.pipeline.files import digest
from fkrig_cli.pipeline.graph import CHOOSING_DAYS, STAGES, SUMS_VERSION, Stage, needs_of
from fkrig_cli.pipeline.outline import Outline
from fkrig_cli.pipeline.publish import written_in
from fkrig_cli.pipeline.store import Entry, Store
from fkrig_cli.tables.paths import File, find_files, partition_of


@dataclass(frozen=True)
class Step:
    """A stage under one config.

    `key` identifies its result, and `entry_name` that result together with its output files. `recipe`
    lists what went into them. A stale step has `reasons`, and a current one has its `entry`. `sums`
    names the entry that holds, or will hold, the sums of each event file.
    """

    stage: Stage
    key: str
    entry_name: str
    recipe: dict[str, Any]
    files: dict[str, list[File]]
    sums: dict[File, str]
    entry: Entry | None
    reasons: list[str]
    damaged: bool


def make_plan(
    config: Config, outline: Outline, store: Store, needed: Sequence[str], meanwhile: Callable[[], object]
) -> dict[str, Step]:
    """Steps for the needed stages, and for each other stage whose input files can be found.

    `meanwhile` is called while large new inputs are being hashed.
    """
    settings = outline.settings
    previous = store.last_recipes(config.path)
    outputs = written_in(config.resolve(settings["output.dir"]))
    steps: dict[str, Step] = {}
    for stage in STAGES.values():
        if not all(name in steps for name in needs_of(stage, config.sections)):
            continue
        try:
            found = {
                key: find_files(outline.patterns(config, key), f"{key}.path", besides=outputs)
                for key in outline.inputs
                if key.partition(".")[0] in stage.inputs
            }
            store.checksums.learn([file for paths in found.values() for file in paths], meanwhile)
            contents = {key: {file: _content(store, file) for file in paths} for key, paths in found.items()}
        except DataError:
            if stage.name in needed:
                raise
            continue
        shaping, showing = _under(settings, stage.settings), _under(settings, stage.presentation)
        needs = {name: steps[name].key for name in needs_of(stage, config.sections)}
        checksums = {key: list(section.values()) for key, section in contents.items()}
        key = digest([stage.name, stage.version, shaping, checksums, needs])
        entry_name = f"{stage.name}-{digest([key, showing])[:24]}"
        sums = (
            _sum_entries(_under(settings, stage.summing), contents.get("events", {})) if stage.summing else {}
        )
        recipe = {
            "entry": entry_name,
            "version": stage.version,
            "settings": shaping | showing,
            "needs": needs,
            "sums": list(sums.values()),
            "inputs": {
                os.path.relpath(file, config.path.parent) if isinstance(file, Path) else str(file): content[0]
                for section in contents.values()
                for file, content in section.items()
            },
        }
        entry = store.find(entry_name)
        damaged = entry is None and store.holds(entry_name)
        reasons = (
            []
            if entry
            else ["its stored result is damaged"]
            if damaged
            else _changes(previous.get(stage.name), recipe)
        )
        steps[stage.name] = Step(stage, key, entry_name, recipe, found, sums, entry, reasons, damaged)
    return steps


def _sum_entries(shaping: dict[str, Any], contents: dict[File, tuple[str, ...]]) -> dict[File, str]:
    common = digest([SUMS_VERSION, {name: shaping[name] for name in shaping.keys() - set(CHOOSING_DAYS)}])
    return {file: f"sums-{digest([common, content])[:24]}" for file, content in contents.items()}


def _under(settings: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """The settings at or below `keys`. Files count by their content, so paths are left out."""
    return {
        name: value
        for name, value in settings.items()
        if value is not None and not name.endswith(".path")
        if any(name == key or name.startswith(f"{key}.") for key in keys)
    }


def _content(store: Store, file: File) -> tuple[str, ...]:
    """The file's checksum, and the values that its folders give it."""
    try:
        return store.checksums.of(file), *map("=".join, partition_of(file).items())
    except OSError as error:
        raise DataError(
            f"{file}: cannot be read: {error.strerror or error}. Check its permissions."
        ) from None


def _changes(before: dict[str, Any] | None, now: dict[str, Any]) -> list[str]:
    if not before:
        return ["it has not been run"]

    def differing(part: str) -> list[str]:
        return sorted(
            name for name in before[part].keys() | now[part] if before[part].get(name) != now[part].get(name)
        )

    reasons = [f"{name} changed" for name in differing("settings")]
    if files := differing("inputs"):
        reasons.append(f"input changed: {some(files)}")
    reasons += [f"the {name} stage changed" for name in differing("needs")]
    if before["version"] != now["version"]:
        reasons.append("this release computes it differently")
    return reasons or ["its result is not in the store"]
