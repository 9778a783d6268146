"""Where the shards are kept, and what works on them."""

from __future__ import annotations

import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from wfstlm._runtime import sizes
from wfstlm._runtime.disk_arrays import Column, DiskArray, NamelessFile
from wfstlm._runtime.files import PathLike
from wfstlm._runtime.long_arrays import ITEM_BYTES, Workspace
from wfstlm._runtime.parallel import cores, in_order
from wfstlm._runtime.progress import progress
from wfstlm._runtime.signals import cleaning_up
from wfstlm.errors import InputError, UsageError, notice

if TYPE_CHECKING:
    from wfstlm._runtime.cluster import Cluster

T = TypeVar("T")
R = TypeVar("R")
_FEWEST_TOKENS, _MOST_TOKENS = 1 << 14, 1 << 24
_SHARDS = 256  # Beyond this they grow instead, since each takes a piece of each block of text.
_MOST_SHARDS = 4096  # Threads give way to this, since all those pieces must be listed.
_LISTED_BYTES = 40 << 20  # The part of `_BASE_BYTES` that is for that list.
_CLUSTER_MEMORY = 2 << 30
# Python, NumPy and the buffers for reading and writing; then what each word of the vocabulary adds.
_BASE_BYTES, _WORD_BYTES = 130 << 20, 250
_DISK_BYTES = 64  # For each n-gram that there may be: temporary files, and an output beside them.


@dataclass(frozen=True)
class ArrayStore:
    """Keeps arrays in memory, or in a folder."""

    folder: Path | None = None

    def new(self, size: int, dtype: DTypeLike) -> Column:
        return DiskArray.new(self.folder, size, dtype) if self.folder else np.zeros(size, dtype)

    def keep(self, values: NDArray[Any]) -> Column:
        if not self.folder or not len(values):
            return values
        column = self.new(len(values), values.dtype)
        column[:] = values
        return column


class _NamelessStore(ArrayStore):
    """For this process alone. Short arrays share files, since few can be open at once."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._lock = threading.Lock()
        self._file, self._used, self._total = NamelessFile(folder), 0, 0

    def new(self, size: int, dtype: DTypeLike) -> Column:
        return DiskArray.new(cast(Path, self.folder), size, dtype, named=False)

    def keep(self, values: NDArray[Any]) -> Column:
        with self._lock:
            # Files that grow with the total are few, and each goes when its arrays have gone.
            if self._used > max(self._total // 8, sizes.WINDOW_BYTES):
                self._file, self._used = NamelessFile(cast(Path, self.folder)), 0
            column = DiskArray(self._file, values.dtype, len(values), self._used)
            self._used += values.nbytes
            self._total += values.nbytes
        column[:] = values
        return column


@dataclass(frozen=True)
class Resources:
    store: ArrayStore = ArrayStore()
    memory: int | None = None  # Bytes; on a cluster, for each task.
    cluster: Cluster | None = None
    threads: int = 1
    size: int = sizes.SHARD_TOKENS
    workspace: Workspace | None = None  # For whole orders on disk.

    def fit_workspace(self, words: int, other_bytes: int = 0) -> Workspace:
        """Gives it the memory that the vocabulary and other needs leave."""
        assert self.workspace is not None and self.memory is not None
        fixed = _BASE_BYTES + words * _WORD_BYTES + other_bytes
        # The unigrams' arrays are read whole, and the bytes of a word pay for that.
        room = max((self.memory - fixed) // ITEM_BYTES, sizes.PART_ITEMS)
        self._warn_if_over(fixed + room * ITEM_BYTES)
        self.workspace.items = max(min(room, sizes.SORTED_ITEMS), words)
        return self.workspace

    def _warn_if_over(self, needed: int) -> None:
        if self.memory is not None and needed > self.memory:
            notice(f"this build may need {needed >> 20}M, which is more than --memory gives")

    def fitted(self, tokens: int, words: int, order: int) -> Resources:
        """With as many threads, and shards as large, as suit this text and the memory."""
        size, threads = min(max(tokens // _SHARDS, sizes.SHARD_TOKENS), _MOST_TOKENS), cores()
        if self.memory is not None:
            # A shard can have twice the tokens aimed at, and each of them a new n-gram every order.
            fixed, each = _BASE_BYTES + words * _WORD_BYTES, 2 * (120 + 40 * order)
            room = max((self.memory - fixed) // each, _FEWEST_TOKENS)
            least = max(tokens // _MOST_SHARDS, _FEWEST_TOKENS)
            threads = 1 if self.cluster else min(threads, max(room // least, 1))
            size = min(size, room // threads)
            listed = 2 * (tokens // max(size, _FEWEST_TOKENS)) ** 2
            self._warn_if_over(fixed + room * each + max(listed - _LISTED_BYTES, 0))
        return replace(self, threads=threads if tokens > size else 1, size=size)

    def map(self, what: str, work: Callable[[T], R], items: Iterable[T], total: int) -> list[R]:
        if self.cluster:
            return list(progress(self.cluster.in_order(work, items), what, total))
        return list(progress(in_order(work, items, self.threads), what, total))


def spilling(work: Callable[[Resources], R], ngrams: int, scratch: PathLike | None) -> R:
    """Does work on up to so many n-grams: in temporary files if they are many, and there is room.

    Nobody has asked for those files, so any trouble with them only means doing it in memory.
    """
    if ngrams > sizes.SPILLED_NGRAMS:
        with suppress(OSError):
            folder = Path(scratch or tempfile.gettempdir())
            if shutil.disk_usage(folder).free > ngrams * _DISK_BYTES:
                return work(Resources(_NamelessStore(folder)))
    return work(Resources())


def parse_size(size: int | str) -> int:
    """Bytes, from a number or from text such as 500M or 1.5G."""
    match = re.fullmatch(r"(\d{1,18}(?:\.\d+)?) ?(?:([KMGT])I?)?B?", str(size).strip().upper())
    count = int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " ")) if match else 0
    if count < 1 << 20:
        raise UsageError(f"--memory takes a size such as 500M or 2G, not {size!r}")
    return count


@contextmanager
def on_disk(
    memory: int | str | None, scratch: PathLike | None, address: str | None
) -> Iterator[Resources]:
    """Resources with a new folder inside `scratch`, which is gone afterwards."""
    limit, cluster = _CLUSTER_MEMORY if memory is None else parse_size(memory), None
    parent = Path(scratch or tempfile.gettempdir())
    try:
        with cleaning_up(), ExitStack() as stack:
            folder = Path(tempfile.mkdtemp(".tmp", ".wfstlm-", parent)).resolve()
            stack.callback(_remove, folder)
            if address is not None:
                from wfstlm._runtime.cluster import connected

                cluster = stack.enter_context(connected(address))
                cluster.require([folder])
            workspace = Workspace(folder, sizes.PART_ITEMS)
            yield Resources(ArrayStore(folder), limit, cluster, workspace=workspace)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot work in {parent}: {cause}; choose another --scratch") from None


def _remove(folder: Path) -> None:
    """Workers may still be at their tasks. Once the name is gone, they can add nothing."""
    shutil.rmtree(folder.rename(folder.with_suffix(".old.tmp")), ignore_errors=True)
