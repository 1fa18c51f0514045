"""Tuning the interpreter for one short run. It changes no result, and the Python API does none of it."""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from typing import Any

from fkrig_cli.engine.workers import ONE_BLAS_THREAD, collect_rarely, reuse_freed_memory

UNUSED_MODULES = ("numpy.f2py", "numpy.testing", "scipy.spatial.transform")
"""SciPy imports them on the way to what fkrig needs."""
STACK_SLOTS = 40_000


def as_the_program(main: Callable[[], Any]) -> Any:
    collect_rarely()
    atexit.register(gc.freeze)  # which spares the last collection too

    def on_a_roomy_stack() -> Any:
        return main()

    # CPython maps and unmaps a chunk of its stack for each call across a chunk's end (its issue 142183).
    # One large frame gets a chunk with room for all the calls below it.
    on_a_roomy_stack.__code__ = on_a_roomy_stack.__code__.replace(co_stacksize=STACK_SLOTS)
    return on_a_roomy_stack()


def prepare_process() -> None:
    sys.setswitchinterval(0.0005)  # a worker between two NumPy calls should not wait long for the interpreter
    if "numpy" not in sys.modules:
        # The workers are the only parallelism. This keeps BLAS from even starting threads of its own.
        os.environ.update(ONE_BLAS_THREAD)
        reuse_freed_memory()
        sys.meta_path.insert(0, _SparingImports())


class _SparingImports:
    """The unused modules are loaded only if something reads from them, and pandas not at all.

    Arrow loads pandas, if it can, only to ask whether a list is a Series. The program never has one. Dask
    must see it, since it compares the client's libraries with the workers'.
    """

    def find_spec(self, name: str, path: Sequence[str] | None, *_: Any, **__: Any) -> ModuleSpec | None:
        if name == "pandas" and "dask" not in sys.modules:
            raise ModuleNotFoundError(f"fkrig does not load {name}", name=name)
        if name in UNUSED_MODULES and (spec := PathFinder.find_spec(name, path)) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            return spec
        return None
