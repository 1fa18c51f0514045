"""Running independent pieces of work side by side."""

import gc
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from threading import Thread
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
Submit = Callable[[Job], Callable[[], Outcome]]
"""Starts the work on a piece, and gives a function that waits for its result."""
Draw = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""`map`, or the same done by illustrators."""

ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8
HEAP_OPTIONS = {M_ARENA_MAX: 1, M_MMAP_THRESHOLD: 2**25, M_TRIM_THRESHOLD: 2**26}


class WorkerKilled(MemoryError):
    """The usual cause is a lack of memory."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager[Any]:
    """So that workers do not oversubscribe the cores, and round alike however many there are."""
    if not os.environ.items() >= ONE_BLAS_THREAD.items():
        import_module("scipy.linalg")  # it has a BLAS of its own, which can be limited only once it is loaded
    limits: AbstractContextManager[Any] = _thread_pools(with_scipy="scipy.linalg" in sys.modules).limit(
        limits=1
    )
    return limits


@cache
def _thread_pools(*, with_scipy: bool) -> Any:
    """Finding them takes a few milliseconds, so they are kept: before and after SciPy adds its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def collect_rarely() -> None:
    """Importing makes many objects and no garbage, so collecting often wastes time."""
    gc.set_threshold(400_000)


def reuse_freed_memory() -> None:
    """The GNU C library would keep a heap for each thread, and fault in the pages of each array afresh."""
    for option, value in HEAP_OPTIONS.items():
        _call_glibc("mallopt", option, value)


def trim_heap() -> None:
    """Give the heap's free pages back to the system."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    """Under another C library, nothing happens."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            getattr(ctypes.CDLL(None), function)(*arguments)


class Workers:
    """Threads, which suffice because NumPy and Arrow release the interpreter lock."""

    ahead = 1
    """The pieces that may wait for each worker."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs

    def for_small_arrays(self) -> "Workers":
        """For long work on arrays so small that threads would queue for that lock."""
        return Processes(self.jobs) if type(self) is Workers and self.jobs > 1 else self

    def map(self, work: Callable[[Job], Outcome], pieces: Iterable[Job]) -> Iterator[Outcome]:
        """Results in the order of the pieces, with only a few pieces in memory at a time.

        `work` may be sent to another machine, so it must not hold the stage's `Work` or change anything.
        """
        pending: deque[Callable[[], Outcome]] = deque()
        with self._running(work) as submit:
            for piece in pieces:
                pending.append(submit(piece))
                if len(pending) > self.jobs * self.ahead:
                    yield pending.popleft()()
            while pending:
                yield pending.popleft()()

    @contextmanager
    def _running(self, work: Callable[[Job], Outcome]) -> Iterator[Submit[Job, Outcome]]:
        if self.jobs == 1:
            yield lambda piece: partial(work, piece)
            return
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(self.jobs)
        try:
            yield lambda piece: pool.submit(work, piece).result
        finally:
            pool.shutdown(cancel_futures=True)


class Processes(Workers):
    """loky's, since Python's own would run the caller's script again."""

    ahead = 4

    @contextmanager
    def _running(self, work: Callable[[Job], Outcome]) -> Iterator[Submit[Job, Outcome]]:
        from multiprocessing import Pipe

        from loky import BrokenProcessPool, ProcessPoolExecutor

        lifeline, own_end = Pipe(duplex=False)
        pool = ProcessPoolExecutor(self.jobs, initializer=partial(_follow, lifeline), env=ONE_BLAS_THREAD)
        with lifeline, own_end:
            try:
                yield lambda piece: pool.submit(_in_a_process, work, piece).result
            except BrokenProcessPool:
                raise WorkerKilled("a worker was killed, as happens when memory runs out") from None
            finally:
                pool.shutdown(kill_workers=True)


def _in_a_process(work: Callable[[Job], Outcome], piece: Job) -> Outcome:
    result = work(piece)
    _freeze_once()
    return result


@cache
def _freeze_once() -> None:
    """loky collects garbage every second, and need not look at what the first piece has imported."""
    gc.freeze()


def _follow(lifeline: "Connection") -> None:
    """Leave interrupts to the run, and end when it does: killing it closes the line."""

    def watch() -> None:
        with suppress(EOFError):
            lifeline.recv()
        os._exit(1)

    reuse_freed_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=watch, daemon=True).start()
