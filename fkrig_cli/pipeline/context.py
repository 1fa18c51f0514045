"""What a stage may use while it works."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fkrig_cli.config.load import Config
from fkrig_cli.config.schema import Settings
from fkrig_cli.pipeline.observer import Observer
from fkrig_cli.pipeline.plan import Step
from fkrig_cli.pipeline.store import Entry, Store
from fkrig_cli.pipeline.workers import Piece, Result, Workers
from fkrig_cli.tables.paths import File
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.write import TableFolder

NOTABLE_LOSS = 0.01


@dataclass(frozen=True)
class ByVariable:
    """A stage's result where the data have several variables."""

    each: Mapping[str, Any]


@dataclass
class Context:
    """A stage adds its output tables to `tables`, and what it found to `diagnostics`."""

    config: Config
    step: Step
    store: Store
    force: bool
    stored: Callable[[str], Any]
    """What an earlier stage returned, by name."""
    entries: Mapping[str, Entry]
    """The earlier stages' files."""
    tables: TableFolder
    folder: Path
    """Where output files other than tables go."""
    workers: Workers
    observer: Observer
    diagnostics: dict[str, Any] = field(default_factory=lambda: {"finding": "", "warnings": []})
    variable: str = ""
    """The one that this context is for, where the data have several."""

    def result(self, stage: str) -> Any:
        found = self.stored(stage)
        return found.each[self.variable] if isinstance(found, ByVariable) else found

    def findings(self, stage: str) -> dict[str, Any]:
        """An earlier stage's diagnostics."""
        found = self.entries[stage].diagnostics
        return dict(found["variables"][self.variable]) if self.variable else found

    @property
    def variables(self) -> list[str]:
        """Empty, unless the data have several."""
        found = self.stored("smooth")
        return list(found.each) if isinstance(found, ByVariable) else []

    def of(self, variable: str) -> "Context":
        return replace(self, variable=variable, diagnostics={"finding": "", "warnings": []})

    def save_figure(self, name: str, content: bytes) -> None:
        (self.folder / "figures").mkdir(exist_ok=True)
        (self.folder / "figures" / f"{name}{self.figure_suffix}.{self.settings.report.format}").write_bytes(
            content
        )

    @property
    def figure_suffix(self) -> str:
        """A variable's name may be unfit for a file, so its number stands for it."""
        return f"-{self.variables.index(self.variable) + 1}" if self.variable else ""

    @property
    def settings(self) -> Settings:
        return self.config.settings

    @property
    def files(self) -> dict[str, list[File]]:
        return self.step.files

    def warn(self, *messages: str) -> None:
        self.diagnostics["warnings"] += [
            text for text in messages if text not in self.diagnostics["warnings"]
        ]

    def accounted(self, account: Account) -> dict[str, Any]:
        """Warn of what the reading of an input has to say, and return its summary for the diagnostics."""
        self.warn(*account.all_notes)
        for reason, count in account.dropped.items():
            if reason.startswith("missing") and count > NOTABLE_LOSS * account.read:
                self.warn(f"{count:,} of {account.read:,} rows were dropped for a {reason}")
        return account.summary()

    def conclude(self, finding: str, **details: Any) -> None:
        """Give the stage's line in the run's summary, and more for diagnostics.json."""
        self.diagnostics.update(finding=finding, **details)

    def map(
        self,
        activity: str,
        work: Callable[[Piece], Result],
        pieces: Iterable[Piece],
        total: int | None = None,
    ) -> Iterator[Result]:
        """Work on the pieces in parallel, and show progress."""
        total = len(pieces) if isinstance(pieces, Sized) else total
        self.observer.progressed(activity, 0, total)
        for done, result in enumerate(self.workers.map(work, pieces), start=1):
            self.observer.progressed(activity, done, total)
            yield result
