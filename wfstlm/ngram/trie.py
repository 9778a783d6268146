"""N-grams as a trie, with one array per field and order."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime import limits
from wfstlm._runtime.arrays import Floats, Ints, offsets_of, rows_of, sums_by
from wfstlm._runtime.parallel import in_order, in_parts, parts_of
from wfstlm.errors import InputError, UsageError
from wfstlm.ngram.discounts import spectrum_of
from wfstlm.ngram.growing_trie import GrowingTrie


@dataclass(frozen=True, eq=False)
class Level:
    """The n-grams of one order, sorted. Unigrams are indexed by label, whether seen or not."""

    order: int
    histories: int  # The size of the order below, which `history` and `suffix` index.
    history: Ints  # The n-gram without its last word.
    words: Ints
    suffix: Ints  # The n-gram without its first word.
    counts: Floats
    whole: Ints | None = None  # If this is only a shard of the order: the `spectrum` of all of it.

    @property
    def spectrum(self) -> Ints:
        return spectrum_of(self.counts) if self.whole is None else self.whole

    def per_history(self, values: Floats) -> Floats:
        """Sums a value over the n-grams of each history."""
        return sums_by(self.history, values, self.histories)

    def per_suffix(self, values: Floats) -> Floats:
        """Sums a value over the n-grams that end in each n-gram of the order below."""
        return sums_by(self.suffix, values, self.histories)

    def find(self, histories: Ints, words: Ints) -> Ints:
        """The place of each of these n-grams, or -1."""
        histories, words = (np.ascontiguousarray(a, np.int32) for a in (histories, words))
        return _kernel.find_ngrams(self._offsets, self.words, histories, words)

    def find_after_suffix(self, ngrams: Ints, words: Ints) -> Ints:
        """The suffix of each n-gram of the order above, given its history here and its word."""
        return self.find(self.suffix.take(ngrams), words)

    @cached_property
    def _offsets(self) -> Ints:
        return offsets_of(self.history, self.histories).astype(np.int32)

    @cached_property
    def tokens(self) -> Floats:
        """How many words followed each history."""
        return self.per_history(self.counts)

    @cached_property
    def types(self) -> Floats:
        """How many distinct words followed each history."""
        return self.per_history(np.sign(self.counts))


def checked_order(order: int) -> int:
    if not 1 <= operator.index(order) <= limits.ORDER:
        raise UsageError(f"the order must be from 1 to {limits.ORDER}, not {order}")
    return int(order)


def spelled(levels: Sequence[Level]) -> Iterator[Ints]:
    """For each order, a row of labels for each n-gram."""
    labels = np.empty((1, 0), np.int32)
    for level in levels:
        labels = np.column_stack([labels[level.history], level.words])
        yield labels


def trie_of(labels: int, orders: Sequence[Ints]) -> tuple[list[Level], list[Ints]]:
    """Sorts rows of labels into levels with counts of 0, adding any missing prefix or suffix.

    Also returns the place of each given row in its level.
    """
    trie = GrowingTrie()
    for rows in orders:
        for located in in_order(trie.locate, (rows[part] for part in parts_of(len(rows)))):
            trie.add(located)
        trie.end_order(labels)
    trie.link()
    if max(map(len, trie.orders)) > np.iinfo(np.int32).max:
        raise InputError("an order has more than 2^31 n-grams; use a lower order")
    levels = [
        Level(
            n + 1,
            len(order.offsets) - 1,
            rows_of(order.offsets).astype(np.int32),
            order.words,
            trie.suffix(n).astype(np.int32, copy=False),
            np.zeros(len(order)),
        )
        for n, order in enumerate(trie.orders)
    ]
    return levels, [in_parts(trie.find, rows) for rows in orders]
