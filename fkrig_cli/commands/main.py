"""The `fkrig` command, and the one place where failures become exit statuses."""

import gc
import os
import sys
from typing import Any

import click

from fkrig_cli.commands.clean import clean
from fkrig_cli.commands.init import init
from fkrig_cli.commands.run import stage_command
from fkrig_cli.commands.simulate import simulate
from fkrig_cli.commands.status import status
from fkrig_cli.commands.terminal import say
from fkrig_cli.errors import DataError, FkrigError
from fkrig_cli.pipeline.graph import STAGES
from fkrig_cli.pipeline.workers import ONE_BLAS_THREAD
from fkrig_cli.version import VERSION

INTERRUPTED = 130


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In working order, not alphabetical."""
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except FkrigError as error:
            say(f"error: {error}", "red")
            sys.exit(error.exit_status)
        except MemoryError:
            say(
                "error: out of memory. Use fewer sites, days or output times, or --jobs 1; finished stages "
                "are kept.",
                "red",
            )
            sys.exit(DataError.exit_status)
        except KeyboardInterrupt:
            say("interrupted; finished stages are kept")
            sys.exit(INTERRUPTED)


@click.group(
    "fkrig",
    cls=Commands,
    commands=[stage_command(None), *map(stage_command, STAGES), status, init, simulate, clean],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nTry it:\n  fkrig simulate && fkrig run\n\n\b\n"
    "Exit status: 0 done, 1 a bug, 2 command line or config, 3 input data,\n"
    "4 store busy or output unwritable, 130 interrupted.",
)
@click.version_option(VERSION, prog_name="fkrig")
def main() -> None:
    """Predict a whole curve, with its uncertainty, at places where nothing was measured."""
    # Importing the numerical libraries makes many objects and no garbage, so collecting often wastes time.
    gc.set_threshold(100_000)
    sys.setswitchinterval(0.0005)  # a worker between two NumPy calls should not wait long for the interpreter
    # The workers are the only parallelism. This keeps BLAS from even starting threads of its own.
    if "numpy" not in sys.modules:
        os.environ.update(ONE_BLAS_THREAD)
