"""Gives states and arcs their places in the automaton, before any of them is made.

States are sorted by the length of their history, then by its last word, the one before, and so on.
The history h w is therefore the k-th of those that end in w exactly if it is the k-th n-gram of its
order that ends in w. So an arc's target is found by counting, with no search in another shard.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.arrays import Ints
from wfstlm._runtime.disk_arrays import Column, mapped, take
from wfstlm._runtime.parallel import in_order
from wfstlm.fst.automaton import index_type
from wfstlm.ngram.sharded.counting import CountingOptions, Shard, word_tallies
from wfstlm.ngram.sharded.resources import Resources
from wfstlm.text.vocabulary import EOS


class NumberedShard(NamedTuple):
    """A shard, and where its part of each order begins. The lists are by history length."""

    shard: Shard
    histories: Ints  # Among all of that length, whether they are states or not.
    states: Ints
    arcs: Ints
    ranks: dict[int, Column]  # For each of `last_words`: the first history that it makes here.


@dataclass(frozen=True)
class Numbering:
    first_states: Ints  # Of each history length, and then the number of states.
    arcs: int
    after_word: Column  # The state of each one-word history, or 0.
    # Where n-grams were dropped: for each longer history, the state of its longest suffix with one.
    after: dict[int, Column]

    @property
    def index(self) -> type[np.signedinteger[Any]]:
        return index_type(int(self.first_states[-1]), self.arcs)

    def states_of(self, numbered: NumberedShard) -> Iterator[Ints]:
        """For each order of a shard, the state that each history has or falls back on."""
        bigrams, *longer = numbered.shard.orders
        yield (after := self.after_word[:].take(bigrams.oldest[:]))
        for length, order in enumerate(longer, 2):
            first = int(numbered.states[length])
            if len(is_state := order.is_state[:]):
                own = np.cumsum(is_state, dtype=self.index) + (first - 1)
                yield (after := np.where(is_state, own, after[order.shorter[:]]))
            else:
                yield (after := np.arange(first, first + order.states, dtype=self.index))

    def targets(self, numbered: NumberedShard, length: int, words: Ints, labels: int) -> Ints:
        """For the n-grams after a shard's histories of this length, if there are longer ones."""
        first = np.zeros(labels, np.int64)
        first[numbered.shard.orders[length - 1].last_words[:]] = numbered.ranks[length][:]
        ranks = _kernel.number_by_word(words, first)
        if not self.after:
            return ranks.astype(self.index) + int(self.first_states[length + 1])
        targets, goes_on = np.zeros(len(words), self.index), words != EOS
        targets[goes_on] = take(mapped(self.after[length + 1]), ranks[goes_on])
        return targets


def number(
    shards: list[Shard], counting: CountingOptions, unigram_arcs: int, resources: Resources
) -> tuple[Numbering, list[NumberedShard]]:
    sizes = _sizes(shards, counting.order, unigram_arcs)
    histories = np.cumsum(sizes[0], axis=1) - sizes[0]
    states, first_arcs = (np.cumsum(each).reshape(each.shape) - each for each in sizes[1:])
    numbered = [
        NumberedShard(shard, histories[:, i], states[:, i], first_arcs[:, i], {})
        for i, shard in enumerate(shards)
    ]
    for before, each in pairwise(numbered):
        borrowed = slice(1, each.shard.borrowed + 1)
        each.histories[borrowed] = before.histories[borrowed]
        each.states[borrowed] = before.states[borrowed]
    rank = partial(_rank, numbered, counting.labels, resources)
    list(in_order(rank, range(1, counting.order - 1), resources.threads))
    first_states, arcs = np.append(states[:, 0], sizes[1].sum()), int(sizes[2].sum())
    after_word = np.zeros(counting.labels, index_type(int(first_states[-1]), arcs))
    for each in numbered:
        bigrams, first = each.shard.orders[0], each.states[1]
        is_state = bigrams.is_state[:] if counting.cutoffs.drops_any else slice(None)
        after_word[bigrams.oldest[:][is_state]] = np.arange(first, first + bigrams.states)
    numbering = Numbering(first_states, arcs, resources.store.keep(after_word), {})
    if counting.cutoffs.drops_any and counting.order > 2:
        after = {
            n: resources.store.new(int(sizes[0, n].sum()), numbering.index)
            for n in range(2, counting.order)
        }
        numbering = replace(numbering, after=after)
        resources.map("numbering", partial(_record_states, numbering), numbered, len(numbered))
    return numbering, numbered


def _sizes(shards: list[Shard], orders: int, unigram_arcs: int) -> Ints:
    """Histories, states and arcs, by length and shard. The first column has the unigrams."""
    sizes = np.zeros((3, orders, max(len(shards), 1)), np.int64)
    sizes[:, 0, 0] = 1, 1, unigram_arcs
    for i, shard in enumerate(shards):
        for length, order in islice(enumerate(shard.orders, 1), shard.borrowed, None):
            sizes[:, length, i] = len(order.oldest), order.states, order.arcs
    return sizes


def _rank(numbered: list[NumberedShard], labels: int, resources: Resources, length: int) -> None:
    totals = word_tallies([each.shard for each in numbered], length, labels).astype(np.int64)
    totals[EOS] = 0  # It ends no history.
    following = np.cumsum(totals) - totals
    for i, each in enumerate(numbered):
        order = each.shard.orders[length - 1]
        if length <= each.shard.borrowed:
            each.ranks[length] = numbered[i - 1].ranks[length]
            continue
        words = order.last_words[:]
        each.ranks[length] = resources.store.keep(first := following.take(words))
        following.put(words, first + order.tallies[:])


def _record_states(numbering: Numbering, numbered: NumberedShard) -> None:
    for length, states in enumerate(numbering.states_of(numbered), 1):
        if length > 1:
            first = numbered.histories[length]
            numbering.after[length][first : first + len(states)] = states
