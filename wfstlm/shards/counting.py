"""Counts the n-grams of each shard."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, takewhile
from typing import Any, NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm.arrays import Bools, Floats, Ints
from wfstlm.ngram.discounts import spectrum_of
from wfstlm.shards.cutting import Block, deal, gather, pieces
from wfstlm.shards.text import LongText
from wfstlm.shards.workplace import Store, Workplace
from wfstlm.spill import Column, discard
from wfstlm.text.vocabulary import EOS, UNKNOWN


class Rule(NamedTuple):
    """Which n-grams count, and as what."""

    order: int
    labels: int
    continuation: bool
    cutoffs: Sequence[float]  # For each order from 1.
    drops_unknown: bool

    @property
    def drops(self) -> bool:
        return self.drops_unknown or any(self.cutoffs[1:])


@dataclass(frozen=True)
class Order:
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
    orders: list[Order]  # From the bigrams up.
    # A frequent ending fills several shards. Each has all the n-grams after it, and the first owns
    # them. This is the length of the longest history that an earlier shard owns.
    borrowed: int = 0


class _Counted(NamedTuple):
    shard: Shard
    ending: tuple[int, ...]  # That all its histories have, from the last word back.
    raw: list[Column]  # For each length of that: the counts as they were in the text.


def count_in_shards(text: LongText, rule: Rule, place: Workplace) -> list[Shard]:
    blocks = deal(text.tokens, rule.order, place)
    counted = place.map("counting", partial(_count, rule, place.size, place.store), *pieces(blocks))
    discard(text.tokens.numbers, text.tokens.weights)
    discard(*(column for block in blocks for column in (block.rows, block.weights)))
    return _joined(counted, 1, rule, place.store)


def _count(rule: Rule, size: int, store: Store, own: list[Block]) -> _Counted:
    levels = _kernel.count_shard(*gather(own, rule.order, size), rule.labels)
    orders, is_clean = [], np.ones(1, bool)
    for n, (oldest, shorter, (history, words, suffix, raw)) in enumerate(levels, 1):
        counts, counted = raw, np.empty(0, bool)
        if rule.continuation and n < len(levels):
            # An n-gram with no word before it opens a sentence, and keeps its own count.
            before = np.bincount(levels[n][2][2], minlength=len(raw))
            counts = np.where(before > 0, before, raw)
        if rule.drops:
            is_clean = is_clean[shorter] & ~(rule.drops_unknown & (oldest == UNKNOWN))
            counted = _counted(rule, n, raw, words) & is_clean[history]
        orders.append(_order(rule, store, oldest, shorter, history, words, suffix, counts, counted))
    lone = list(takewhile(lambda level: len(level[0]) == 1, levels))
    ending = tuple(int(oldest[0]) for oldest, *_ in lone)
    return _Counted(Shard(orders), ending, [store.keep(raw) for *_, (*_, raw) in lone])


def _counted(rule: Rule, length: int, raw: Floats, words: Ints) -> Bools:
    return np.asarray((raw > rule.cutoffs[length]) & ~(rule.drops_unknown & (words == UNKNOWN)))


def _order(
    rule: Rule,
    store: Store,
    oldest: Ints,
    shorter: Ints,
    history: Ints,
    words: Ints,
    suffix: Ints,
    counts: Floats,
    counted: Bools,
) -> Order:
    is_state, kept = np.empty(0, bool), words
    if rule.drops:
        is_state, kept = np.zeros(len(oldest), bool), words[counted]
        is_state[history[counted]] = True
    tallies = np.bincount(words)
    last_words = np.flatnonzero(tallies)
    ends, short = int(np.count_nonzero(kept == EOS)), counts.astype(np.float32)
    arrays: dict[str, Any] = {
        "oldest": oldest,
        "shorter": shorter,
        "is_state": is_state,
        "history": history,
        "words": words,
        "suffix": suffix,
        "counts": short if np.array_equal(short, counts) else counts,
        "counted": counted,
        "last_words": last_words.astype(np.int32),
        "tallies": tallies[last_words].astype(np.int32),
    }
    arrays = {name: store.keep(values) for name, values in arrays.items()}
    return Order(
        **arrays,
        spectrum=spectrum_of(counts),
        states=int(np.count_nonzero(is_state)) if rule.drops else len(oldest),
        arcs=len(kept) - ends,
        ends=ends,
    )


def _joined(parts: list[_Counted], length: int, rule: Rule, store: Store) -> list[Shard]:
    """Gives shards that have the same ending of this length, or a longer one, all its n-grams."""
    shards = []
    for ending, group in groupby(parts, lambda part: part.ending[:length]):
        alike = list(group)
        if len(ending) < length or len(alike) == 1:
            shards += [part.shard for part in alike]
            continue
        raw = np.zeros(rule.labels)
        for part in alike:
            raw[part.shard.orders[length - 1].words[:]] += part.raw[length - 1][:]
        inner = _joined(alike, length + 1, rule, store)
        words, counted = np.flatnonzero(raw).astype(np.int32), np.empty(0, bool)
        counts = word_tallies(inner, length + 1, rule.labels) if rule.continuation else raw
        if rule.drops:
            is_clean = not (rule.drops_unknown and UNKNOWN in ending)
            counted = _counted(rule, length, raw[words], words) & is_clean
        oldest = np.array(ending[-1:], np.int32)
        shared = _order(
            rule, store, oldest, 0 * oldest, 0 * words, words, words, counts[words], counted
        )
        for i, (orders, borrowed) in enumerate(inner):
            below, above, rest = orders[: length - 1], orders[length], orders[length + 1 :]
            suffix = np.searchsorted(words, above.words[:]).astype(np.int32)
            above = replace(above, suffix=store.keep(suffix))
            shards.append(Shard([*below, shared, above, *rest], max(borrowed, length * (i > 0))))
    return shards


def owned(shards: list[Shard], length: int) -> list[Order]:
    """The n-grams after all histories of one length, each once."""
    return [shard.orders[length - 1] for shard in shards if length > shard.borrowed]


def word_tallies(shards: list[Shard], length: int, labels: int) -> Floats:
    """How many n-grams with a history of this length end in each word."""
    totals = np.zeros(labels)
    for order in owned(shards, length):
        totals[order.last_words[:]] += order.tallies[:]
    return totals
