"""N-gram counts as a trie, with one array per field and order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wfstlm import _kernel
from wfstlm.arrays import Floats, Ints
from wfstlm.text.corpus import Corpus
from wfstlm.text.vocabulary import BOS


@dataclass(frozen=True, eq=False)
class Level:
    """The n-grams of one order, sorted. Unigrams are indexed by label, whether seen or not."""

    order: int
    histories: int  # The size of the order below, which `history` and `suffix` index.
    history: Ints  # The n-gram without its last word.
    words: Ints
    suffix: Ints  # The n-gram without its first word.
    counts: Floats

    def per_history(self, values: Floats) -> Floats:
        """Sums a value over the n-grams of each history."""
        return np.bincount(self.history, values, self.histories).astype(np.float64, copy=False)

    @cached_property
    def tokens(self) -> Floats:
        """How many words followed each history."""
        return self.per_history(self.counts)

    @cached_property
    def types(self) -> Floats:
        """How many distinct words followed each history."""
        return self.per_history(np.sign(self.counts))


def count(corpus: Corpus, order: int) -> list[Level]:
    levels: list[Level] = []
    for arrays in _kernel.count_ngrams(corpus.tokens, np.empty(0), len(corpus.vocabulary), order):
        levels.append(Level(len(levels) + 1, len(levels[-1].words) if levels else 1, *arrays))
    levels[0].counts[BOS] = 0  # <s> is a history, and never predicted.
    return levels
