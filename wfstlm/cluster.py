"""Runs independent items on a Dask cluster."""

from __future__ import annotations

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from typing import Any, TypeVar

from wfstlm.errors import InputError, some
from wfstlm.files import PathLike

T = TypeVar("T")
R = TypeVar("R")
_CONNECT_SECONDS, _NO_WORKER_SECONDS = 10, 60


class Cluster:
    """The scheduler gives a dead worker's items to another, so an item must bear running twice."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def require(self, paths: Iterable[PathLike]) -> None:
        """Checks that every worker has this release of wfstlm, and sees these absolute paths."""
        wanted = [os.fspath(path) for path in paths]

        def look() -> tuple[str, list[str]]:  # Nested, so that it travels whole.
            try:
                return version("wfstlm"), [p for p in wanted if not os.path.exists(p)]  # noqa: PTH110
            except ImportError:
                return "none", []

        self._await_worker()
        for worker, (theirs, unseen) in self._client.run(look, on_error="ignore").items():
            if theirs != (ours := version("wfstlm")):
                raise InputError(f"worker {worker} needs wfstlm {ours}, and has {theirs}")
            if unseen:
                raise InputError(
                    f"worker {worker} cannot see {some(unseen)}; use storage that all machines "
                    "mount at the same path"
                )

    def in_order(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """`map`, with a bounded number of items under way."""
        pending: deque[Any] = deque()
        most = 4 * max(sum(self._client.nthreads().values()), 1)
        for item in items:
            pending.append(self._client.submit(_Call(work, item), pure=False))
            if len(pending) > most:
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def _result(self, future: Any) -> Any:
        from distributed import CancelledError, KilledWorker

        try:
            while True:
                with suppress(TimeoutError):
                    return future.result(timeout=2)
                self._await_worker()
        except KilledWorker:
            raise InputError(
                "one part of the work killed several workers in turn; give them more memory, "
                "or lower --memory"
            ) from None
        except CancelledError:
            raise InputError(f"the scheduler at {self._address} went away") from None

    def _await_worker(self) -> None:
        deadline = time.monotonic() + _NO_WORKER_SECONDS
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise InputError(f"no worker is there; start one with: dask worker {self._address}")
            time.sleep(0.2)


class _Call:
    """Keeps Dask from reading an item's tuples and strings as tasks and keys of its own."""

    def __init__(self, work: Callable[[Any], Any], item: Any) -> None:
        self.work, self.item = work, item

    def __call__(self) -> Any:
        return self.work(self.item)


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask; install wfstlm with its [cluster] extra") from None
    connect: Any = Client
    with ExitStack() as stack:
        # What goes wrong is raised here too, in one line.
        for logger in map(logging.getLogger, ("distributed.client", "distributed", "asyncio")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
        stack.callback(client.close)
        try:
            yield Cluster(client, address)
        except Exception:
            if client.status == "running":
                raise
            raise InputError(f"the scheduler at {address} went away") from None
