"""Flat arrays on disk that NumPy's own functions work on, a block at a time.

Formulas over whole orders of n-grams therefore run unchanged within a memory limit. Every sum is
taken in the sequence that NumPy takes it in, so the results have the same bits as in memory.

Only what those formulas use is here, and all else raises a TypeError. A result is long too, except
that indexing by an ordinary array gives an ordinary array. An ordinary array cannot be indexed by a
long one; use `arrays.blockwise` for that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from wfstlm._runtime import sizes
from wfstlm._runtime.arrays import Ints
from wfstlm._runtime.disk_arrays import DiskArray, mapped

ITEM_BYTES = 80  # Of memory, at most, for each of a `Workspace`'s items.
_MOST_CUTS = 500  # Of one round of sorting.
_SAMPLES = 16  # For each cut, to place it.


@dataclass
class Workspace:
    folder: Path
    # So many are sorted in memory at once, and a shorter array may be read whole. It can be changed
    # between two operations.
    items: int

    def zeros(self, size: int, dtype: DTypeLike = float) -> Any:
        return LongArray(self, DiskArray.new(self.folder, size, dtype).leased())

    def joined(self, blocks: Iterable[Any], dtype: DTypeLike | None = None) -> Any:
        """Arrays of either kind, end to end. With no `dtype`, there must be a first."""
        whole = None if dtype is None else self.zeros(0, dtype)
        for block in blocks:
            whole = self.zeros(0, block.dtype) if whole is None else whole
            whole.extend(block)
        return whole

    def spans(self, size: int, step: int | None = None) -> list[slice]:
        """At least one, so that the work on it gives a type."""
        step = step or min(self.items, sizes.PART_ITEMS)
        return [slice(at, min(at + step, size)) for at in range(0, size or 1, step)]


class LongArray(NDArrayOperatorsMixin):
    def __init__(self, space: Workspace, column: DiskArray) -> None:
        self.space, self.column, self.dtype = space, column, column.dtype

    def __len__(self) -> int:
        return self.column.size

    def __bool__(self) -> bool:
        raise TypeError("a long array is neither true nor false")

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if len(self) > self.space.items:
            raise TypeError("this array is too long for the memory")
        return np.asarray(self.column[:], dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "at" and inputs[0] is self:
            return self._update(ufunc.at, *inputs[1:])
        if method != "__call__":
            return NotImplemented
        (out,) = options.pop("out", [None])
        result = self.in_blocks(partial(ufunc, **options), inputs)
        if not isinstance(out, LongArray):
            return result
        out[:] = result
        return out

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        if function not in _FUNCTIONS:
            return NotImplemented
        return _FUNCTIONS[function](self.space, *args, **options)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            start, stop, _ = key.indices(len(self))
            at = self.column.start + start * self.dtype.itemsize
            part = replace(self.column, size=max(stop - start, 0), start=at)
            return LongArray(self.space, part)
        if isinstance(key, int | np.integer):
            at = range(len(self))[key]
            return self.column[at : at + 1][0]
        if key.dtype != bool:
            return self.take(key)
        return self.space.joined(_part(self, s)[_part(key, s)] for s in self._spans())

    def __setitem__(self, key: Any, values: Any) -> None:
        if isinstance(key, int | np.integer):
            key = slice(key, key + 1)
        if isinstance(key, slice):
            part = self[key]
            for span in part._spans():
                part.column[span] = np.broadcast_to(_part(values, span), span.stop - span.start)
        else:
            places = np.flatnonzero(key) if key.dtype == bool else key
            self._update(np.ndarray.__setitem__, places, values)

    def _spans(self) -> list[slice]:
        return self.space.spans(len(self))

    def blocks(self) -> Iterator[NDArray[Any]]:
        return (self.column[span] for span in self._spans())

    def extend(self, values: Any) -> None:
        for block in values.blocks() if isinstance(values, LongArray) else [values]:
            self.column[len(self) :] = block
            self.column = replace(self.column, size=len(self) + len(block))

    def in_blocks(self, function: Callable[..., Any], arrays: Sequence[Any]) -> Any:
        """`function` treats each item alone. Scalars and arrays of one item are broadcast."""
        lengths = {len(array) for array in arrays if _is_array(array)}
        (size,) = lengths - {1} or {1}
        spans = self.space.spans(size)
        return self.space.joined(function(*(_part(a, span) for a in arrays)) for span in spans)

    def astype(self, dtype: DTypeLike, copy: bool = True) -> Any:
        return self.space.joined([self], dtype) if copy or self.dtype != dtype else self

    def copy(self) -> Any:
        return self.astype(self.dtype)

    def any(self) -> bool:
        return any(block.any() for block in self.blocks())

    def all(self) -> bool:
        return all(block.all() for block in self.blocks())

    def sum(self) -> Any:
        """NumPy adds in pairs, so only an array that can be read whole gives the same bits."""
        return np.asarray(self).sum()

    def take(self, places: Any) -> Any:
        if not isinstance(places, LongArray):
            return self.take(self.space.joined([places])).column[:]
        if len(windows := self._windows()) == 1:
            return places.in_blocks(self.column[:].take, [places])
        sources = np.arange(len(places), like=places)
        dealt = _deal(self._window_of, len(windows), places, sources)
        found = self.space.zeros(len(places), self.dtype)
        for i, window in enumerate(windows):
            if spans := dealt.spans(i):
                values = self.column[window]
                for span in spans:
                    found.column[span] = values.take(dealt.keys.column[span] - window.start)
                del values
        for span in _deal_spans(places):
            block = np.empty(span.stop - span.start, self.dtype)
            block[dealt.values.column[span] - span.start] = found.column[span]
            found.column[span] = block
        return found

    def _update(self, change: Callable[..., None], places: Any, values: Any) -> None:
        """Calls `change(array, places, values)` on each window, keeping the places in sequence."""
        places = places if isinstance(places, LongArray) else self.space.joined([places])
        windows = self._windows()
        dealt = _deal(self._window_of, len(windows), places, values)
        for i, window in enumerate(windows):
            if spans := dealt.spans(i):
                array = self.column[window]
                for span in spans:
                    change(array, dealt.keys.column[span] - window.start, _part(dealt.values, span))
                self.column[window] = array
                del array

    def _windows(self) -> list[slice]:
        return self.space.spans(len(self), 4 * self.space.items)

    def _window_of(self, places: Ints) -> Ints:
        return places // (4 * self.space.items)


def in_memory(array: Any) -> Any:
    """For an array that the caller knows to be short enough."""
    return array.column[:] if isinstance(array, LongArray) else array


def as_mapped(array: Any) -> Any:
    """An ordinary array that is read from the same file."""
    return mapped(array.column) if isinstance(array, LongArray) else array


def _is_array(value: Any) -> bool:
    return isinstance(value, LongArray) or np.ndim(value) > 0


def _part(value: Any, span: slice) -> Any:
    if not _is_array(value):
        return value
    whole = value.column if isinstance(value, LongArray) else value
    return whole[:] if len(whole) == 1 else whole[span]


class _Dealt(NamedTuple):
    """Keys and their values, with each block sorted by group. A group keeps its sequence."""

    keys: LongArray
    values: Any
    starts: Ints  # By block and group, and then the block's end.

    def spans(self, group: int) -> list[slice]:
        bounds = self.starts[:, group : group + 2].tolist()
        return [slice(start, stop) for start, stop in bounds if start < stop]


def _deal_spans(keys: LongArray) -> list[slice]:
    return keys.space.spans(len(keys), keys.space.items // 2 + 1)


def _deal(group_of: Callable[[Any], Ints], groups: int, keys: LongArray, values: Any) -> _Dealt:
    space, starts = keys.space, []
    if groups == 1:
        return _Dealt(keys, values, np.array([[s.start, s.stop] for s in space.spans(len(keys))]))
    is_each = _is_array(values) and len(values) > 1
    new_keys = space.zeros(0, keys.dtype)
    new_values = space.zeros(0, values.dtype) if is_each else values
    for span in _deal_spans(keys):
        block = keys.column[span]
        group = group_of(block).astype(np.min_scalar_type(groups))  # NumPy sorts these by radix.
        order = np.argsort(group, kind="stable")
        new_keys.extend(block.take(order))
        if is_each:
            new_values.extend(_part(values, span).take(order))
        group = group.take(order)
        starts.append(span.start + group.searchsorted(np.arange(groups + 1, dtype=group.dtype)))
    return _Dealt(new_keys, new_values, np.array(starts))


def _sorted(keys: LongArray, values: LongArray) -> Iterator[Any]:
    """The values in the order of their keys, in blocks. Equal keys keep their sequence."""
    space = keys.space
    if len(keys) <= space.items:
        yield values.column[:].take(np.argsort(keys.column[:], kind="stable"))
        return
    count = min(2 * len(keys) // space.items, _MOST_CUTS)
    sample = np.random.default_rng(0).integers(len(keys), size=(count + 1) * _SAMPLES)
    cuts = np.unique(np.sort(keys.take(sample))[_SAMPLES::_SAMPLES])

    def group_of(block: NDArray[Any]) -> Ints:
        """The keys that equal a cut are a group of their own, which needs no sorting."""
        return cuts.searchsorted(block) + cuts.searchsorted(block, "right")

    dealt = _deal(group_of, 2 * len(cuts) + 1, keys, values)
    for group in range(2 * len(cuts) + 1):
        spans = dealt.spans(group)
        own_values = (dealt.values.column[span] for span in spans)
        if group % 2:
            yield from own_values
        elif spans:
            own_keys = space.joined(dealt.keys.column[span] for span in spans)
            yield from _sorted(own_keys, space.joined(own_values))


def _argsort(space: Workspace, keys: LongArray, kind: str = "stable") -> Any:
    return space.joined(_sorted(keys, _arange(space, len(keys))))


def _partition(space: Workspace, keys: LongArray, _: int) -> Any:
    return space.joined(_sorted(keys, keys))


def _searchsorted(space: Workspace, keys: LongArray, wanted: Any) -> Any:
    if not isinstance(wanted, LongArray):
        return _searchsorted(space, keys, space.joined([wanted])).column[:]
    if len(windows := keys._windows()) == 1:
        return wanted.in_blocks(keys.column[:].searchsorted, [wanted])
    lasts = np.array([keys[window.stop - 1] for window in windows[:-1]])
    dealt = _deal(lasts.searchsorted, len(windows), wanted, _arange(space, len(wanted)))
    found, places = space.zeros(len(wanted), np.int64), space.zeros(len(wanted), np.int64)
    for i, window in enumerate(windows):
        own = keys.column[window]
        for span in dealt.spans(i):
            found.column[span] = window.start + own.searchsorted(dealt.keys.column[span])
        del own
    places[dealt.values] = found
    return places


def _arange(space: Workspace, *bounds: int, dtype: DTypeLike = np.int64) -> Any:
    numbers = range(*bounds)
    parts = (numbers[span] for span in space.spans(len(numbers)))
    return space.joined(np.arange(part.start, part.stop, dtype=dtype) for part in parts)


def _full_like(
    space: Workspace, like: LongArray, value: Any, dtype: Any = None, shape: int | None = None
) -> Any:
    array = space.zeros(len(like) if shape is None else shape, dtype or like.dtype)
    if value:
        array[:] = value
    return array


def _bincount(space: Workspace, rows: Any, weights: Any = None, minlength: int = 0) -> Any:
    """Unlike NumPy's, it needs the length."""
    totals = space.zeros(minlength, np.int64 if weights is None else float)
    np.add.at(totals, rows, 1 if weights is None else weights.astype(float, copy=False))
    return totals


def _cumsum(space: Workspace, values: LongArray, dtype: DTypeLike | None = None) -> Any:
    def blocks() -> Iterator[NDArray[Any]]:
        sums = np.cumsum(np.zeros(1, values.dtype), dtype=dtype)
        for block in values.blocks():
            sums = np.cumsum(np.concatenate([sums[-1:], block]), dtype=sums.dtype)
            yield sums[1:]

    return space.joined(blocks())


def _flatnonzero(space: Workspace, values: LongArray) -> Any:
    spans = space.spans(len(values))
    return space.joined(span.start + np.flatnonzero(values.column[span]) for span in spans)


def _repeat(space: Workspace, values: LongArray, times: Any) -> Any:
    def blocks() -> Iterator[NDArray[Any]]:
        for span in space.spans(len(values)):
            block, ends = values.column[span], np.cumsum(_part(times, span))
            for part in space.spans(int(ends[-1:].sum())):
                yield block.take(ends.searchsorted(np.arange(part.start, part.stop), "right"))

    return space.joined(blocks())


def _concatenate(space: Workspace, parts: Sequence[Any]) -> Any:
    arrays = [part if isinstance(part, LongArray) else np.asarray(part) for part in parts]
    return space.joined(arrays, np.result_type(*(array.dtype for array in arrays)))


def _where(_: Workspace, *arrays: Any) -> Any:
    return next(a for a in arrays if isinstance(a, LongArray)).in_blocks(np.where, arrays)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.arange: _arange,
    np.argsort: _argsort,
    np.bincount: _bincount,
    np.concatenate: _concatenate,
    np.count_nonzero: lambda _, values: sum(map(np.count_nonzero, values.blocks())),
    np.cumsum: _cumsum,
    np.flatnonzero: _flatnonzero,
    np.full_like: _full_like,
    np.ones_like: lambda space, like, dtype=None: _full_like(space, like, 1, dtype),
    np.partition: _partition,
    np.repeat: _repeat,
    np.searchsorted: _searchsorted,
    np.split: lambda _, values, ends: [values[a:b] for a, b in pairwise([0, *ends, len(values)])],
    np.where: _where,
    np.zeros: Workspace.zeros,
    np.zeros_like: lambda space, like, dtype=None: _full_like(space, like, 0, dtype),
}
