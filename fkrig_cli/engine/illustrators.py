"""Processes that draw figures. They load Matplotlib on the spare cores while the run is still computing.

They only turn what they are sent into bytes, and write nothing. Whatever they fail to draw, the run draws
itself, so any error is raised there. Each ends when its input closes, even if the run is killed.
"""

import gc
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pkgutil import resolve_name
from queue import SimpleQueue
from subprocess import DEVNULL, PIPE, Popen
from threading import Thread
from typing import Any

from fkrig_cli.engine.workers import Job, Outcome, Submit, Workers

MOST_ILLUSTRATORS = 2
LARGEST_SENT = 4_000_000
"""Bytes. Larger work is drawn by the run, so that it is in memory only once."""
READY = b"ready to draw\n"
FAILURES = (OSError, ValueError, EOFError, pickle.PickleError)
"""What talking to a process raises once it has ended."""


class Illustrator:
    def __init__(self) -> None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-P", "-m", __name__]
        self._process = Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=environment)
        assert self._process.stdin
        assert self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout

    def rehearse(self, functions: Sequence[str]) -> None:
        """Anything that Python's start-up has printed is skipped."""
        self._send(pickle.dumps(functions))
        any(line.endswith(READY) for line in self._replies)

    def draw(self, pickled_work: bytes, piece: Any) -> Any:
        self._send(pickled_work + pickle.dumps(piece))
        return pickle.load(self._replies)

    def dismiss(self) -> None:
        with suppress(*FAILURES), self._process:
            self._process.kill()

    def _send(self, message: bytes) -> None:
        self._requests.write(message)
        self._requests.flush()


class Illustrators(Workers):
    ahead = 100

    def __init__(self, team: Sequence[Illustrator], rehearsals: Sequence[str]) -> None:
        super().__init__(len(team))
        self._idle = SimpleQueue[Illustrator]()
        Thread(target=self._prepare, args=(team, rehearsals), daemon=True).start()

    def _prepare(self, team: Sequence[Illustrator], rehearsals: Sequence[str]) -> None:
        """One after the other, which leaves the run a core of its own."""
        for one in team:
            with suppress(*FAILURES):
                one.rehearse(rehearsals)
            self._idle.put(one)

    @contextmanager
    def _running(self, work: Callable[[Job], Outcome]) -> Iterator[Submit[Job, Outcome]]:
        if len(pickled := pickle.dumps(work)) > LARGEST_SENT:
            yield lambda piece: partial(work, piece)
            return

        def or_else_here(wait: Callable[[], Outcome], piece: Job) -> Outcome:
            with suppress(*FAILURES):
                return wait()
            return work(piece)

        with super()._running(partial(self._by_an_idle_one, pickled)) as submit:
            yield lambda piece: partial(or_else_here, submit(piece), piece)

    def _by_an_idle_one(self, pickled_work: bytes, piece: Any) -> Any:
        one = self._idle.get()
        try:
            return one.draw(pickled_work, piece)
        finally:
            self._idle.put(one)


@contextmanager
def illustrators(rehearsals: Sequence[str]) -> Iterator[Workers]:
    """Each starts by calling these functions, which are named as `module:name`."""
    with ExitStack() as stack:
        team = []
        with suppress(OSError):  # the system allows no more processes
            for _ in range(MOST_ILLUSTRATORS):
                team.append(Illustrator())
                stack.callback(team[-1].dismiss)
        yield Illustrators(team, rehearsals) if team else Workers(1)


def _serve() -> None:
    gc.set_threshold(400_000)
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed is taken for a reply
    for function in pickle.load(requests):
        resolve_name(function)()
    replies.write(READY)
    while True:
        replies.flush()
        work, piece = pickle.load(requests), pickle.load(requests)
        replies.write(pickle.dumps(work(piece)))


if __name__ == "__main__":
    _serve()
