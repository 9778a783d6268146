"""N-grams for the fastest scoring: a hash table for each order, with the costs as they are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfstlm import _kernel
from wfstlm._runtime.arrays import Costs, Floats, Ints, cost_of, pair_keys, real_of
from wfstlm._runtime.parallel import in_parts
from wfstlm.errors import Malformed
from wfstlm.fst.checking import LOWEST_COST
from wfstlm.ngram.smoothing import Estimate
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import BOS, EOS

_BUCKET_WORDS = 16
_SLOTS, _TOP_SLOTS = 5, 7


class HashedOrder(NamedTuple):
    """docs/formats.md describes these."""

    buckets: Ints
    spilt: Ints


class HashedNgrams(NamedTuple):
    unigrams: Costs  # For each label: its cost, and its back-off cost.
    orders: list[HashedOrder]  # From the bigrams up.

    def kernel(self) -> _kernel.HashedModel:
        tables = tuple(_kernel.HashedTable(*order) for order in self.orders)
        return _kernel.HashedModel(self.unigrams, tables)


def hash_ngrams(levels: list[Level], estimates: list[Estimate]) -> HashedNgrams:
    def weights(n: int) -> tuple[Costs, Costs]:
        """A back-off cost of -0 marks an n-gram that makes no difference to the next word."""
        costs = cost_of(estimates[n].probabilities).astype(np.float32)
        if n + 1 == len(levels):
            return costs, np.zeros_like(costs)
        backoffs = cost_of(estimates[n + 1].backoff).astype(np.float32)
        is_history = backoffs != 0
        is_history[levels[n + 1].history] = True
        return costs, np.where(is_history, backoffs, np.float32(-0.0))

    labels = len(levels[0].words)
    places: NDArray[np.uint32] = np.arange(1, labels + 1, dtype=np.uint32)
    rarity = weights(0)[0]
    rarity[BOS] = rarity[EOS]
    orders = []
    for n, level in enumerate(levels[1:], 1):
        is_top = n + 1 == len(levels)
        costs, backoffs = weights(n)
        # The likeliest go first, so that those which find their bucket full are seldom needed.
        rarity = rarity[level.history] + costs
        first = np.argsort(np.clip(rarity * 4, 0, 255).astype(np.uint8), kind="stable")
        buckets = _buckets(max(len(costs) // (_TOP_SLOTS if is_top else _SLOTS), labels))
        filled, spilt = _kernel.fill_buckets(
            buckets,
            is_top,
            places[level.history[first]],
            level.words[first],
            costs[first],
            backoffs[first],
        )
        places = np.empty_like(filled)
        places[first] = filled
        orders.append(HashedOrder(buckets, spilt))
    return HashedNgrams(np.stack(weights(0), axis=1).ravel(), orders)


def _buckets(count: int) -> Ints:
    """Empty, and each on a cache line of its own."""
    words = np.zeros((count + 1) * _BUCKET_WORDS, np.int32)
    start = -words.ctypes.data // words.itemsize % _BUCKET_WORDS
    return words[start : start + count * _BUCKET_WORDS]


def unhash(ngrams: HashedNgrams) -> tuple[list[Level], list[Estimate]]:
    kernel = ngrams.kernel()
    costs, backoffs = ngrams.unigrams.reshape(-1, 2).T
    labels = np.arange(len(costs), dtype=np.int32)
    nowhere = np.zeros_like(labels)
    levels = [Level(1, 1, nowhere, labels, nowhere, np.zeros(len(labels)))]
    estimates = [Estimate(_real(costs), np.zeros(1))]
    places = labels + 1
    for order in range(2, len(ngrams.orders) + 2):
        weights = _real(backoffs)
        number_at = np.full(int(places.max(initial=0)) + 2, -1, np.int32)
        number_at[places] = np.arange(len(places))
        places, histories, words, costs, backoffs = kernel.ngrams(order)
        history = number_at.take(histories, mode="clip")
        if (history < 0).any():
            raise Malformed("an n-gram has no history")
        ranked = np.argsort(pair_keys(history, words))
        places, history, words = places[ranked], history[ranked], words[ranked]
        costs, backoffs = costs[ranked], backoffs[ranked]
        suffix = in_parts(levels[-1].find_after_suffix, history, words)
        if (suffix < 0).any():
            raise Malformed("an n-gram has no suffix")
        levels.append(Level(order, len(weights), history, words, suffix, np.zeros(len(words))))
        estimates.append(Estimate(_real(costs), weights))
    return levels, estimates


def _real(costs: Floats) -> Floats:
    if not (costs > LOWEST_COST).all():
        raise Malformed("a cost is NaN or far below 0")
    return real_of(costs.astype(float))
