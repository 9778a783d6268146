"""Spreads independent items over the cores. The kernel and NumPy release the GIL as they work."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from wfstlm.arrays import Ints

T = TypeVar("T")
R = TypeVar("R")
_PART = 1 << 19


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(work: Callable[[T], R], items: Iterable[T], threads: int | None = None) -> Iterator[R]:
    """`map`, with a bounded number of items under way, so that Ctrl-C stops it soon."""
    threads = threads or cores()
    # One BLAS thread for each of ours, which also keeps sums the same on any number of cores.
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[R]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def in_parts(work: Callable[..., Ints], *arrays: Ints) -> Ints:
    """`work` on slices of long arrays, with its results joined."""
    if len(arrays[0]) <= _PART:
        return work(*arrays)
    starts = range(0, len(arrays[0]), _PART)
    return np.concatenate(
        list(in_order(lambda at: work(*(a[at : at + _PART] for a in arrays)), starts))
    )
