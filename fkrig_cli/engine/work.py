"""A stage's way to the world: its input files, its outputs, its words and the workers."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from fkrig_cli.cautions import by_effect, effect_of
from fkrig_cli.engine.diagnostics import Statement, as_json_data
from fkrig_cli.engine.file_cache import FileCache
from fkrig_cli.engine.observer import Observer
from fkrig_cli.engine.workers import Draw, Job, Outcome, Workers
from fkrig_cli.errors import ConfigError, DataError
from fkrig_cli.tables.paths import File
from fkrig_cli.tables.write import TableFolder

T = TypeVar("T")


@dataclass(frozen=True)
class ByVariable(Generic[T]):
    """A stage's result where the data have several variables."""

    each: Mapping[str, T]


@dataclass
class Work:
    """It holds no setting and no result: those are the stage's other arguments."""

    stage: str
    files: Mapping[str, Sequence[File]]
    """The input files, by the key of their section."""
    file_cache: FileCache
    tables: TableFolder
    error: Callable[[str, str], ConfigError]
    """From a dotted key and a problem with it, an error that points at its line in the config."""
    draw: Draw
    """For figures, which Matplotlib cannot draw on threads. The function and its results must pickle."""
    _folder: Path
    _workers: Workers
    _observer: Observer
    statements: Mapping[str, Statement] = field(default_factory=dict)
    """For a drawing, those of the stages behind it."""
    variable: str = ""
    """The one that is being worked on, where the data have several."""
    variable_number: int = 0
    _said: dict[str, Any] = field(default_factory=lambda: {"finding": "", "warnings": []}, init=False)

    def conclude(self, finding: str, **details: Any) -> None:
        """Give the stage's line in the run's summary, and more for diagnostics.json."""
        self.record(finding=finding, **details)

    def add_to_finding(self, clause: str, **details: Any) -> None:
        self.conclude(f"{self._said['finding']}; {clause}", **details)

    def record(self, **details: Any) -> None:
        """For diagnostics.json."""
        self._said.update(details)

    def record_under(self, heading: str, name: str, detail: Any) -> None:
        self._said.setdefault(heading, {})[name] = detail

    def warn(self, *messages: str) -> None:
        """Wrap a message in `Serious` or `Minor` to move it up or down the list."""
        self._said["warnings"] = by_effect([*self._said["warnings"], *messages])
        self._said["warning_effects"] = list(map(effect_of, self._said["warnings"]))

    def advise(self, *steps: str) -> None:
        """What would improve the result, the most promising first. The terminal shows that one."""
        self.record(next_steps=steps)

    def note(self, message: str) -> None:
        """Tell the terminal how this run went about its work. It is not stored."""
        self._observer.noted(message)

    def check_size(self, key: str, what: str, size: float, limit: int, advice: str) -> None:
        """An error at the setting `key` if `what` would come to more than the limit."""
        if size > limit:
            raise self.error(key, f"{what} would come to {size:,.0f}, and the limit is {limit:,}. {advice}")

    def save(self, name: str, extension: str, content: bytes) -> None:
        """An output other than a table."""
        self.path_for(name, extension).write_bytes(content)

    def path_for(self, name: str, extension: str) -> Path:
        """Where such an output goes. A variable's name may be unfit for a file, so its number is added."""
        suffix = f"-{self.variable_number + 1}" if self.variable else ""
        path = self._folder / f"{name}{suffix}.{extension}"
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def map(
        self,
        activity: str,
        function: Callable[[Job], Outcome],
        pieces: Iterable[Job],
        total: int | None = None,
        *,
        on_small_arrays: bool = False,
    ) -> Iterator[Outcome]:
        """Work on the pieces in parallel, and show progress."""
        total = len(pieces) if isinstance(pieces, Sized) else total
        workers = self._workers.for_small_arrays() if on_small_arrays else self._workers
        self._observer.progressed(activity, 0, total)
        for done, result in enumerate(workers.map(function, pieces), start=1):
            self._observer.progressed(activity, done, total)
            yield result

    def for_each(self, variables: Sequence[str], run: Callable[[Self], T]) -> T | ByVariable[T]:
        """With several, the tables gain a `variable` column, and the diagnostics a section for each."""
        if len(variables) < 2:
            return run(self)
        results, sections = {}, {}
        for number, name in enumerate(variables):
            own, self.tables.variable = replace(self, variable=name, variable_number=number), name
            try:
                results[name] = run(own)
            except (ConfigError, DataError) as error:
                error.args = (f"{name}: {error}",)
                raise
            sections[name] = own._said
            self.warn(*(type(warning)(f"{name}: {warning}") for warning in own._said["warnings"]))
        findings = (f"{name}: {own['finding']}" for name, own in sections.items())
        self.conclude("\n".join(findings), variables=sections)
        return ByVariable(results)

    def save_diagnostics(self, path: Path, versions: Mapping[str, str]) -> None:
        path.write_text(json.dumps(as_json_data(self._said | {"versions": versions})), encoding="utf-8")
