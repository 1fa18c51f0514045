"""A config with its store and output folder: run it, inspect it, clean it."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fkrig_cli.config.load import Config
from fkrig_cli.errors import suggest
from fkrig_cli.pipeline.files import exclusively, remove, writing
from fkrig_cli.pipeline.graph import STAGES, stages_for
from fkrig_cli.pipeline.observer import Observer
from fkrig_cli.pipeline.outline import outline_of, remember_outline
from fkrig_cli.pipeline.plan import Step, make_plan
from fkrig_cli.pipeline.publish import OutputFile, OutputFolder, json_output, stage_outputs
from fkrig_cli.pipeline.store import Entry, Store
from fkrig_cli.pipeline.workers import Workers, available_cores
from fkrig_cli.version import VERSION

if TYPE_CHECKING:
    import pyarrow as pa

DEFAULT_WAIT = 30.0


@dataclass(frozen=True)
class Result:
    """The stages that were `computed` and `cached`, the `outputs` by name, and diagnostics.json."""

    computed: list[str]
    cached: list[str]
    outputs: dict[str, Path]
    diagnostics: dict[str, Any]
    _stored: dict[str, Path]

    def table(self, name: str) -> "pa.Table":
        """An output such as `predictions` or `bands`, whatever `output.format` is."""
        import pyarrow.parquet

        if name not in self._stored:
            raise KeyError(f"this run has no table '{name}'. {suggest(name, self._stored)}")
        return pyarrow.parquet.read_table(self._stored[name])


@dataclass(frozen=True)
class StageStatus:
    """A stage with no `reasons` is current. `missing_outputs` would be restored without computing."""

    stage: str
    reasons: list[str]
    missing_outputs: list[str]


class Project:
    def __init__(self, config: Config, observer: Observer | None = None, wait: float = DEFAULT_WAIT) -> None:
        self.config = config
        self._outline = outline_of(config)
        self.store = Store(config.resolve(self._outline.settings["store"]))
        self.output_folder = config.resolve(self._outline.settings["output.dir"])
        self._observer = observer or Observer()
        self._wait = wait

    def run(
        self,
        goal: str | None = None,
        *,
        force: bool = False,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> Result:
        """Bring `goal` (by default every stage) up to date. `force` recomputes it and all it needs."""
        needed = self._stages_for(goal)
        with self.store.locked(self._wait, self._observer.warned):
            plan = self._plan_a_run(needed)
            entries = {name: step.entry for name, step in plan.items() if step.entry}
            stale = [name for name in needed if force or name not in entries]
            with self._workers(jobs or available_cores(), scheduler if stale else None) as workers:
                self._advance([plan[name] for name in needed], stale, entries, workers, force=force)
            remember_outline(self.config, self._outline)

            diagnostics = self._diagnostics(plan, entries)
            outputs = {
                name: file for entry in entries.values() for name, file in self._outputs(entry).items()
            }
            outputs["diagnostics.json"] = json_output(diagnostics)
            inputs = self._local_inputs(plan)
            with self._output_folder() as folder:
                for kept in folder.publish(outputs, inputs, force=force):
                    self._observer.warned(
                        f"a file that fkrig did not write was in the way, and is now {kept}"
                    )
                folder.freshen(outputs, inputs)
        paths = {name.rpartition(".")[0]: self.output_folder / name for name in outputs}
        tables = {
            name.removesuffix(".parquet"): entry.folder / "outputs" / name
            for entry in entries.values()
            for name in entry.outputs
            if name.endswith(".parquet")
        }
        return Result(stale, [name for name in needed if name not in stale], paths, diagnostics, tables)

    def status(self, *, force: bool = False) -> list[StageStatus]:
        """What `run` would do. Nothing is written."""
        folder = OutputFolder(self.output_folder, self.store.checksums)
        statuses = []
        needed = self._stages_for(None)
        for name, step in ((name, step) for name, step in self._plan(needed).items() if name in needed):
            outputs = self._outputs(step.entry) if step.entry else {}
            missing = [file for file, output in outputs.items() if not folder.is_current(file, output)]
            statuses.append(StageStatus(name, step.reasons or ["--force"] * force, missing))
        return statuses

    def clean(self, *, dry_run: bool = False, force: bool = False) -> dict[str, int]:
        """Remove the store entries that the config does not use. Returns the bytes of each."""
        if not self.store.folder.exists():
            return {}
        with self.store.locked(self._wait, self._observer.warned), writing(self.store.folder):
            steps = self._plan(self._stages_for(None)).values()
            wanted = {name for step in steps for name in (step.entry_name, *step.sums.values())}
            if not force:
                wanted |= self.store.used_by_others(self.config.path)
            sizes = {}
            for entry in self.store.entries_except(wanted):
                sizes[entry.name] = sum(file.stat().st_size for file in entry.rglob("*") if file.is_file())
                if not dry_run:
                    remove(entry)
        return sizes

    def _stages_for(self, goal: str | None) -> list[str]:
        needed, inputs = stages_for(goal, self.config.sections), self._outline.inputs
        if "targets" not in self.config.sections and any("targets" in STAGES[name].inputs for name in needed):
            raise self.config.error(
                "targets", "is required, unless only `patterns` or `flows` are asked for. Add it."
            )
        if goal in ("rates", "patterns", "flows") and "events" not in inputs:
            raise self.config.error("curves", f"{goal} models the times of events. Give them under `events`.")
        return needed

    def _plan(self, needed: list[str], meanwhile: Callable[[], object] = lambda: None) -> dict[str, Step]:
        return make_plan(self.config, self._outline, self.store, needed, meanwhile)

    @contextmanager
    def _workers(self, jobs: int, scheduler: str | None) -> Iterator[Workers]:
        if scheduler is None:
            yield Workers(jobs)
            return
        from fkrig_cli.pipeline.cluster import connected

        with connected(scheduler, jobs) as cluster:
            self._observer.noted(cluster.describe())
            yield cluster

    def _plan_a_run(self, needed: list[str]) -> dict[str, Step]:
        """If the run has anything to compute, or cannot even be planned, earlier outputs are out of date."""
        plan: dict[str, Step] = {}
        try:
            plan = self._plan(needed, lambda: import_module(f"{__package__}.stages.smooth"))
        finally:
            if self.output_folder.exists() and not all(name in plan and plan[name].entry for name in needed):
                with self._output_folder() as folder:
                    folder.mark_out_of_date()
        return plan

    @contextmanager
    def _output_folder(self) -> Iterator[OutputFolder]:
        """Configs with different stores may share an output folder, so it has its own lock."""
        is_store = self.output_folder.resolve() == self.store.folder.resolve()
        with (
            nullcontext() if is_store else exclusively(self.output_folder, self._wait, self._observer.warned)
        ):
            yield OutputFolder(self.output_folder, self.store.checksums)

    def _local_inputs(self, plan: Mapping[str, Step]) -> list[Path]:
        """With the config, and the files named for stages that were not planned."""
        found = [file for step in plan.values() for files in step.files.values() for file in files]
        named = [path for key in self._outline.inputs for path in self._outline.settings[f"{key}.path"]]
        files = self.config.path, *found, *map(self.config.resolve, named)
        return [file for file in files if isinstance(file, Path) and file.is_file()]

    def _advance(
        self, steps: list[Step], stale: list[str], entries: dict[str, Entry], workers: Workers, *, force: bool
    ) -> None:
        """Fill `entries`, computing the stale steps. A run with none never loads the numerical libraries."""
        if stale:
            from fkrig_cli.pipeline.execute import Executor

            executor = Executor(self.config, self.store, entries, workers, self._observer, force)
        remembered = self.store.last_recipes(self.config.path)
        for step in steps:
            name, seconds = step.stage.name, None
            if step.damaged:
                self._observer.warned(f"the stored result of {name} is damaged, and is computed again")
            if name in stale:
                self._observer.started(name)
                start = time.perf_counter()
                entries[name] = executor.compute(step)
                seconds = time.perf_counter() - start
            if step.recipe != remembered.get(name):
                self.store.remember(self.config.path, {name: step.recipe})
            diagnostics = entries[name].diagnostics
            self._observer.finished(name, diagnostics["finding"], seconds)
            for warning in diagnostics["warnings"]:
                self._observer.warned(warning)

    def _outputs(self, entry: Entry) -> dict[str, OutputFile]:
        return stage_outputs(entry, self._outline.settings["output.format"])

    def _diagnostics(self, plan: Mapping[str, Step], entries: Mapping[str, Entry]) -> dict[str, Any]:
        sections = {name: entries[name].diagnostics for name in plan if name in entries}
        versions = {"fkrig": VERSION, "python": sys.version.split()[0]}
        for section in sections.values():
            versions |= section.pop("versions")
        return {
            "format": 1,
            "versions": versions,
            "inputs": {file: sha for name in sections for file, sha in plan[name].recipe["inputs"].items()},
            "warnings": list(
                dict.fromkeys(text for section in sections.values() for text in section["warnings"])
            ),
            **sections,
        }
