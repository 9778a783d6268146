"""Counts the n-grams of each shard."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, takewhile
from typing import Any, NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.arrays import Bools, Floats, Ints
from wfstlm._runtime.disk_arrays import Column, discard
from wfstlm.ngram.cutoffs import Cutoffs
from wfstlm.ngram.discounts import spectrum_of
from wfstlm.ngram.sharded.cutting import DealtTokens, deal, gather, pieces
from wfstlm.ngram.sharded.long_text import LongText
from wfstlm.ngram.sharded.resources import ArrayStore, Resources
from wfstlm.ngram.smoothing import continuation_counts
from wfstlm.text.vocabulary import BOS, EOS, UNKNOWN


class CountingOptions(NamedTuple):
    """Which n-grams count, and as what."""

    order: int
    labels: int
    continuation: bool
    cutoffs: Cutoffs


class _Raw(NamedTuple):
    """One order of a shard, as the kernel counts it. `ShardOrder` says what the fields are."""

    oldest: Ints
    shorter: Ints
    history: Ints
    words: Ints
    suffix: Ints
    counts: Floats
    last_words: Ints
    tallies: Ints


@dataclass(frozen=True)
class ShardOrder:
    """One order of a shard. Histories are sorted by their last word, then the one before..."""

    oldest: Column  # For each history: its first word,
    shorter: Column  # the rest of it in the order below,
    is_state: Column  # and whether any of its n-grams is counted; empty if all are.
    history: Column  # For each n-gram, as in a `Level`. A bigram's suffix is its word.
    words: Column
    suffix: Column
    counts: Column  # Those that smoothing uses.
    counted: Column  # Empty if all are.
    last_words: Column  # The words that end its n-grams,
    tallies: Column  # and how many each ends.
    spectrum: Ints
    states: int
    arcs: int
    ends: int  # Counted n-grams that end in </s>.


class Shard(NamedTuple):
    orders: list[ShardOrder]  # From the bigrams up.
    # A frequent ending fills several shards. Each has all the n-grams after it, and the first owns
    # them. This is the length of the longest history that an earlier shard owns.
    borrowed: int = 0


class _Counted(NamedTuple):
    shard: Shard
    ending: tuple[int, ...]  # That all its histories have, from the last word back.
    raw: list[Column]  # For each length of that: the counts as they were in the text.


def count_in_shards(text: LongText, counting: CountingOptions, resources: Resources) -> list[Shard]:
    blocks = deal(text.tokens, counting.order, resources)
    counted = resources.map(
        "counting", partial(_count, counting, resources.size, resources.store), *pieces(blocks)
    )
    discard(text.tokens.numbers, text.tokens.weights)
    discard(*(column for block in blocks for column in (block.rows, block.weights)))
    return _joined(counted, 1, counting, resources.store)


def _count(
    counting: CountingOptions, size: int, store: ArrayStore, own: list[DealtTokens]
) -> _Counted:
    found = _kernel.count_shard(*gather(own, counting.order, size), counting.labels)
    levels = [_Raw(oldest, shorter, *ngrams, *ends) for oldest, shorter, ngrams, *ends in found]
    orders, has_unknown = [], np.zeros(1, bool)
    for length, raw in enumerate(levels, 1):
        counts = raw.counts
        if counting.continuation and length < len(levels):
            opens_sentence = (raw.oldest == BOS).take(raw.history)
            counts = continuation_counts(counts, opens_sentence, levels[length].suffix)
        if counting.cutoffs.drops_any:
            has_unknown = has_unknown.take(raw.shorter) | (raw.oldest == UNKNOWN)
        orders.append(_order(counting, store, length + 1, raw, counts, has_unknown))
    with_one_history = list(takewhile(lambda raw: len(raw.oldest) == 1, levels))
    ending = tuple(int(raw.oldest[0]) for raw in with_one_history)
    return _Counted(Shard(orders), ending, [store.keep(raw.counts) for raw in with_one_history])


def _order(
    counting: CountingOptions,
    store: ArrayStore,
    order: int,
    raw: _Raw,
    counts: Floats,
    has_unknown: Bools,
) -> ShardOrder:
    """`counts` are those for smoothing, and `has_unknown` is for each history."""
    words = kept = raw.words
    counted = is_state = np.empty(0, bool)
    if counting.cutoffs.drops_any:
        holds_unknown = has_unknown[raw.history] | (words == UNKNOWN)
        counted = counting.cutoffs.keeps(order, raw.counts, holds_unknown)
        kept = words[counted]
        is_state = np.zeros(len(raw.oldest), bool)
        is_state[raw.history[counted]] = True
    ends, short = int(np.count_nonzero(kept == EOS)), counts.astype(np.float32)
    arrays: dict[str, Any] = {
        **raw._asdict(),
        "is_state": is_state,
        "counts": short if np.array_equal(short, counts) else counts,
        "counted": counted,
    }
    arrays = {name: store.keep(values) for name, values in arrays.items()}
    return ShardOrder(
        **arrays,
        spectrum=spectrum_of(counts),
        states=int(np.count_nonzero(is_state)) if counting.cutoffs.drops_any else len(raw.oldest),
        arcs=len(kept) - ends,
        ends=ends,
    )


def _joined(
    parts: list[_Counted], length: int, counting: CountingOptions, store: ArrayStore
) -> list[Shard]:
    """Gives shards that have the same ending of this length, or a longer one, all its n-grams."""
    shards = []
    for ending, group in groupby(parts, lambda part: part.ending[:length]):
        alike = list(group)
        if len(ending) < length or len(alike) == 1:
            shards += [part.shard for part in alike]
            continue
        raw = np.zeros(counting.labels)
        for part in alike:
            raw[part.shard.orders[length - 1].words[:]] += part.raw[length - 1][:]
        inner = _joined(alike, length + 1, counting, store)
        words = np.flatnonzero(raw).astype(np.int32)
        # Each longer n-gram is in one shard, so the shards' distinct words before these add up.
        counts = word_tallies(inner, length + 1, counting.labels) if counting.continuation else raw
        oldest = np.array(ending[-1:], np.int32)
        whole = _Raw(
            oldest, 0 * oldest, 0 * words, words, words, raw[words], words, np.ones_like(words)
        )
        shared = _order(
            counting, store, length + 1, whole, counts[words], np.array([UNKNOWN in ending])
        )
        for i, (orders, borrowed) in enumerate(inner):
            below, above, rest = orders[: length - 1], orders[length], orders[length + 1 :]
            suffix = np.searchsorted(words, above.words[:]).astype(np.int32)
            above = replace(above, suffix=store.keep(suffix))
            shards.append(Shard([*below, shared, above, *rest], max(borrowed, length * (i > 0))))
    return shards


def owned(shards: list[Shard], length: int) -> list[ShardOrder]:
    """The n-grams after all histories of one length, each once."""
    return [shard.orders[length - 1] for shard in shards if length > shard.borrowed]


def word_tallies(shards: list[Shard], length: int, labels: int) -> Floats:
    """How many n-grams with a history of this length end in each word."""
    totals = np.zeros(labels)
    for order in owned(shards, length):
        np.add.at(totals, order.last_words[:], order.tallies[:].astype(float))
    return totals
