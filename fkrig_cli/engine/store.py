"""The store: one folder per stage and key, written aside and renamed into place."""

import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fkrig_cli.engine.files import (
    PARTIAL,
    Checksums,
    digest,
    exclusively,
    read_json,
    read_sealed,
    remove,
    write_sealed,
    writing,
)

FORMAT = 1
MANIFEST = "manifest.json"
DERIVED = "derived.json"
"""In a stage's entry: the derived entries that it was made from."""
ENTRY_NAME = re.compile(r"[a-z_]+-[0-9a-f]{24}(-[0-9a-f]{24})?")
"""An entry that is derived from another has that one's name before its own key."""


@dataclass(frozen=True)
class Entry:
    """A finished stage: its folder, and the checksum of each file in it."""

    folder: Path
    checksums: dict[str, str]

    @property
    def outputs(self) -> list[str]:
        """The files meant for the user, relative to the output folder."""
        return [name.removeprefix("outputs/") for name in self.checksums if name.startswith("outputs/")]

    @property
    def diagnostics(self) -> dict[str, Any]:
        return read_json(self.folder / "diagnostics.json")


def bytes_in(entry: Path) -> int:
    return sum(file.stat().st_size for file in entry.rglob("*") if file.is_file())


def _entries_in(recipes: dict[str, Any]) -> set[str]:
    return {entry for recipe in recipes.values() for entry in (recipe["entry"], *recipe.get("sums", ()))}


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._entries = folder / "entries"
        self._runs = folder / "fkrig-runs.json"
        self.checksums = Checksums(folder / "fkrig-checksums.json")

    @contextmanager
    def locked(self, wait: float, on_wait: Callable[[str], None]) -> Iterator[None]:
        """Hold the store against other runs. The system frees the lock of a run that dies."""
        with exclusively(self.folder, wait, on_wait):
            with writing(self.folder):
                self._entries.mkdir(exist_ok=True)
                for abandoned in self.folder.glob(f"{PARTIAL}*"):
                    abandoned.unlink()
            for abandoned in self._entries.glob(f"{PARTIAL}*"):
                with suppress(OSError):
                    remove(abandoned)
            yield
            with writing(self.folder):
                self.checksums.save()

    def holds(self, name: str) -> bool:
        """Whether there is an entry of this name, sound or not."""
        return (self._entries / name).exists()

    def find(self, name: str) -> Entry | None:
        """The entry, if it is of this format and every file in it is as it was written."""
        folder = self._entries / name
        manifest = read_json(folder / MANIFEST)
        checksums = manifest.get("files")
        if (
            manifest.get("format") != FORMAT
            or manifest.get("seal") != digest([name, checksums])
            or not checksums
        ):
            return None
        sound = all(self.checksums.matches(folder / file, checksum) for file, checksum in checksums.items())
        return Entry(folder, checksums) if sound else None

    def add(self, name: str, fill: Callable[[Path], None]) -> Entry:
        """Create an entry from the files that `fill` writes into the folder it is given."""
        partial, folder = self._entries / f"{PARTIAL}{name}", self._entries / name
        try:
            with writing(self.folder):
                partial.mkdir(parents=True)
                fill(partial)
                files = sorted(file for file in partial.rglob("*") if file.is_file())
                checksums = {file.relative_to(partial).as_posix(): self.checksums.of(file) for file in files}
                manifest = {"format": FORMAT, "files": checksums, "seal": digest([name, checksums])}
                (partial / MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")
                remove(folder)
                partial.rename(folder)
                for file, checksum in checksums.items():
                    self.checksums.vouch(folder / file, checksum)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        return Entry(folder, checksums)

    @contextmanager
    def facts(self, names: Iterable[str], *, afresh: bool) -> Iterator[dict[str, dict[str, Any]]]:
        """What is known of the input files behind these entries. What is added to it is kept."""
        path = self.folder / "fkrig-facts.json"
        known = read_sealed(path, "files")
        wanted: dict[str, Any] = {name: {} if afresh else known.get(name, {}) for name in names}
        try:
            yield wanted
        finally:
            others = {name: facts for name, facts in known.items() if name not in wanted and self.holds(name)}
            write_sealed(path, "files", others | {name: dict(facts) for name, facts in wanted.items()})

    def last_recipes(self, config: Path) -> dict[str, Any]:
        """What each stage was last made from, for this config."""
        return self._all_recipes().get(self._config_name(config), {})

    def remember(self, config: Path, recipes: dict[str, Any]) -> None:
        runs = self._all_recipes() | {self._config_name(config): self.last_recipes(config) | recipes}
        with writing(self.folder):
            write_sealed(self._runs, "configs", runs)

    def used_by_others(self, config: Path) -> set[str]:
        """The entries last used by the other configs that still exist."""
        return {
            entry
            for name, recipes in self._all_recipes().items()
            if name != self._config_name(config) and (self.folder.resolve() / name).exists()
            for entry in _entries_in(recipes)
        }

    def last_used_by(self, config: Path) -> set[str]:
        """The latest entries of each of its stages, also of those that its last run did not reach."""
        return _entries_in(self.last_recipes(config))

    def mark_as_used(self, names: Iterable[str]) -> None:
        for name in names:
            with suppress(OSError):
                os.utime(self._entries / name)

    def evict(self, entry: Path) -> None:
        """It is renamed first, so that a kill leaves no entry that is only partly there."""
        remove(entry.rename(entry.with_name(f"{PARTIAL}{entry.name}")))

    def trim(self, wanted: set[str], budget: str) -> None:
        """Evict the entries that were used longest ago, until the store is within its budget.

        That is a number of bytes, or a percentage of the `wanted` entries, which are never evicted.
        """
        spare = self.entries_except(wanted)
        if not spare or budget == "unlimited":
            return
        in_use = sum(map(bytes_in, set(self.entries_except(set())) - set(spare)))
        room = (float(budget[:-1]) / 100 * in_use if budget.endswith("%") else float(budget)) - in_use
        for entry in sorted(spare, key=lambda entry: -entry.lstat().st_mtime_ns):
            if (room := room - bytes_in(entry)) < 0:
                self.evict(entry)

    def entries_except(self, wanted: set[str]) -> list[Path]:
        """A derived entry stays with its origin, as long as some stage's latest result was made from it."""
        latest = wanted.union(*map(_entries_in, self._all_recipes().values()))
        kept = wanted | {
            derived
            for name in latest
            for derived in read_json(self._entries / name / DERIVED).get("entries", ())
            if derived.rpartition("-")[0] in wanted
        }
        entries = (entry for entry in sorted(self._entries.glob("*")) if ENTRY_NAME.fullmatch(entry.name))
        return [entry for entry in entries if entry.name not in kept]

    def _all_recipes(self) -> dict[str, dict[str, Any]]:
        return read_sealed(self._runs, "configs")

    def _config_name(self, config: Path) -> str:
        return os.path.relpath(config.resolve(), self.folder.resolve())
