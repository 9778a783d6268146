"""Smooths each shard, and writes it into its place in the automaton."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wfstlm._runtime.arrays import Ints
from wfstlm._runtime.disk_arrays import Column, mapped
from wfstlm.ngram.canonical import CanonicalAutomaton
from wfstlm.ngram.estimation import EstimationOptions
from wfstlm.ngram.layout import Layout, Wiring
from wfstlm.ngram.sharded.counting import (
    CountingOptions,
    ShardOrder,
    count_in_shards,
    owned,
    word_tallies,
)
from wfstlm.ngram.sharded.long_text import LongText
from wfstlm.ngram.sharded.numbering import NumberedShard, Numbering, number
from wfstlm.ngram.sharded.resources import Resources
from wfstlm.ngram.smoothing import SMOOTHINGS, Estimate, smooth_order, smooth_unigrams
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import BOS, EOS


class _Shared(NamedTuple):
    smoothing: str
    unigrams: Column
    words: int  # That are predicted.
    spectra: list[Ints]  # From the bigrams up.
    numbering: Numbering
    layout: Layout


def estimate_in_shards(
    text: LongText, options: EstimationOptions, resources: Resources
) -> CanonicalAutomaton:
    method, labels = SMOOTHINGS[options.smoothing], len(text.vocabulary)
    predicted, cutoffs = options.selection(text.counts)
    counting = CountingOptions(options.order, labels, method.continuation, cutoffs)
    resources = resources.fitted(len(text.tokens.numbers), labels, options.order)
    shards = count_in_shards(text, counting, resources) if options.order > 1 else []

    counts = word_tallies(shards, 1, labels) if method.continuation and shards else text.counts
    nowhere = np.zeros(labels, np.int32)
    first = Level(1, 1, nowhere, np.arange(labels, dtype=np.int32), nowhere, counts)
    unigrams = smooth_unigrams(first, method, predicted)
    is_kept = unigrams.probabilities > 0
    unigram_arcs = int(np.count_nonzero(is_kept & (first.words != EOS)))
    numbering, numbered = number(shards, counting, unigram_arcs, resources)
    spectra, sizes = [], [unigram_arcs + 1]
    for length in range(1, options.order):
        orders = owned(shards, length)
        spectra.append(np.sum([order.spectrum for order in orders], axis=0))
        sizes.append(sum(order.arcs + order.ends for order in orders))
        # Any notice about the discounts comes from this process, and not only from a worker.
        none = nowhere[:0]
        method.discount(Level(length + 1, 0, none, none, none, np.empty(0), spectra[-1]))

    states = int(numbering.first_states[-1])
    layout = Layout.of(states, numbering.arcs, canonical=True, zeros=resources.store.new)
    after_word = numbering.after_word[:]
    wiring = Wiring(0, 0, is_kept, after_word, slice(None), np.array([-1]))
    layout.write(first, unigrams, wiring)

    probabilities = resources.store.keep(unigrams.probabilities)
    shared = _Shared(
        options.smoothing, probabilities, int(predicted.sum()), spectra, numbering, layout
    )
    del shards  # In memory, each is then freed once it has been written.
    waiting = (numbered.pop() for _ in range(len(numbered)))
    resources.map("smoothing", partial(_smooth, shared), waiting, len(numbered))
    arrays: dict[str, Any] = {name: mapped(column) for name, column in layout.arrays.items()}
    return CanonicalAutomaton(
        **arrays,
        start=int(after_word[BOS]),
        empty=0,
        failure=True,
        sound=True,
        first_states=numbering.first_states,
        sizes=sizes,
    )


def _smooth(shared: _Shared, numbered: NumberedShard) -> None:
    numbering, orders, lower = shared.numbering, numbered.shard.orders, shared.unigrams[:]
    targets, below, labels = numbering.after_word[:], np.zeros(1, numbering.index), len(lower)
    for length, (order, states) in enumerate(
        zip(orders, numbering.states_of(numbered), strict=True), 1
    ):
        # NumPy indexes by its own integer type, and would convert these at each use.
        history, suffix = (column[:].astype(np.intp) for column in (order.history, order.suffix))
        counts, whole = order.counts[:].astype(float), shared.spectra[length - 1]
        level = Level(length + 1, len(states), history, order.words[:], suffix, counts, whole)
        counted = order.counted[:] if len(order.counted) else None
        found = smooth_order(level, lower, SMOOTHINGS[shared.smoothing], shared.words, counted)
        is_top = length == len(orders)
        targets = (
            targets[suffix] if is_top else numbering.targets(numbered, length, level.words, labels)
        )
        if length > numbered.shard.borrowed:
            _write(shared.layout, numbered, order, level, found, targets, below)
        lower, below = found.probabilities, states


def _write(
    layout: Layout,
    numbered: NumberedShard,
    order: ShardOrder,
    level: Level,
    estimate: Estimate,
    targets: Ints,
    below: Ints,
) -> None:
    length = level.order - 1
    is_state = order.is_state[:] if len(order.is_state) else slice(None)
    wiring = Wiring(
        first_state=int(numbered.states[length]),
        first_arc=int(numbered.arcs[length]),
        is_kept=order.counted[:] if len(order.counted) else True,
        targets=targets,
        is_state=is_state,
        shorter=below.take(order.shorter[:][is_state]),
    )
    layout.write(level, estimate, wiring)
    layout.put(wiring.first_state, oldest=order.oldest[:][is_state], shorter=wiring.shorter)
