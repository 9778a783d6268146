"""Smooths each shard, and writes it into its place in the automaton."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wfstlm.arrays import Floats, Ints, cost_of
from wfstlm.automaton.automaton import ARRAY_TYPES
from wfstlm.ngram.canonical import Canonical
from wfstlm.ngram.smoothing import SMOOTHINGS, Estimate, smooth_order, smooth_unigrams
from wfstlm.ngram.trie import Level
from wfstlm.shards.counting import Order, Rule, count_in_shards, owned, word_tallies
from wfstlm.shards.numbering import Numbering, Placed, number
from wfstlm.shards.text import LongText
from wfstlm.shards.workplace import Workplace
from wfstlm.spill import Column, mapped
from wfstlm.text.vocabulary import BOS, EOS, UNKNOWN


class Estimation(NamedTuple):
    order: int
    smoothing: str
    open_vocabulary: bool | None = None
    cutoffs: Sequence[float] = (0,)  # From the bigrams on, none is below the one before.


class _Shared(NamedTuple):
    smoothing: str
    unigrams: Column
    words: int  # That are predicted.
    spectra: list[Ints]  # From the bigrams up.
    numbering: Numbering
    output: dict[str, Column]


def estimate(text: LongText, how: Estimation, place: Workplace) -> Canonical:
    method, labels = SMOOTHINGS[how.smoothing], len(text.vocabulary)
    predicted = method.predicted(text.counts, how.open_vocabulary)
    cutoffs = [*how.cutoffs, *[how.cutoffs[-1]] * (how.order - len(how.cutoffs))]
    drops_unknown = bool(text.counts[UNKNOWN] and not predicted[UNKNOWN])
    rule = Rule(how.order, labels, method.continuation, cutoffs, drops_unknown)
    place = place.fitted(len(text.tokens.numbers), labels, how.order)
    shards = count_in_shards(text, rule, place) if how.order > 1 else []

    counts = word_tallies(shards, 1, labels) if method.continuation and shards else text.counts
    nowhere, words = np.zeros(labels, np.int32), np.arange(labels, dtype=np.int32)
    unigrams = smooth_unigrams(Level(1, 1, nowhere, words, nowhere, counts), method, predicted)
    words = words[(unigrams.probabilities > 0) & (words != EOS)]
    numbering, placed = number(shards, rule, len(words), place)
    spectra, sizes = [], [len(words) + 1]
    for length in range(1, how.order):
        orders = owned(shards, length)
        spectra.append(np.sum([order.spectrum for order in orders], axis=0))
        sizes.append(sum(order.arcs + order.ends for order in orders))
        # Any notice about the discounts comes from this process, and not only from a worker.
        none = nowhere[:0]
        method.discount(Level(length + 1, 0, none, none, none, np.empty(0), spectra[-1]))

    states = int(numbering.first_states[-1])
    lengths = dict.fromkeys(["labels", "costs", "targets"], numbering.arcs) | {
        "offsets": states + 1
    }
    types = ARRAY_TYPES | dict.fromkeys(["oldest", "shorter"], np.int32)
    output = {name: place.store.new(lengths.get(name, states), types[name]) for name in types}
    after_word, p = numbering.after_word[:], unigrams.probabilities
    _put(output, 0, labels=words, costs=cost_of(p[words]), targets=after_word[words])
    _put(output, 0, backoff=np.array([-1]), finals=cost_of(p[[EOS]]))
    _put(output, 1, offsets=np.array([len(words)]))

    shared = _Shared(
        how.smoothing, place.store.keep(p), int(predicted.sum()), spectra, numbering, output
    )
    del shards  # In memory, each is then freed once it has been written.
    waiting = (placed.pop() for _ in range(len(placed)))
    place.map("smoothing", partial(_smooth, shared), waiting, len(placed))
    arrays: dict[str, Any] = {name: mapped(column) for name, column in output.items()}
    return Canonical(
        **arrays,
        start=int(after_word[BOS]),
        empty=0,
        failure=True,
        sound=True,
        first_states=numbering.first_states,
        sizes=sizes,
    )


def _smooth(shared: _Shared, placed: Placed) -> None:
    numbering, orders, lower = shared.numbering, placed.shard.orders, shared.unigrams[:]
    targets, below, labels = numbering.after_word[:], np.zeros(1, np.int32), len(lower)
    for length, (order, states) in enumerate(
        zip(orders, numbering.states_of(placed), strict=True), 1
    ):
        # NumPy indexes by its own integer type, and would convert these at each use.
        history, suffix = (column[:].astype(np.intp) for column in (order.history, order.suffix))
        counts, whole = order.counts[:].astype(float), shared.spectra[length - 1]
        level = Level(length + 1, len(states), history, order.words[:], suffix, counts, whole)
        counted = order.counted[:] if len(order.counted) else None
        found = smooth_order(level, lower, SMOOTHINGS[shared.smoothing], shared.words, counted)
        is_top = length == len(orders)
        targets = (
            targets[suffix] if is_top else numbering.targets(placed, length, level.words, labels)
        )
        if length > placed.shard.borrowed:
            _write(shared.output, placed, order, level, found, targets, below)
        lower, below = found.probabilities, states


def _write(
    output: dict[str, Column],
    placed: Placed,
    order: Order,
    level: Level,
    estimate: Estimate,
    targets: Ints,
    below: Ints,
) -> None:
    state, arc = (int(first[level.order - 1]) for first in (placed.states, placed.arcs))
    counted = order.counted[:] if len(order.counted) else True
    own = order.is_state[:] if len(order.is_state) else slice(None)
    costs, is_end = cost_of(estimate.probabilities).astype(np.float32), level.words == EOS
    arcs, ends = np.flatnonzero(~is_end & counted), np.flatnonzero(is_end & counted)
    _put(output, arc, labels=level.words[arcs], costs=costs[arcs], targets=targets[arcs])

    finals = np.full(level.histories, np.inf, np.float32)
    finals[level.history[ends]] = costs[ends]
    weights, shorter = estimate.backoff[own], below.take(order.shorter[:][own])
    _put(
        output,
        state,
        backoff=np.where(weights > 0, shorter, -1),
        backoff_costs=cost_of(weights),
        finals=finals[own],
        oldest=order.oldest[:][own],
        shorter=shorter,
    )
    sizes = np.bincount(level.history[arcs], minlength=level.histories)[own]
    _put(output, state + 1, offsets=arc + np.cumsum(sizes))


def _put(output: dict[str, Column], at: int, **arrays: Ints | Floats) -> None:
    for name, values in arrays.items():
        output[name][at : at + len(values)] = values
