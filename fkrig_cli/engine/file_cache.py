"""The store's memory of single input files, so that a new file does not mean reading the old ones again."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fkrig_cli.engine.files import digest, write_json
from fkrig_cli.engine.observer import Observer
from fkrig_cli.engine.store import DERIVED, Store
from fkrig_cli.tables.paths import File


class FileCache:
    """`names` gives each file's entry. Files of the same content share one."""

    def __init__(self, store: Store, names: Mapping[File, str], observer: Observer, *, afresh: bool) -> None:
        self.names = names
        self._store, self._observer, self._afresh = store, observer, afresh
        self._made: set[str] = set()

    @contextmanager
    def facts(self) -> Iterator[dict[File, dict[str, Any]]]:
        """What is known of each file. What is added to it is kept."""
        with self._store.facts(self.names.values(), afresh=self._afresh) as facts:
            for file, name in self.names.items():
                facts[name]["sha256"] = self._store.checksums.of(file)
            yield {file: facts[name] for file, name in self.names.items()}

    def find(self, file: File) -> Path | None:
        """The folder with the file's sums, if the store has a sound one."""
        if self._afresh or not self._store.holds(self.names[file]):
            return None
        if entry := self._store.find(self.names[file]):
            return entry.folder
        self._observer.warned(f"the stored sums of {file} are damaged, and it is read again")
        return None

    def add(self, file: File, fill: Callable[[Path], None]) -> Path:
        return self._store.add(self.names[file], fill).folder

    def derived(self, file: File, key: object, fill: Callable[[Path], None]) -> Path:
        """The folder of a further entry for this file, which is filled unless the store has it."""
        name = f"{self.names[file]}-{digest(key)[:24]}"
        entry = None if self._afresh and name not in self._made else self._store.find(name)
        self._made.add(name)
        self._store.mark_as_used([name])
        return (entry or self._store.add(name, fill)).folder

    def list_derived_in(self, folder: Path) -> None:
        """In the stage's own entry, which so keeps them in the store."""
        if self._made:
            write_json(folder / DERIVED, {"entries": sorted(self._made)})
