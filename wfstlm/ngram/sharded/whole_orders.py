"""Joins the counts of shards into whole orders on disk, for what cannot be done shard by shard."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wfstlm._runtime.arrays import Ints
from wfstlm._runtime.disk_arrays import discard
from wfstlm._runtime.long_arrays import Workspace
from wfstlm.fst.automaton import index_type
from wfstlm.ngram.counts import Counts, unigram_level
from wfstlm.ngram.cutoffs import Cutoffs
from wfstlm.ngram.sharded.counting import CountingOptions, Shard, count_in_shards, owned
from wfstlm.ngram.sharded.long_text import LongText
from wfstlm.ngram.sharded.resources import Resources
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import EOS


def count_whole_orders(
    text: LongText, order: int, resources: Resources, space: Workspace
) -> Counts:
    """The same levels as `counts.count` gives, in long arrays."""
    labels = len(text.vocabulary)
    counting = CountingOptions(order, labels, continuation=False, cutoffs=Cutoffs([0]))
    resources = resources.fitted(len(text.tokens.numbers), labels, order)
    shards = count_in_shards(text, counting, resources) if order > 1 else []
    levels = [unigram_level(space.joined([text.counts]))]
    # Where the trie has the shards' histories, and their n-grams of the order below.
    histories, places = space.joined(_column(shards, 1, "oldest"), np.int32), levels[0].words
    for length in range(1, order):
        history = histories.take(space.joined(_histories(shards, length)))
        suffix = places.take(space.joined(_suffixes(shards, length)))
        words = space.joined(_column(shards, length, "words"))
        counts = space.joined(_column(shards, length, "counts"), float)
        rows = np.argsort(history, kind="stable")
        columns = (column.take(rows) for column in (history, words, suffix, counts))
        levels.append(Level(length + 1, len(places), *columns))
        if length + 1 < order:
            places = np.zeros_like(rows, index_type(len(rows), 0))
            places[rows] = np.arange(len(rows), like=rows)
            # As in `numbering`, the k-th n-gram that ends in a word is the k-th such history.
            goes_on = words != EOS
            histories = places[goes_on].take(np.argsort(words[goes_on], kind="stable"))
    for length in range(1, order):
        for part in owned(shards, length):
            discard(part.oldest, part.shorter, part.history, part.words, part.suffix, part.counts)
    return Counts(text.vocabulary, levels)


def _column(shards: list[Shard], length: int, name: str) -> Iterator[Ints]:
    return (getattr(part, name)[:] for part in owned(shards, length))


def _histories(shards: list[Shard], length: int) -> Iterator[Ints]:
    """Each n-gram's history, numbered across the shards."""
    first = np.int64(0)
    for part in owned(shards, length):
        yield first + part.history[:]
        first += len(part.oldest)


def _suffixes(shards: list[Shard], length: int) -> Iterator[Ints]:
    """Each n-gram's suffix, likewise. A bigram's is its word."""
    first = following = np.int64(0)
    for orders, borrowed in shards:
        if length - 1 > borrowed:
            first, following = following, following + len(orders[length - 2].words)
        if length > borrowed:
            yield first + orders[length - 1].suffix[:]
