"""The `fkrig` command, and the one place where failures become exit statuses."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from fkrig_cli.analyses import CATALOGUE
from fkrig_cli.commands.clean import clean
from fkrig_cli.commands.init import init
from fkrig_cli.commands.process import as_the_program, prepare_process
from fkrig_cli.commands.run import stage_command
from fkrig_cli.commands.schema import schema
from fkrig_cli.commands.simulate import simulate_command
from fkrig_cli.commands.status import status
from fkrig_cli.commands.terminal import discard, say
from fkrig_cli.engine.catalogue import Catalogue
from fkrig_cli.engine.workers import WorkerKilled
from fkrig_cli.errors import DataError, FkrigError, StoreError
from fkrig_cli.version import VERSION

INTERRUPTED, CLOSED_PIPE = 130, 141


class Commands(click.Group):
    """The fixed commands, and one for each stage, which is made only when it is called."""

    def __init__(self, catalogue: Catalogue, **options: Any) -> None:
        self._first = [init, stage_command(None), simulate_command(catalogue.scenarios)]
        self._last, self._catalogue = [status, clean, schema], catalogue
        super().__init__(commands=[*self._first, *self._last], **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        listed = (name for name, stage in self._catalogue.commands.items() if stage.is_listed)
        return list(dict.fromkeys([*self.commands, *listed]))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.commands:
            # An unknown name is answered with the nearest of all.
            stages = self._catalogue.commands
            for stage in [stages[cmd_name]] if cmd_name in stages else stages.values():
                self.add_command(stage_command(stage))
        return self.commands.get(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Under headings, in working order."""
        groups = {"Start here": [(one.name, one.get_short_help_str(100)) for one in self._first]}
        for name, stage in self._catalogue.commands.items():
            if stage.is_listed:
                groups.setdefault(self._catalogue.analysis_of[name].heading, []).append((name, stage.summary))
        groups["Housekeeping"] = [(one.name, one.get_short_help_str(100)) for one in self._last]
        width = max(map(len, self.list_commands(ctx)))
        for heading, rows in groups.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{name:<{width}}", summary) for name, summary in rows])

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return as_the_program(partial(super().__call__, *arguments, **options))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _printing_by_click():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _printing_by_click():
                return super().invoke(ctx)
        except FkrigError as error:
            say(f"error: {error}" + (f" [manual: docs/{error.page}]" if error.page else ""), "red")
            sys.exit(error.exit_status)
        except MemoryError as error:
            problem = error if isinstance(error, WorkerKilled) else "out of memory"
            advice = "Use fewer sites, days or output times, or --jobs 1; finished stages are kept."
            say(f"error: {problem}. {advice} [manual: docs/guides/large.md]", "red")
            sys.exit(DataError.exit_status)
        except KeyboardInterrupt:
            say("interrupted; finished stages are kept")
            sys.exit(INTERRUPTED)


@contextmanager
def _printing_by_click() -> Iterator[None]:
    """For what click prints, the help and usage errors. If it cannot, it exits with the status of a bug."""
    try:
        yield
    except BrokenPipeError:
        discard(sys.stdout)
        sys.exit(CLOSED_PIPE)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        discard(sys.stdout)
        say(f"error: cannot write: {error.strerror}. Check the free space.", "red")
        sys.exit(StoreError.exit_status)
    except click.ClickException as error:
        try:
            if sys.stderr:  # click would turn to standard output
                error.show()
        except OSError:
            discard(sys.stderr)
        sys.exit(error.exit_code)


def command_line(catalogue: Catalogue) -> click.Group:
    """The `fkrig` command for these analyses."""
    group = Commands(
        catalogue,
        name="fkrig",
        callback=prepare_process,
        help="Predict a whole curve, with its uncertainty, at places where nothing was measured.",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100, "obj": catalogue},
        epilog="\b\nTry it:\n  fkrig simulate && fkrig run\n\n\b\n"
        "Exit status: 0 done, 1 a bug, 2 command line or config, 3 input data or too little memory,\n"
        "4 store busy or output unwritable, 130 interrupted.\n\n\b\n"
        'Completion in bash (for zsh, zsh_source):\n  eval "$(_FKRIG_COMPLETE=bash_source fkrig)"',
    )
    return click.version_option(VERSION, prog_name="fkrig")(group)


main = command_line(CATALOGUE)
