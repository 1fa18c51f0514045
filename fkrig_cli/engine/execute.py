"""Computing one stage into the store. This is where the numerical libraries load."""

import gc
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pyarrow

from fkrig_cli.config.load import ConfigFile
from fkrig_cli.config.scalars import Section
from fkrig_cli.config.sections import select_keys
from fkrig_cli.engine.codec import OutdatedResult, SharedArrays, load_result, save_result
from fkrig_cli.engine.declarations import Drawing, Stage
from fkrig_cli.engine.diagnostics import sections_of, statement_in
from fkrig_cli.engine.file_cache import FileCache
from fkrig_cli.engine.observer import Observer
from fkrig_cli.engine.plan import Step
from fkrig_cli.engine.store import Entry, Store
from fkrig_cli.engine.work import ByVariable, Work
from fkrig_cli.engine.workers import Draw, Workers, available_cores, one_blas_thread, trim_heap
from fkrig_cli.tables.write import TableFolder
from fkrig_cli.threads import lending

LIBRARIES = ("numpy", "scipy", "pyarrow")
LARGE_RESULTS = 30_000_000
"""Bytes. Collecting all garbage, or faulting in a heap again, takes a tenth of a second or more."""


@dataclass
class Executor:
    """`entries` holds the stages finished so far."""

    config: ConfigFile
    settings: Section
    plan: Mapping[str, Step]
    store: Store
    entries: dict[str, Entry]
    workers: Workers
    draw: Draw
    observer: Observer
    force: bool
    _loaded: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def _arrays(self) -> SharedArrays:
        return SharedArrays(self.entries.values())

    def compute(self, step: Step) -> None:
        run, stage = resolve_name(step.stage.run), step.stage
        if isinstance(stage, Drawing):
            self._forget()
        results = {name: self._result(name) for name in step.needs if self._is_handed(stage, name)}
        settings = {
            argument: select_keys(self.settings, keys)
            for argument, keys in {**stage.settings, **stage.presentation}.items()
        }
        quoted = step.needs if isinstance(stage, Drawing) else ()
        sections = sections_of((self.plan[name].stage, self.entries[name]) for name in quoted)

        def run_on_variable(work: Work) -> Any:
            work.statements = {
                name: statement_in(section, work.variable) for name, section in sections.items()
            }
            return run(**settings, **_needed(stage, results, work.variable), work=work)

        def fill(folder: Path) -> None:
            (outputs := folder / "outputs").mkdir()
            cache = FileCache(self.store, step.sums, self.observer, afresh=self.force)
            threads = Workers(min(self.workers.jobs, available_cores()))
            with one_blas_thread(), lending(threads.map), TableFolder(outputs) as tables:
                work = Work(
                    stage.owner,
                    step.files,
                    cache,
                    tables,
                    self.config.error,
                    self.draw,
                    outputs,
                    self.workers,
                    self.observer,
                )
                work.warn(*step.warnings)
                save_result(work.for_each(_variables(stage, results), run_on_variable), folder, self._arrays)
            cache.list_derived_in(folder)
            versions = {name: import_module(name).__version__ for name in LIBRARIES}
            work.save_diagnostics(folder / "diagnostics.json", versions)

        self.entries[stage.name] = self.store.add(step.entry_name, fill)
        self._return_freed_memory()

    def _forget(self) -> None:
        """Free large results and what was worked out from them. Small ones are kept, to save time."""
        if self._are_large():
            self._loaded.clear()
            gc.collect()
            self._return_freed_memory()

    def _return_freed_memory(self) -> None:
        """Arrow's allocator and the system's, which NumPy uses, would each keep it."""
        pyarrow.default_memory_pool().release_unused()
        if self._are_large():
            trim_heap()

    def _are_large(self) -> bool:
        """Whether the stored results so far make memory dearer than time."""
        files = (file for entry in self.entries.values() for file in entry.folder.iterdir())
        return sum(file.stat().st_size for file in files) > LARGE_RESULTS

    @staticmethod
    def _is_handed(stage: Stage, need: str) -> bool:
        """A drawing also depends on stages that it only quotes."""
        return need in stage.needs.values() or not isinstance(stage, Drawing)

    def _result(self, stage: str) -> Any:
        """Always read back from the store, so that a fresh and a cached stage cannot differ."""
        if stage not in self._loaded:
            module = self.plan[stage].stage.run.partition(":")[0]
            try:
                self._loaded[stage] = load_result(self.entries[stage].folder, module, self._arrays)
            except OutdatedResult:
                self.compute(self.plan[stage])
                self._loaded[stage] = load_result(self.entries[stage].folder, module, self._arrays)
        return self._loaded[stage]


def _variables(stage: Stage, results: Mapping[str, Any]) -> list[str]:
    """Empty, unless the data have several."""
    several = (results[name] for name in stage.needs.values() if isinstance(results[name], ByVariable))
    return next((list(result.each) for result in several), [])


def _needed(stage: Stage, results: Mapping[str, Any], variable: str) -> dict[str, Any]:
    """The arguments that are results of other stages."""

    def by_variable(name: str) -> Mapping[str, Any]:
        return results[name].each if isinstance(results[name], ByVariable) else {variable: results[name]}

    arguments = {argument: by_variable(name)[variable] for argument, name in stage.needs.items()}
    for argument, name in stage.across.items():
        arguments[argument] = {other: one for other, one in by_variable(name).items() if other != variable}
    if stage.gathers:
        pages = (name for name in results if name not in stage.needs.values())
        arguments[stage.gathers] = [one for name in pages for one in by_variable(name).values()]
    return arguments
