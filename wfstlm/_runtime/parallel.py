"""Spreads independent items over the cores. The kernel and NumPy release the GIL as they work."""

import operator
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cache, partial
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from wfstlm._runtime import sizes
from wfstlm._runtime.arrays import Ints

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    if sizes.THREADS:
        return sizes.THREADS
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _libraries() -> Any:
    """Finding them takes milliseconds. NumPy's is loaded by now, and is the one that we use."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """A context in which NumPy's sums are the same on any number of cores."""
    return _libraries().limit(limits=1)


def in_order(
    work: Callable[[T], R], items: Iterable[T], threads: int | None = None
) -> Generator[R, None, None]:
    """`map`, with a bounded number of items under way, so that Ctrl-C stops it soon."""
    threads, rest = threads or cores(), iter(items)
    first = list(islice(rest, 2))
    # One BLAS thread for each of ours, which also keeps sums the same on any number of cores.
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        if len(first) < 2 or threads == 1:
            yield from map(work, chain(first, rest))
            return
        pending: deque[Future[R]] = deque()
        try:
            for item in chain(first, rest):
                pending.append(pool.submit(copy_context().run, work, item))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def together(jobs: Sequence[Callable[[], R]]) -> list[R]:
    """Runs jobs of any lengths, each as soon as a core is free."""
    if len(jobs) < 2 or cores() == 1:
        return [job() for job in jobs]
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(operator.call, jobs))


def parts_of(size: int) -> list[slice]:
    step = sizes.PART_ITEMS
    return [slice(at, at + step) for at in range(0, size or 1, step)]


def each_part(work: Callable[[slice], None], size: int) -> None:
    together([partial(work, part) for part in parts_of(size)])


def in_parts(work: Callable[..., Ints], *arrays: Ints) -> Ints:
    """`work` on slices of long arrays, with its results joined."""
    parts = parts_of(len(arrays[0]))
    return np.concatenate(together([partial(work, *(a[part] for a in arrays)) for part in parts]))
