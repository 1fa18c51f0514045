"""Which stages are stale, and why. `run`, `status` and `clean` all act on this one plan."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from fkrig_cli.config.load import ConfigFile
from fkrig_cli.encoding import legible
from fkrig_cli.engine.catalogue import Catalogue
from fkrig_cli.engine.declarations import Drawing, FileSums, Stage, is_under, keys_in
from fkrig_cli.engine.files import digest
from fkrig_cli.engine.libraries import data_versions, for_declared_systems
from fkrig_cli.engine.outline import Outline, given_sections
from fkrig_cli.engine.publish import written_in
from fkrig_cli.engine.store import Entry, Store
from fkrig_cli.errors import DataError, some
from fkrig_cli.tables.paths import File, companions_of, find_files, identity, partition_of, skipped_note

Contents = dict[File, tuple[str, ...]]


@dataclass(frozen=True)
class Step:
    """A stage under one config.

    `key` identifies its result, and `entry_name` that result together with its output files. `recipe`
    lists what went into them. A stale step has `reasons`, and a current one has its `entry`. `sums`
    names the entry that holds, or will hold, the sums of each input file. `warnings` name the files that
    were skipped.
    """

    stage: Stage
    needs: tuple[str, ...]
    key: str
    entry_name: str
    recipe: dict[str, Any]
    files: dict[str, list[File]]
    sums: dict[File, str]
    warnings: Sequence[str] = ()
    entry: Entry | None = None
    reasons: Sequence[str] = ()
    damaged: bool = False


def make_plan(
    config: ConfigFile,
    catalogue: Catalogue,
    outline: Outline,
    store: Store,
    needed: Sequence[str],
    meanwhile: Callable[[], object],
) -> dict[str, Step]:
    """Steps for the needed stages, and for each other stage whose input files can be found.

    `meanwhile` is called while large new inputs are being hashed.
    """
    sections, previous = given_sections(config, outline), store.last_recipes(config.path)
    outputs = written_in(config.resolve(outline.settings["output.dir"]))

    @cache
    def files_of(key: str) -> tuple[list[File], list[File]]:
        """Those that are read and those that are skipped. Many stages ask for the same."""
        return find_files(outline.patterns(config, key), f"{key}.path", besides=outputs)

    @cache
    def contents_of(key: str) -> Contents:
        files, _ = files_of(key)
        store.checksums.learn(files, meanwhile)
        return {file: _content(store, file, outline.inputs[key]) for file in files}

    steps: dict[str, Step] = {}
    for stage in catalogue.stages.values():
        needs = catalogue.needs_of(stage, sections)
        if isinstance(stage, Drawing):
            needs = catalogue.behind(needs, sections)
        if not all(name in steps for name in needs):
            continue
        declared = list(keys_in(stage.settings))
        keys = [key for key in outline.inputs if any(is_under(key, one) for one in declared)]
        try:
            listed = {key: files_of(key) for key in keys}
            contents = {key: contents_of(key) for key in keys}
        except DataError:
            if stage.name in needed:
                raise
            continue
        warnings = _skipped_notes(listed)
        step = _step(config, outline, stage, [steps[name] for name in needs], contents, warnings)
        steps[stage.name] = _looked_up(step, store, previous.get(stage.name))
    return steps


def _skipped_notes(listed: dict[str, tuple[list[File], list[File]]]) -> list[str]:
    """A file that one section skips is not reported if another section of the stage reads it."""
    if not any(skipped for _, skipped in listed.values()):
        return []
    used = {identity(file) for files, _ in listed.values() for file in files}
    return [
        skipped_note(f"{key}.path", names)
        for key, (_, skipped) in listed.items()
        if (names := [legible(file.name) for file in skipped if identity(file) not in used])
    ]


def _step(
    config: ConfigFile,
    outline: Outline,
    stage: Stage,
    needs: Sequence[Step],
    contents: dict[str, Contents],
    warnings: Sequence[str],
) -> Step:
    shaping, showing = (_under(outline, keys_in(own)) for own in (stage.settings, stage.presentation))
    shaping |= _installed(data_versions(shaping) | for_declared_systems(outline.settings, contents))
    # A drawing quotes warnings, which the presentation of a stage can change.
    needed = {need.stage.name: need.entry_name if isinstance(stage, Drawing) else need.key for need in needs}
    checksums = {key: list(section.values()) for key, section in contents.items()}
    key = digest([stage.name, stage.version, shaping, checksums, needed])
    entry_name = f"{stage.name}-{digest([key, showing, *warnings])[:24]}"
    sums = _sum_entries(outline, stage.sums, contents.get(stage.sums.section, {})) if stage.sums else {}
    recipe: dict[str, Any] = {
        "entry": entry_name,
        "version": stage.version,
        "settings": shaping | showing,
        "needs": {},
        "sums": list(sums.values()),
        "inputs": {
            legible(
                os.path.relpath(file, config.path.parent) if isinstance(file, Path) else str(file)
            ): content[0]
            for section in contents.values()
            for file, content in section.items()
        },
    }
    # Users know no part by name, so its changes are told as its stage's, and a drawing's by their cause.
    for need in needs:
        if isinstance(need.stage, Drawing):
            recipe["settings"] |= need.recipe["settings"]
            recipe["needs"] |= need.recipe["needs"]
        else:
            recipe["needs"][need.stage.owner] = (
                recipe["needs"].get(need.stage.owner, "") + needed[need.stage.name]
            )
    files = {key: list(section) for key, section in contents.items()}
    return Step(stage, tuple(needed), key, entry_name, recipe, files, sums, warnings)


def _looked_up(step: Step, store: Store, before: dict[str, Any] | None) -> Step:
    if entry := store.find(step.entry_name):
        return replace(step, entry=entry)
    if store.holds(step.entry_name):
        return replace(step, reasons=["its stored result is damaged"], damaged=True)
    return replace(step, reasons=_changes(before, step.recipe))


def _sum_entries(outline: Outline, sums: FileSums, contents: Contents) -> dict[File, str]:
    shaping = _under(outline, sums.settings)
    shaping = {name: shaping[name] for name in shaping.keys() - set(sums.besides)}
    common = digest([sums.version, shaping | _installed(data_versions(shaping))])
    return {file: f"sums-{digest([common, content])[:24]}" for file, content in contents.items()}


def _installed(versions: dict[str, str]) -> dict[str, str]:
    return {f"the installed {name}": version for name, version in versions.items()}


def _under(outline: Outline, keys: Iterable[str]) -> dict[str, Any]:
    """The settings at or below `keys`. Files count by their content, so paths are left out."""
    prefixes = tuple(f"{key}." for key in keys)
    return {
        name: value
        for name, value in outline.settings.items()
        if value is not None and not name.endswith(".path")
        if f"{name}.".startswith(prefixes)
    }


def _content(store: Store, file: File, name_depth: int) -> tuple[str, ...]:
    """The file's checksum, the values that its folders and its name give it, and its companions'."""
    named = (*file.absolute().parent.parts, file.name)[-name_depth:] if name_depth else ()
    try:
        return (
            store.checksums.of(file),
            *map("=".join, partition_of(file).items()),
            *named,
            *map(store.checksums.of, companions_of(file)),
        )
    except OSError as error:
        raise DataError(
            f"{file}: cannot be read: {error.strerror or error}. Check its permissions."
        ) from None


def _changes(before: dict[str, Any] | None, now: dict[str, Any]) -> list[str]:
    if not before:
        return ["it has not been run"]
    if before["version"] != now["version"]:  # its keys may differ too, and so cannot be compared
        return ["this release computes it differently"]

    def differing(part: str) -> list[str]:
        return sorted(
            name for name in before[part].keys() | now[part] if before[part].get(name) != now[part].get(name)
        )

    reasons = [f"{name} changed" for name in differing("settings")]
    if files := differing("inputs"):
        reasons.append(f"input changed: {some(files)}")
    reasons += [f"the {name} stage changed" for name in differing("needs")]
    return reasons or ["its result is not in the store"]
