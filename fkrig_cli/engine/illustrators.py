"""Processes that draw figures. They load Matplotlib on a spare core while the run is still computing.

They only turn what they are sent into bytes, and touch neither the store nor the outputs. Whatever they fail
to draw, the run draws itself, so any error is raised there. Each ends when its line to the run closes, as
it does if the run is killed.
"""

import atexit
import gc
import os
import pickle
import signal
import socket
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pkgutil import resolve_name
from queue import SimpleQueue
from subprocess import DEVNULL, Popen
from typing import Any

from fkrig_cli.engine.workers import Draw, Job, Outcome, collect_rarely

MOST_ILLUSTRATORS = 4
LARGEST_SENT = 4_000_000
"""Bytes. Larger work is drawn by the run, so that it is in memory only once."""


class Illustrators:
    """The run's end of them, with a line to each."""

    def __init__(self, lines: Sequence[socket.socket], pool: ThreadPoolExecutor) -> None:
        self._idle, self._pool = SimpleQueue[socket.socket](), pool
        for line in lines:
            self._idle.put(line)

    def draw(self, work: Callable[[Job], Outcome], pieces: Iterable[Job]) -> Iterator[Outcome]:
        """Like `map`, but the work starts at once."""
        if len(pickled := pickle.dumps(work)) > LARGEST_SENT:
            return map(work, pieces)
        asked = [(piece, self._pool.submit(self._ask, pickled + pickle.dumps(piece))) for piece in pieces]

        def result(piece: Job, answer: Future[Outcome]) -> Outcome:
            return work(piece) if answer.exception() else answer.result()

        return (result(piece, answer) for piece, answer in asked)

    def _ask(self, request: bytes) -> Any:
        line = self._idle.get()
        try:
            line.sendall(request)
            with line.makefile("rb") as reply:
                return pickle.load(reply)
        finally:
            self._idle.put(line)


def illustrators(jobs: int, rehearsals: Sequence[str]) -> AbstractContextManager[Draw]:
    """A `map` that works in illustrators. They first call the `rehearsals`, named as `module:function`."""
    try:
        lines, other_ends = zip(
            *(socket.socketpair() for _ in range(min(jobs, MOST_ILLUSTRATORS))), strict=True
        )
        first = _started(other_ends, rehearsals)
    except OSError:  # the system allows no further process or file
        return nullcontext(map)
    return _employed(first, lines)


def _started(lines: Sequence[socket.socket], rehearsals: Sequence[str]) -> Popen[bytes]:
    numbers, path = [line.fileno() for line in lines], list(map(str, sys.path))
    script = f"import sys; sys.path = {path!a}; from {__name__} import main; main({numbers}, {rehearsals!a})"
    command = [sys.executable, "-c", script]
    try:
        return Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, pass_fds=numbers)
    finally:
        for line in lines:
            line.close()


@contextmanager
def _employed(first: Popen[bytes], lines: Sequence[socket.socket]) -> Iterator[Draw]:
    with ThreadPoolExecutor(len(lines)) as pool, first:
        try:
            yield Illustrators(lines, pool).draw
        except BaseException:
            first.terminate()  # it may still be loading
            raise
        finally:
            for line in lines:
                line.shutdown(socket.SHUT_RDWR)
                line.close()


def main(numbers: Sequence[int], rehearsals: Sequence[str]) -> None:
    """The first illustrator. The others are copies of it, so that everything is loaded only once.

    It always ends through the exit handlers, since Matplotlib may have a temporary folder to remove.
    """
    atexit.register(os._exit, 0)  # this one runs last, and spares the interpreter's own tidying
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    collect_rarely()
    _rehearse(rehearsals)
    gc.freeze()
    *others, own = lines = [socket.socket(fileno=number) for number in numbers]
    for line in others:
        if os.fork() == 0:
            try:
                _serve(line, lines, rehearsals)
            finally:
                os._exit(0)
    _serve(own, lines, rehearsals)
    for _ in others:
        os.wait()


def _serve(own: socket.socket, lines: Sequence[socket.socket], rehearsals: Sequence[str]) -> None:
    """Until the line closes or the work fails. No other process may hold it, or the run would not notice."""
    for line in lines:
        if line is not own:
            line.close()
    with own, own.makefile("rb") as requests, suppress(Exception):
        _rehearse(rehearsals)  # again, since a page of memory is copied when it is first used after a fork
        while True:
            work, piece = pickle.load(requests), pickle.load(requests)
            own.sendall(pickle.dumps(work(piece)))


def _rehearse(functions: Sequence[str]) -> None:
    for function in functions:
        resolve_name(function)()
