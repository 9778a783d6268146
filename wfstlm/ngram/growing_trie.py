"""Sorts n-grams into a trie as they come: an order at a time, and within it in any sequence.

An n-gram waits as its history's place and its last word, so that no order is held as rows of words.
Long arrays are worked on in parts, and each is dropped as soon as it has been replaced.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfstlm import _kernel
from wfstlm._runtime.arrays import Bools, Floats, Ints, rows_in
from wfstlm._runtime.pages import GrowingArray, paged_zeros
from wfstlm._runtime.parallel import each_part, parts_of, together
from wfstlm.fst.automaton import IndexType, index_type


@dataclass(eq=False)
class SortedNgrams:
    """One order. History h, a place in the order below, owns offsets[h]:offsets[h + 1]."""

    offsets: Ints
    words: Ints
    values: list[Floats]  # In single precision. NaN for an n-gram that was added, not given.
    suffix: Ints | None = None  # A place in the order below, once the trie is linked.

    def __len__(self) -> int:
        return len(self.words)

    def histories_of(self, places: Ints) -> Ints:
        found = np.searchsorted(self.offsets, places.astype(self.offsets.dtype), side="right")
        return (found - 1).astype(self.offsets.dtype)


class Located(NamedTuple):
    """Some n-grams of the next order, ready to be added."""

    histories: Ints  # -1 where the trie lacks it.
    words: Ints
    strays: Ints  # A row of words for each history that it lacks.


@dataclass
class _Waiting:
    """The n-grams of the next order, as they came."""

    histories: GrowingArray
    words: GrowingArray = field(default_factory=lambda: GrowingArray(np.int32))
    values: list[GrowingArray] = field(default_factory=list)
    strays: GrowingArray = field(default_factory=lambda: GrowingArray(np.int32))
    size: int = 0
    stray_words: int = 0


class GrowingTrie:
    """Every label is a unigram, and every prefix and suffix of an n-gram is added if it is missing.

    For each order: `locate` and `add` its parts, then `end_order`. After the last, `link`.
    """

    def __init__(self) -> None:
        self.orders: list[SortedNgrams] = []
        self._index: IndexType = np.int32  # The type of every place and offset.
        self._waiting = _Waiting(GrowingArray(self._index))

    def find(self, rows: Ints) -> Ints:
        """The place of each row of labels in its order, or -1."""
        places: Ints = np.zeros(len(rows), self._index)
        for n, words in enumerate(rows.T):
            places = self._find(n, places, words)
        return places

    def locate(self, rows: Ints) -> Located:
        """The slow half of adding n-grams. It changes nothing, so threads can share it."""
        histories = self.find(rows[:, :-1])
        return Located(histories, rows[:, -1].copy(), rows[np.flatnonzero(histories < 0), :-1])

    def add(self, ngrams: Located, values: Sequence[Floats] = ()) -> None:
        """The last columns of values can be left out where they are 0."""
        waiting = self._waiting
        waiting.histories.put(waiting.size, ngrams.histories)
        waiting.words.put(waiting.size, ngrams.words)
        waiting.values += [GrowingArray(np.float32) for _ in values[len(waiting.values) :]]
        for column, part in zip(waiting.values, values, strict=False):
            column.put(waiting.size, part)
        waiting.strays.put(waiting.stray_words, ngrams.strays.reshape(-1))
        waiting.size += len(ngrams.words)
        waiting.stray_words += ngrams.strays.size

    def end_order(self, labels: int, relabel: Ints | None = None) -> int:
        """Sorts what has been added. Of repeated n-grams it keeps the last, and counts the others.

        If this order brought new words, `labels` has grown, and `relabel` gives every word its new
        label. It must leave the words of the earlier orders in the same sequence.
        """
        waiting, n = self._waiting, len(self.orders)
        self._make_room(max([waiting.size, *(len(o) + waiting.stray_words for o in self.orders)]))
        histories: Ints = waiting.histories.finished(waiting.size)
        histories = histories.astype(self._index, copy=False)
        words = waiting.words.finished(waiting.size)
        strays = waiting.strays.finished(waiting.stray_words)
        if relabel is not None:
            for column in (words, strays, *(order.words for order in self.orders)):
                _renumber(column, relabel)
        if n:
            self._adopt(histories, strays.reshape(-1, n), labels)
        del strays

        offsets = paged_zeros(len(self.orders[-1]) + 1 if n else 2, self._index)
        _kernel.place_by_history(histories, offsets)
        words = _scattered(words, histories)
        values = [_scattered(column.finished(len(words)), histories) for column in waiting.values]
        del histories
        self.orders.append(SortedNgrams(offsets, words, values))
        del offsets, words
        repeats = _sort_by_word(self.orders[-1])
        if not n:
            self._complete_unigrams(labels)
        self._waiting = _Waiting(GrowingArray(self._index))
        return repeats

    def link(self) -> None:
        """Finds each n-gram's suffix."""
        self.orders[0].suffix = np.zeros(len(self.orders[0]), self._index)
        for n, order in enumerate(self.orders[1:], 1):
            order.suffix = paged_zeros(len(order), self._index)
            each_part(partial(self._link_part, n), len(order))
            # A suffix that has just been added needs one of its own.
            while n and self._add_suffixes(n):
                n -= 1

    def suffix(self, n: int) -> Ints:
        suffix = self.orders[n].suffix
        assert suffix is not None
        return suffix

    def _link_part(self, n: int, part: slice) -> None:
        order, suffixes = self.orders[n], self.orders[n].words[part]
        if n > 1:  # A unigram's place is its label.
            histories = self.suffix(n - 1).take(rows_in(order.offsets, part))
            suffixes = self._find(n - 1, histories, suffixes)
        self.suffix(n)[part] = suffixes

    def _add_suffixes(self, n: int) -> bool:
        """Whether any n-gram of this order had none."""
        order, lacking = self.orders[n], np.flatnonzero(self.suffix(n) < 0)
        if len(lacking):
            self._make_room(len(self.orders[n - 1]) + len(lacking))
            histories = self.suffix(n - 1).take(order.histories_of(lacking))
            suffix = self.suffix(n)
            suffix[lacking] = self._find_or_insert(n - 1, histories, order.words[lacking], suffix)
        return bool(len(lacking))

    def _find(self, n: int, histories: Ints, words: Ints) -> Ints:
        order = self.orders[n]
        if not n:
            return np.where(words < len(order), words, -1).astype(self._index, copy=False)
        histories = histories.astype(self._index, copy=False)
        return _kernel.find_ngrams(
            order.offsets, order.words, histories, np.ascontiguousarray(words)
        )

    def _adopt(self, histories: Ints, strays: Ints, labels: int) -> None:
        """Inserts the histories that are missing, and their prefixes, and fills in their places."""
        last = strays.shape[1] - 1
        self._complete_unigrams(labels, None if last else histories)
        places = strays[:, 0]
        for n in range(1, last + 1):
            places = self._find_or_insert(n, places, strays[:, n], histories if n == last else None)
        if len(strays):
            histories[histories < 0] = places

    def _find_all(self, n: int, histories: Ints, words: Ints) -> Ints:
        found = paged_zeros(len(words), self._index)

        def find(part: slice) -> None:
            found[part] = self._find(n, histories[part], words[part])

        each_part(find, len(words))
        return found

    def _find_or_insert(self, n: int, histories: Ints, words: Ints, held: Ints | None) -> Ints:
        found = self._find_all(n, histories, words)
        if (is_missing := found < 0).any():
            self._insert(n, histories[is_missing], words[is_missing], held)
            return self._find_all(n, histories, words)
        return found

    def _complete_unigrams(self, labels: int, held: Ints | None = None) -> None:
        is_missing = np.ones(labels, bool)
        is_missing[self.orders[0].words] = False
        if len(words := np.flatnonzero(is_missing)):
            self._insert(0, np.zeros_like(words), words, held)

    def _insert(self, n: int, histories: Ints, words: Ints, held: Ints | None) -> None:
        """Adds n-grams that an order lacks, and renumbers `held`, which are places in it."""
        order = self.orders[n]
        shape = len(order.offsets) - 1, int(words.max()) + 1
        keys = np.ravel_multi_index((histories, words), shape)
        keys.sort()
        histories, words = np.unravel_index(keys[np.append(True, keys[1:] != keys[:-1])], shape)
        del keys
        histories, words = histories.astype(self._index), words.astype(np.int32)
        ranks = _kernel.rank_ngrams(order.offsets, order.words, histories, words)
        if held is not None:
            moved = paged_zeros(len(order), self._index)
            each_part(partial(_count_up, moved), len(moved))
            _shift(moved, ranks)
            _renumber(held, moved)
            del moved

        is_new = np.zeros(len(order) + len(words), bool)
        is_new[ranks + np.arange(len(ranks))] = True
        _shift(order.offsets, histories + 1)
        order.words = _merged(order.words, is_new, words)
        for i in range(len(order.values)):
            order.values[i] = _merged(order.values[i], is_new, np.nan)
        if order.suffix is not None:
            order.suffix = _merged(order.suffix, is_new, -1)
        for above in self.orders[n + 1 : n + 2]:
            above.offsets = _merged(above.offsets, np.append(is_new, False), above.offsets[ranks])

    def _make_room(self, size: int) -> None:
        """Widens all places and offsets, if an order of this size needs it."""
        if self._index is np.int32 and index_type(0, size) is np.int64:
            self._index = np.int64
            for order in self.orders:
                order.offsets = order.offsets.astype(np.int64)
                if order.suffix is not None:
                    order.suffix = order.suffix.astype(np.int64)


def _scattered(column: NDArray[Any], places: Ints) -> NDArray[Any]:
    arranged = paged_zeros(len(column), column.dtype)

    def scatter(part: slice) -> None:
        arranged[places[part].astype(np.intp)] = column[part]

    each_part(scatter, len(column))
    return arranged


def _sort_by_word(order: SortedNgrams) -> int:
    """Returns the number of repeats that it removed."""
    starts = np.array([part.start for part in parts_of(len(order))], order.offsets.dtype)
    cuts = [*np.searchsorted(order.offsets, starts), len(order.offsets)]
    runs = (order.offsets[cuts[i] : cuts[i + 1] + 1] for i in range(len(starts)))
    repeats = sum(
        together([partial(_kernel.sort_by_word, run, order.words, order.values) for run in runs])
    )
    if repeats:
        is_kept = order.words >= 0
        order.offsets -= np.searchsorted(np.flatnonzero(~is_kept), order.offsets)
        order.words = order.words[is_kept]
        order.values[:] = [column[is_kept] for column in order.values]
    return repeats


def _renumber(column: Ints, new: Ints) -> None:
    """-1 stays as it is."""

    def renumber(part: slice) -> None:
        old = column[part]
        np.copyto(old, new.take(old), where=old >= 0)

    if len(new):
        each_part(renumber, len(column))


def _count_up(column: Ints, part: slice) -> None:
    column[part] = np.arange(*part.indices(len(column)))


def _shift(column: Ints, starts: Ints) -> None:
    """Adds 1 from each of these sorted places to the end."""
    edges = np.concatenate([[0], starts, [len(column)]])

    def shift(part: slice) -> None:
        column[part] += rows_in(edges, part)

    each_part(shift, len(column))


def _merged(old: NDArray[Any], is_new: Bools, new: NDArray[Any] | float) -> NDArray[Any]:
    merged = paged_zeros(len(is_new), old.dtype)
    merged[is_new], merged[~is_new] = new, old
    return merged
