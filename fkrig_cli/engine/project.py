"""A config with its store and output folder: run it, inspect it, clean it."""

import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from fkrig_cli.cautions import by_effect
from fkrig_cli.config.load import ConfigFile
from fkrig_cli.engine.catalogue import Catalogue
from fkrig_cli.engine.datasets import StoredResults
from fkrig_cli.engine.declarations import Drawing, Stage
from fkrig_cli.engine.diagnostics import sections_of, statement_in, warnings_in
from fkrig_cli.engine.files import exclusively, writing
from fkrig_cli.engine.leases import lease, leased
from fkrig_cli.engine.libraries import data_versions
from fkrig_cli.engine.observer import Observer
from fkrig_cli.engine.outline import given_sections, outline_from, recall_outline, remember_outline
from fkrig_cli.engine.plan import Step, make_plan
from fkrig_cli.engine.publish import OutputFile, OutputFolder, json_output, stage_outputs
from fkrig_cli.engine.store import Entry, Store, bytes_in
from fkrig_cli.engine.workers import Draw, Workers, available_cores
from fkrig_cli.errors import explained_in, some, suggest
from fkrig_cli.version import VERSION

if TYPE_CHECKING:
    import pyarrow as pa
    import xarray

    from fkrig_cli.config.scalars import Section

DEFAULT_WAIT = 30.0
NAMED_IN_FULL = (".nc", ".tif")
"""Outputs of these kinds share their names with a table, and so are known with their extensions."""


@dataclass(frozen=True)
class Result:
    """The stages that were `computed` and `cached`, the `outputs` by name, and diagnostics.json."""

    computed: list[str]
    cached: list[str]
    outputs: dict[str, Path]
    diagnostics: dict[str, Any]
    _stored: dict[str, Path]
    _results: StoredResults = field(repr=False, compare=False)

    def table(self, name: str) -> "pa.Table":
        """An output such as `predictions` or `bands`, whatever `output.format` is."""
        import pyarrow.parquet

        if name not in self._stored:
            raise KeyError(f"this run has no table '{name}'. {suggest(name, self._stored)}")
        return pyarrow.parquet.read_table(self._stored[name])

    def dataset(self, variable: str | None = None) -> "xarray.Dataset":
        """The results on a grid, in memory. Where the data have several variables, name one."""
        dataset: xarray.Dataset = self._results.dataset(variable)
        return dataset


@dataclass(frozen=True)
class StageStatus:
    """A stage with no `reasons` is current. A run would still restore its `missing_outputs` without
    computing, and draw its figures if it `is_undrawn`.
    """

    stage: str
    reasons: list[str]
    missing_outputs: list[str]
    is_undrawn: bool


class Project:
    def __init__(
        self,
        config: ConfigFile,
        catalogue: Catalogue,
        observer: Observer | None = None,
        wait: float = DEFAULT_WAIT,
    ) -> None:
        self.config, self._catalogue = config, catalogue
        self._outline = recall_outline(config, catalogue) or outline_from(self._settings)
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
        will_read: bool = False,
        draws_aside: bool = False,
    ) -> Result:
        """Bring `goal` (by default every stage) up to date. `force` recomputes it and all it needs.

        If the caller `will_read` the result's tables, they stay in the store for as long as it exists.
        A run that `draws_aside` may start other processes for its figures.
        """
        needed = self._stages_for(goal)
        with self.store.locked(self._wait, self._observer.warned):
            plan, before = self._plan_a_run(needed), self.store.last_recipes(self.config.path)
            entries = {name: step.entry for name, step in plan.items() if step.entry}
            stale = [name for name in needed if force or name not in entries]
            jobs = jobs or available_cores()
            drawn_aside = [plan[name].stage for name in stale] if draws_aside else []
            with (
                _illustrators_for(drawn_aside, jobs) as draw,
                self._workers(jobs, scheduler if stale else None) as workers,
            ):
                computed = self._advance(plan, needed, stale, entries, workers, draw, force=force)
            remember_outline(self.config, self._catalogue, self._outline)

            diagnostics = self._diagnostics(plan, entries)
            outputs = self._all_outputs(entries)
            outputs["diagnostics.json"] = json_output(diagnostics)
            inputs = self._local_inputs(plan)
            with self._output_folder() as folder:
                in_the_way, removed = folder.publish(outputs, inputs, force=force)
                if removed:
                    self._observer.noted(_removal_note(removed))
                for kept in in_the_way:
                    self._observer.warned(
                        f"a file that fkrig did not write was in the way, and is now {kept}"
                    )
                folder.freshen(outputs, inputs)
            paths = _paths_by_name(self.output_folder, outputs)
            cached = [name for name in needed if name in self._catalogue.commands and name not in computed]
            stored = StoredResults(self._catalogue, entries, self._outline.settings)
            result = Result(computed, cached, paths, diagnostics, _tables_in(entries.values()), stored)
            with writing(self.store.folder):
                if will_read:
                    lease(self.store.folder, [entry.folder.name for entry in entries.values()], result)
                if stale or before != self.store.last_recipes(self.config.path):
                    self.store.mark_as_used(_entries_of(plan))
                in_use = _entries_of(plan) | self.store.last_used_by(self.config.path) | self._in_other_use()
                self.store.trim(in_use, self._outline.settings["store_budget"])
        return result

    def status(self, *, force: bool = False) -> list[StageStatus]:
        """What `run` would do. Nothing is written."""
        folder = OutputFolder(self.output_folder, self.store.checksums)
        statuses = []
        needed = self._stages_for(None)
        for name, steps in _by_stage(self._plan(needed), needed).items():
            outputs = {
                file: one for step in steps if step.entry for file, one in self._outputs(step.entry).items()
            }
            missing = [file for file, output in outputs.items() if not folder.is_current(file, output)]
            stale = [step for step in steps if not step.entry]
            fits = [list(step.reasons) for step in stale if not isinstance(step.stage, Drawing)]
            reasons = fits[0] if fits else ["--force"] if force else []
            statuses.append(StageStatus(name, reasons, missing, is_undrawn=bool(stale) and not reasons))
        return statuses

    def clean(self, *, dry_run: bool = False, force: bool = False) -> dict[str, int]:
        """Remove the store entries that the config does not use. Returns the bytes of each."""
        if not self.store.folder.exists():
            return {}
        with self.store.locked(self._wait, self._observer.warned), writing(self.store.folder):
            wanted = _entries_of(self._plan(self._stages_for(None)))
            sizes = {}
            for entry in self.store.entries_except(wanted if force else wanted | self._in_other_use()):
                sizes[entry.name] = bytes_in(entry)
                if not dry_run:
                    self.store.evict(entry)
        return sizes

    def _in_other_use(self) -> set[str]:
        return self.store.used_by_others(self.config.path) | leased(self.store.folder)

    @cached_property
    def _settings(self) -> "Section":
        from fkrig_cli.config.check import check_settings

        return check_settings(self.config.document, self._catalogue.schema)

    def _stages_for(self, goal: str | None) -> list[str]:
        needed = [
            name
            for name in self._catalogue.stages_for(goal, given_sections(self.config, self._outline))
            if not (key := self._catalogue.stages[name].only_with) or self._outline.settings[key]
        ]
        for name in needed:
            for requirement in self._catalogue.stages[name].requires:
                if not any(map(self._outline.gives, requirement.keys)):
                    # The last stage of an analysis is the one that users know it by.
                    own = self._catalogue.analysis_of[name].stages
                    asker = goal or (name if self._catalogue.stages[name].is_listed else own[-1].owner)
                    raise self.config.error(requirement.at, requirement.problem.format(stage=asker))
        return needed

    def _plan(self, needed: list[str], meanwhile: Callable[[], object] = lambda: None) -> dict[str, Step]:
        return make_plan(self.config, self._catalogue, self._outline, self.store, needed, meanwhile)

    @contextmanager
    def _workers(self, jobs: int, scheduler: str | None) -> Iterator[Workers]:
        if scheduler is None:
            yield Workers(jobs)
            return
        from fkrig_cli.engine.dask_workers import connected

        with connected(scheduler, jobs) as cluster:
            self._observer.noted(cluster.describe())
            yield cluster

    def _plan_a_run(self, needed: list[str]) -> dict[str, Step]:
        """If the run has anything to compute, or cannot even be planned, earlier outputs are out of date."""
        plan: dict[str, Step] = {}
        try:
            plan = self._plan(needed, lambda: resolve_name(self._catalogue.stages[needed[0]].run))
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
        return [file for file in dict.fromkeys(files) if isinstance(file, Path) and file.is_file()]

    def _advance(
        self,
        plan: Mapping[str, Step],
        needed: list[str],
        stale: list[str],
        entries: dict[str, Entry],
        workers: Workers,
        draw: Draw,
        *,
        force: bool,
    ) -> list[str]:
        """Fill `entries`, and return the stages that were computed, not merely drawn.

        A run with nothing stale never loads the numerical libraries.
        """
        if stale:
            from fkrig_cli.engine.execute import Executor

            executor = Executor(
                self.config,
                self._settings,
                plan,
                self.store,
                entries,
                workers,
                draw,
                self._observer,
                force,
            )
        remembered, computed = self.store.last_recipes(self.config.path), []
        for name, steps in _by_stage(plan, needed).items():
            if any(step.damaged for step in steps):
                self._observer.warned(f"the stored result of {name} is damaged, and is computed again")
            if any(step.stage.name in stale for step in steps):
                self._observer.started(name)
            start = time.perf_counter()
            for step in steps:
                if step.stage.name in stale:
                    with explained_in(self._catalogue.manual_of(step.stage.name)):
                        executor.compute(step)
                if step.recipe != remembered.get(step.stage.name):
                    self.store.remember(self.config.path, {step.stage.name: step.recipe})
            seconds = None
            if any(step.stage.name in stale and not isinstance(step.stage, Drawing) for step in steps):
                computed.append(name)
                seconds = time.perf_counter() - start
            said = statement_in(sections_of((step.stage, entries[step.stage.name]) for step in steps)[name])
            self._observer.finished(name, said, seconds)
        return computed

    def _outputs(self, entry: Entry) -> dict[str, OutputFile]:
        return stage_outputs(entry, self._outline.settings["output.format"])

    def _all_outputs(self, entries: Mapping[str, Entry]) -> dict[str, OutputFile]:
        outputs: dict[str, OutputFile] = {}
        for stage, entry in entries.items():
            own = self._outputs(entry)
            if taken := own.keys() & outputs.keys():
                raise RuntimeError(f"the {stage} stage writes {min(taken)}, which is another stage's output")
            outputs |= own
        return outputs

    def _diagnostics(self, plan: Mapping[str, Step], entries: Mapping[str, Entry]) -> dict[str, Any]:
        sections = sections_of((step.stage, entries[name]) for name, step in plan.items() if name in entries)
        versions = {"fkrig": VERSION, "python": sys.version.split()[0]}
        versions |= data_versions(self._outline.settings)
        for section in sections.values():
            versions |= section.pop("versions")
        return {
            "format": 1,
            "versions": versions,
            "inputs": {file: sha for name in sections for file, sha in plan[name].recipe["inputs"].items()},
            "warnings": list(map(str, by_effect(chain(*map(warnings_in, reversed(sections.values())))))),
            **sections,
        }


def _illustrators_for(stages: Sequence[Stage], jobs: int) -> AbstractContextManager[Draw]:
    """They fork, which is safe only on Linux."""
    rehearsals = [stage.rehearsal for stage in stages if stage.rehearsal]
    if not rehearsals or jobs == 1 or sys.platform != "linux":
        return nullcontext(map)
    from fkrig_cli.engine.illustrators import illustrators

    return illustrators(jobs, rehearsals)


def _removal_note(names: list[str]) -> str:
    main_first = sorted(names, key=lambda name: (not name.endswith((".html", *NAMED_IN_FULL)), "/" in name))
    return (
        f"removed {some(main_first, 3)}, which came from other settings or data. Running with those again "
        "brings them back; to keep both, give each its own output.dir"
    )


def _entries_of(plan: Mapping[str, Step]) -> set[str]:
    return {name for step in plan.values() for name in (step.entry_name, *step.sums.values())}


def _paths_by_name(folder: Path, files: Collection[str]) -> dict[str, Path]:
    in_full = {file: folder / file for file in files if file.endswith(NAMED_IN_FULL)}
    return {file.rpartition(".")[0]: folder / file for file in files if file not in in_full} | in_full


def _tables_in(entries: Iterable[Entry]) -> dict[str, Path]:
    return {
        name.removesuffix(".parquet"): entry.folder / "outputs" / name
        for entry in entries
        for name in entry.outputs
        if name.endswith(".parquet")
    }


def _by_stage(plan: Mapping[str, Step], needed: Sequence[str]) -> dict[str, list[Step]]:
    """Each stage's own step and those of its parts, in running order."""
    steps: dict[str, list[Step]] = {name: [] for name in needed if not plan[name].stage.part_of}
    for name in needed:
        steps[plan[name].stage.owner].append(plan[name])
    return steps
