"""Large arrays whose memory is taken as they are written, and given back when they are dropped.

The C library keeps freed blocks of up to 32 MB for itself, so a job that replaces its arrays one by
one would otherwise hold both the old and the new.
"""

import errno
import mmap
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LEAST_BYTES = 1 << 20
_KEPT_BYTES = 1 << 24


class _Pages(mmap.mmap):
    """Marks the memory of `paged_zeros`."""


def paged_zeros(size: int, dtype: DTypeLike) -> NDArray[Any]:
    length = int(size) * np.dtype(dtype).itemsize
    if length < _LEAST_BYTES:
        return np.zeros(size, dtype)
    try:
        pages = _Pages(-1, length, flags=mmap.MAP_PRIVATE)
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from None
        raise
    with suppress(AttributeError, OSError):  # Only Linux has huge pages, and not every Linux.
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype)


@cache
def keep_freed_blocks() -> None:
    """For a loop that makes and drops small arrays, which would fault in new pages each time round.

    The GNU C library keeps free memory up to twice the largest block that it has been given back.
    """
    np.empty(_KEPT_BYTES // 2, np.uint8)


def give_back(stretch: NDArray[Any]) -> None:
    """Frees a slice of a paged array before the rest. It must not be read again."""
    owner: Any = stretch
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, _Pages):
        start = stretch.ctypes.data - np.frombuffer(owner, np.uint8).ctypes.data
        first, end = -(-start // mmap.PAGESIZE), (start + stretch.nbytes) // mmap.PAGESIZE
        if first < end:
            owner.madvise(mmap.MADV_DONTNEED, first * mmap.PAGESIZE, (end - first) * mmap.PAGESIZE)


class GrowingArray:
    """An array whose length is not known until all of it has come. What is skipped is 0."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._room: NDArray[Any] = np.zeros(0, dtype)
        self._size = 0

    def put(self, at: int, values: NDArray[Any]) -> None:
        end = at + len(values)
        if end > len(self._room):
            old, self._room = self._room, paged_zeros(4 * end, self._room.dtype)
            self._room[: self._size] = old[: self._size]
        self._room[at:end] = values
        self._size = end

    def finished(self, size: int) -> NDArray[Any]:
        """Hands over the array, and keeps nothing."""
        self.put(size, self._room[:0])
        array, self._room, self._size = self._room[:size], np.zeros(0, self._room.dtype), 0
        return array
