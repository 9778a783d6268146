"""Cuts text into shards, and counts each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm.arrays import Bools, Floats, Ints, pair_keys
from wfstlm.ngram.discounts import spectrum_of
from wfstlm.shards.text import LongText, Tokens
from wfstlm.shards.workplace import Store, Workplace
from wfstlm.spill import Column, discard
from wfstlm.text.vocabulary import BOS, EOS, UNKNOWN

_SAMPLES = 64  # For each shard, to place the cuts.
_SHARDS_A_BLOCK = 4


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
    # A frequent word's histories fill several shards. Each has its bigrams; the first owns them.
    owns_bigrams: bool = True

    def owned(self) -> Iterator[tuple[int, Order]]:
        """With the length of their histories."""
        return ((n, o) for n, o in enumerate(self.orders, 1) if n > 1 or self.owns_bigrams)


class _Block(NamedTuple):
    rows: Column
    weights: Column
    offsets: Ints


class _Counted(NamedTuple):
    shard: Shard
    only_word: int | None  # If all its histories end in one word.
    raw: Column  # Then, the counts of its bigrams as they were in the text.


def count_in_shards(text: LongText, rule: Rule, place: Workplace) -> list[Shard]:
    tokens = replace(text.tokens, labels=place.store.keep(text.tokens.labels[:]))
    step = _SHARDS_A_BLOCK * place.size
    spans = [(at, at + step) for at in range(0, len(tokens.numbers), step)]
    samples = place.map("sampling", partial(_sample, tokens, rule, place.size), spans, len(spans))
    scatter = partial(_scatter, tokens, rule, _cuts(np.concatenate(samples)), place.store)
    blocks = place.map("sorting", scatter, spans, len(spans))
    filled = np.flatnonzero(sum(np.diff(block.offsets) for block in blocks)).tolist()
    pieces = (
        [
            b._replace(offsets=b.offsets[i : i + 2])
            for b in blocks
            if b.offsets[i] < b.offsets[i + 1]
        ]
        for i in filled
    )
    counted = place.map(
        "counting", partial(_count, rule, place.size, place.store), pieces, len(filled)
    )
    discard(tokens.numbers, tokens.weights, *(c for b in blocks for c in (b.rows, b.weights)))
    return [
        shard
        for word, parts in groupby(counted, lambda part: part.only_word)
        for shard in _with_bigrams_shared(list(parts), word, rule, place.store)
    ]


def _sample(tokens: Tokens, rule: Rule, size: int, span: tuple[int, int]) -> Ints:
    """The last two words of some histories, as `scatter` packs them."""
    labels = tokens.read(*span)[0]
    at = np.random.default_rng(span[0]).integers(len(labels), size=len(labels) * _SAMPLES // size)
    at = at[(at > 0) & (labels[at] != EOS)]
    return pair_keys(labels[at], labels[at - 1] * ((labels[at] != BOS) & (rule.order > 2)))


def _cuts(sample: Ints) -> Ints:
    """Cuts fall between last words, but a word that spans two of them gets shards of its own."""
    cuts = np.sort(sample)[_SAMPLES::_SAMPLES]
    words, times = np.unique(cuts >> 32, return_counts=True)
    frequent = words[times > 1]
    inside = cuts[np.isin(cuts >> 32, frequent)]
    return np.unique(np.concatenate([words << 32, inside, (frequent + 1) << 32]))


def _scatter(tokens: Tokens, rule: Rule, cuts: Ints, store: Store, span: tuple[int, int]) -> _Block:
    before = min(span[0], rule.order - 1)
    labels, weights = tokens.read(span[0] - before, span[1])
    rows, weights, offsets = _kernel.scatter(labels, weights, before, rule.order, cuts)
    return _Block(store.keep(rows), store.keep(weights), offsets)


def _gather(pieces: list[_Block], width: int, size: int) -> tuple[Ints, Floats]:
    parts = (
        (rows[start * width : stop * width].reshape(-1, width), weights[start:stop])
        for rows, weights, (start, stop) in pieces
    )
    if sum(int(stop - start) for *_, (start, stop) in pieces) <= 2 * size:
        rows, weights = map(np.concatenate, zip(*parts, strict=True))
        return rows, weights
    # No cut can part rows that end alike, such as those after <s>; but most of them repeat.
    table, distinct, totals = _kernel.RowTable(width), [], np.zeros(0)
    for rows, weights in parts:
        numbers = table.number(rows)
        new, is_new = np.empty((len(table) - len(totals), width), np.int32), numbers >= len(totals)
        new[numbers[is_new] - len(totals)] = rows[is_new]
        distinct.append(new)
        totals = np.pad(totals, (0, len(new)))
        np.add.at(totals, numbers, weights if len(weights) else 1.0)
    return np.concatenate(distinct), totals


def _count(rule: Rule, size: int, store: Store, pieces: list[_Block]) -> _Counted:
    levels = _kernel.count_shard(*_gather(pieces, rule.order, size), rule.labels)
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
    last_words, _, (*_, raw) = levels[0]
    if len(last_words) > 1:
        return _Counted(Shard(orders), None, np.empty(0))
    return _Counted(Shard(orders), int(last_words[0]), store.keep(raw))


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


def _with_bigrams_shared(
    parts: list[_Counted], word: int | None, rule: Rule, store: Store
) -> Iterator[Shard]:
    """Adds up the bigrams of the shards that one word fills. Their words before differ, so that
    continuation counts add up too."""
    if word is None or len(parts) == 1:
        yield from (part.shard for part in parts)
        return
    raw, counts = np.zeros((2, rule.labels))
    for part in parts:
        own = part.shard.orders[0]
        raw[own.words[:]] += part.raw[:]
        counts[own.words[:]] += own.counts[:]
    words, counted = np.flatnonzero(raw).astype(np.int32), np.empty(0, bool)
    if rule.drops:
        counted = _counted(rule, 1, raw[words], words) & (word != UNKNOWN or not rule.drops_unknown)
    oldest = np.array([word], np.int32)
    shared = _order(
        rule, store, oldest, 0 * oldest, 0 * words, words, words, counts[words], counted
    )
    for part in parts:
        _, trigrams, *rest = part.shard.orders
        suffix = np.searchsorted(words, trigrams.words[:]).astype(np.int32)
        yield Shard([shared, replace(trigrams, suffix=store.keep(suffix)), *rest], part is parts[0])
