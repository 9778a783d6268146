"""Arrays on disk, read and written so that little of them is in memory at a time."""

from __future__ import annotations

import mmap
import os
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from wfstlm._runtime import sizes
from wfstlm._runtime.arrays import Ints

_MOST_BYTES = 1 << 30  # For one call of the system.


class _Mapping(mmap.mmap):
    """Marks a mapping whose pages are given back after use, since they count as resident."""


class NamelessFile:
    """Its space is given back when nothing refers to it, however the process ends."""

    def __init__(self, folder: Path) -> None:
        with tempfile.TemporaryFile(dir=folder, prefix=".wfstlm-", buffering=0) as file:
            self.descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self.descriptor)


class _Lease:
    """A named file is removed when nothing refers to this."""

    def __init__(self, path: Path) -> None:
        weakref.finalize(self, path.unlink, missing_ok=True)


@dataclass(frozen=True)
class DiskArray:
    """Part of a file, sliced like a flat array. Any process that sees a named file can use it."""

    file: Path | NamelessFile
    dtype: np.dtype[Any]
    size: int
    start: int = 0  # In bytes.
    lease: _Lease | None = None

    @classmethod
    def new(cls, folder: Path, size: int, dtype: DTypeLike, *, named: bool = True) -> DiskArray:
        """Zeros, in a file of their own."""
        file = folder / os.urandom(8).hex() if named else NamelessFile(folder)
        array = cls(file, np.dtype(dtype), int(size))
        with array.opened(os.O_WRONLY | os.O_CREAT | os.O_EXCL) as descriptor:
            os.ftruncate(descriptor, array.size * array.dtype.itemsize)
        return array

    def leased(self) -> DiskArray:
        """Its file goes with the last array that is made from the result, in this process."""
        return replace(self, lease=_Lease(self.file)) if isinstance(self.file, Path) else self

    @contextmanager
    def opened(self, flags: int) -> Iterator[int]:
        if isinstance(self.file, NamelessFile):
            yield self.file.descriptor
            return
        descriptor = os.open(self.file, flags, 0o666)
        try:
            yield descriptor
        finally:
            os.close(descriptor)

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, part: slice) -> NDArray[Any]:
        start, stop, _ = part.indices(self.size)
        values = np.empty(max(stop - start, 0), self.dtype)
        self._move(os.preadv, os.O_RDONLY, start, values)
        return values

    def __setitem__(self, part: slice, values: NDArray[Any]) -> None:
        values = np.ascontiguousarray(values, self.dtype)
        self._move(os.pwritev, os.O_WRONLY, int(part.start or 0), values)

    def _move(self, call: Callable[..., int], flags: int, first: int, values: NDArray[Any]) -> None:
        """One call may read or write only some of the bytes."""
        rest, at = values.view(np.uint8).data, self.start + first * self.dtype.itemsize
        with self.opened(flags) as descriptor:
            while rest:
                if not (done := call(descriptor, [rest[:_MOST_BYTES]], at)):
                    raise OSError("a temporary file is cut short")
                rest, at = rest[done:], at + done


Column = NDArray[Any] | DiskArray


def mapped(column: Column, *, writable: bool = False) -> NDArray[Any]:
    """All of a column. It stays readable after its file has been removed."""
    if not isinstance(column, DiskArray) or not column.size:
        return column[:]
    with column.opened(os.O_RDWR if writable else os.O_RDONLY) as descriptor:
        mapping = _Mapping(
            descriptor, 0, access=mmap.ACCESS_WRITE if writable else mmap.ACCESS_READ
        )
    return np.frombuffer(mapping, column.dtype, column.size, column.start)


def discard(*columns: Column) -> None:
    for column in columns:
        if isinstance(column, DiskArray) and isinstance(column.file, Path):
            column.file.unlink()


def take(array: NDArray[Any], indices: Ints) -> NDArray[Any]:
    """`array[indices]`; for a mapped column, one window of it at a time."""
    if _mapping_of(array) is None:
        return array.take(indices)
    values = np.empty(len(indices), array.dtype)
    for inside in by_window(array, indices):
        values[inside] = array.take(indices[inside])
    return values


def by_window(array: NDArray[Any], indices: Ints) -> Iterator[Ints | slice]:
    """The places of the indices that fall into each window, whose pages are then given back."""
    mapping, step = _mapping_of(array), sizes.WINDOW_BYTES // array.itemsize
    groups: Iterable[Ints | slice] = [slice(None)]
    if mapping is not None and len(indices) and indices.max() - (low := indices.min()) >= step:
        windows = (indices - low) // step
        windows = windows.astype(np.min_scalar_type(windows.max()))  # NumPy sorts these by radix.
        order = np.argsort(windows, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(windows[order])) + 1)
    for group in groups:
        yield group
        if mapping is not None:
            mapping.madvise(mmap.MADV_DONTNEED)


def part_of(array: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
    """`array[start:stop]`; for a mapped column, a copy."""
    if (mapping := _mapping_of(array)) is None:
        return array[start:stop]
    values = array[start:stop].copy()
    mapping.madvise(mmap.MADV_DONTNEED)
    return values


def windows_of(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    step = sizes.WINDOW_BYTES // array.itemsize
    return (part_of(array, at, at + step) for at in range(0, len(array), step))


def _mapping_of(array: Any) -> _Mapping | None:
    while isinstance(array, np.ndarray | memoryview):
        array = array.base if isinstance(array, np.ndarray) else array.obj
    return array if isinstance(array, _Mapping) else None
