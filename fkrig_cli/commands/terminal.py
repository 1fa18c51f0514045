"""Progress, warnings and the summary of a run. All of it goes to standard error."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self, TextIO, cast

import click

from fkrig_cli.cautions import Minor
from fkrig_cli.engine.diagnostics import Statement, warnings_to_show
from fkrig_cli.engine.observer import Observer
from fkrig_cli.errors import StoreError

if TYPE_CHECKING:
    from rich.progress import Progress


def say(message: str, colour: str | None = None, *, err: bool = True) -> None:
    """Print a line. Control characters from users' data cannot reach the terminal."""
    printable = "".join(
        character if character.isprintable() or character == "\n" else "?" for character in message
    )
    try:
        click.secho(printable, fg=colour, err=err)
    except OSError as error:
        if not (err or isinstance(error, BrokenPipeError)):
            discard(sys.stdout)
            raise StoreError(
                f"cannot write to standard output: {error.strerror}. Check the free space."
            ) from None
        discard(sys.stderr if err else sys.stdout)


def discard(stream: TextIO | None) -> None:
    """When no one reads any longer, the work goes on without its messages."""
    if stream:
        with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


class _Screen:
    """Standard error for the progress bar, whose terminal may close while it is shown."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    def write(self, text: str) -> None:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            discard(self._stream)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class Terminal(Observer):
    """One line per stage, with a progress bar while it works if standard error is a terminal.

    The stages' warnings come at the end, also of a run that fails, with the most serious first.
    """

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: Progress | None = None
        self._stage = ""
        self._said: dict[str, Statement] = {}

    def started(self, stage: str) -> None:
        if self._quiet or not (sys.stderr and sys.stderr.isatty()):
            return
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
        console = Console(file=cast(TextIO, _Screen()))
        self._stage, self._bar = stage, Progress(*columns, console=console, transient=True)
        self._bar.add_task(stage, total=None)
        self._bar.start()

    def progressed(self, activity: str, done: int, total: int | None) -> None:
        if self._bar:
            self._bar.update(
                self._bar.task_ids[0], description=f"{self._stage}: {activity}", completed=done, total=total
            )

    def finished(self, stage: str, said: Statement, seconds: float | None) -> None:
        self._remove_bar()
        self._said[stage] = said
        if not self._quiet:
            finding = said.finding.replace("\n", "\n" + " " * 19)
            say(f"{stage:<10}{'cached' if seconds is None else f'{seconds:.1f} s':>7}  {finding}")

    def noted(self, message: str) -> None:
        if not self._quiet:
            say(message)

    def warned(self, message: str) -> None:
        if not self._quiet:
            say(f"warning: {message}", None if isinstance(message, Minor) else "yellow")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._remove_bar()
        for warning in warnings_to_show(self._said):
            self.warned(warning)
        advice = {stage: said.next_steps[0] for stage, said in self._said.items() if said.next_steps}
        for stage, step in advice.items() if error is None else ():
            self.noted(f"to improve it{f' ({stage})' if len(advice) > 1 else ''}: {step}")

    def _remove_bar(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None
