"""Workers on a Dask cluster. They get the same functions and pieces as threads do."""

import logging
import operator
import pickle
import platform
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from typing import Any

from fkrig_cli.engine.workers import Job, Outcome, Submit, Workers, one_blas_thread
from fkrig_cli.errors import ConfigError, StoreError, counted
from fkrig_cli.version import VERSION

CONNECT_SECONDS, ANSWER_SECONDS, FETCH_SECONDS = 4, 30, 300
WORKERLESS_SECONDS = 30
"""How long a cluster may be without workers, as one that is starting or restarting them is."""


class DaskWorkers(Workers):
    def __init__(self, client: Any, address: str) -> None:
        super().__init__(1)
        self._client, self._address = client, address

    def describe(self) -> str:
        return (
            f"running on {counted(len(self._threads()), 'Dask worker')} at {self._client.scheduler.address}"
        )

    def check(self) -> None:
        """Every worker must have this very release."""

        def release() -> str:  # nested, so that it is sent whole to a worker that may not have this module
            from fkrig_cli.version import VERSION

            return VERSION

        try:
            versions = self._client.run(release, on_error="return")
        except (TypeError, AttributeError, ImportError) as error:
            raise _other_dask(self._address, error) from None
        if others := [worker for worker, version in versions.items() if version != VERSION]:
            raise ConfigError(
                f"--scheduler {self._address}: the worker {others[0]} lacks fkrig {VERSION}. Install that "
                "release on every worker."
            )

    @contextmanager
    def _running(self, work: Callable[[Job], Outcome]) -> Iterator[Submit[Job, Outcome]]:
        """The work goes out once, as the result of a task, which Dask can redo if its worker dies.

        The scheduler sees only bytes and Python's own functions, and so needs no fkrig.
        """
        import cloudpickle

        futures: set[Any] = set()

        def start(function: Callable[..., Any], *arguments: Any) -> Any:
            with self._answering(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(function, *arguments, pure=False)
            futures.add(future)
            return future

        def finish(future: Any) -> Outcome:
            result: Outcome = self._result(future)
            futures.remove(future)
            return result

        self.jobs = 2 * sum(self._threads()) or 1
        shared = start(pickle.loads, cloudpickle.dumps(partial(_apply, work)))
        try:
            yield lambda piece: partial(finish, start(operator.call, shared, pickle.dumps(piece)))
        finally:
            for future in futures:
                future.release()

    def _result(self, future: Any) -> Any:
        """Dask would wait for ever on a cluster that has lost all its workers."""
        last_seen = time.monotonic()
        while True:
            with self._answering():
                with suppress(TimeoutError):
                    future.exception(timeout=2)
                    return future.result(timeout=FETCH_SECONDS)
                last_seen = time.monotonic() if self._threads() else last_seen
                if time.monotonic() - last_seen > WORKERLESS_SECONDS:
                    raise OSError("it has no workers")

    def _threads(self) -> list[int]:
        with self._answering():
            return list(
                self._client.sync(self._client.scheduler.ncores, callback_timeout=ANSWER_SECONDS).values()
            )

    @contextmanager
    def _answering(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            if self._client.status != "running":
                raise OSError("the scheduler does not answer")
            yield
        except RuntimeError as error:
            if "deserialization" not in str(error):
                raise
            raise _other_dask(self._address, error) from None
        except (OSError, CancelledError, KilledWorker) as error:
            reason = "the scheduler does not answer"
            if isinstance(error, KilledWorker):
                reason = "one task killed several workers, as a lack of memory does"
            elif isinstance(error, OSError) and str(error):
                reason = str(error)
            raise StoreError(
                f"--scheduler {self._address}: the cluster was lost: {reason}. Finished stages are kept; run "
                "again, with or without it."
            ) from None


@contextmanager
def connected(address: str, jobs: int) -> Iterator[DaskWorkers]:
    """The cluster at `address`. For `local`, one of `jobs` processes is started on the loopback interface."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise ConfigError(
            "--scheduler needs Dask. Install fkrig with its extra `dask`: pip install '.[dask]'"
        ) from None
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        target = address
        if address == "local":
            stack.enter_context(_script_hidden())
            with _deaf_to_interrupts():
                target = stack.enter_context(
                    LocalCluster(
                        n_workers=jobs,
                        threads_per_worker=1,
                        host="127.0.0.1",
                        dashboard_address="127.0.0.1:0",
                        scheduler_kwargs={"dashboard": False},
                        memory_limit=0,
                        silence_logs=logging.CRITICAL,
                    )
                )
        try:
            client = Client(target, timeout=CONNECT_SECONDS, set_as_default=False)
        except (TypeError, AttributeError) as error:
            raise _other_dask(address, error) from None
        except (OSError, ValueError, RuntimeError) as error:
            raise ConfigError(
                f"--scheduler {address}: cannot reach a Dask scheduler there ({error}). Check the address, "
                "which looks like tcp://host:8786, or use `--scheduler local`."
            ) from None
        stack.callback(_close, client)
        cluster = DaskWorkers(client, address)
        cluster.check()
        yield cluster


def _other_dask(address: str, error: Exception) -> ConfigError:
    from distributed import __version__

    reason = str(error).partition("\n")[0]
    return ConfigError(
        f"--scheduler {address}: the cluster seems to have another release of Dask or of Python "
        f"({reason}). Install Dask {__version__} and Python {platform.python_version()} "
        "on its scheduler and its workers."
    )


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Processes that start meanwhile stay so. Ctrl-C then reaches only this one, which closes them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A process that Python starts would run the caller's script again, if it could tell which that is."""
    script = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: script[name] for name in ("__file__", "__spec__") if name in script}
    script.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        script.update(hidden)


def _close(client: Any) -> None:
    with suppress(OSError):
        client.close(timeout=2)


def _apply(work: Callable[[Any], Any], piece: bytes) -> Any:
    """The piece comes pickled, because Dask would look for tasks of its own inside a tuple."""
    _limit_blas()
    return work(pickle.loads(piece))


@cache
def _limit_blas() -> None:
    """Once for the worker's life: its threads overlap, so none could safely lift the limit again."""
    one_blas_thread()
