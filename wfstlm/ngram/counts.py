"""Counts n-grams in text, and adds up counts that were made elsewhere."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime import limits
from wfstlm._runtime.arrays import Floats, Ints, blockwise, distinct, sums_by
from wfstlm.errors import InputError
from wfstlm.fst.automaton import index_type
from wfstlm.ngram.trie import Level, spelled, trie_of
from wfstlm.text.corpus import Corpus
from wfstlm.text.vocabulary import BOS, EOS, Vocabulary


class Ngrams(NamedTuple):
    """N-grams of one order, in any sequence, each with a number."""

    labels: Ints  # A row for each.
    values: Floats


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts that have been made already: from count files, lattices or shards."""

    vocabulary: Vocabulary
    levels: list[Level]

    @classmethod
    def of(cls, vocabulary: Vocabulary, orders: Sequence[Ngrams]) -> Counts:
        """Repeated n-grams are added up."""
        levels, places = trie_of(len(vocabulary), [ngrams.labels for ngrams in orders])
        for level, place, ngrams in zip(levels, places, orders, strict=True):
            np.add.at(level.counts, place, ngrams.values)
        levels[0].counts[BOS] = 0
        return cls(vocabulary, levels)

    @classmethod
    def united(cls, parts: Sequence[Counts]) -> Counts:
        if len(parts) == 1:
            return parts[0]
        vocabulary = Vocabulary.of(word for part in parts for word in part.vocabulary.words)
        relabel = [vocabulary.labels(part.vocabulary.symbols) for part in parts]
        return cls(vocabulary, summed([part.levels for part in parts], relabel, len(vocabulary)))

    def over(self, vocabulary: Vocabulary, symbols: Iterable[str] | None = None) -> Counts:
        """With another vocabulary's labels, for its own words or for these spellings of them."""
        labels = vocabulary.known(self.vocabulary.symbols if symbols is None else symbols)
        return Counts(vocabulary, summed([self.levels], [labels], len(vocabulary)))

    def ngrams(self) -> Iterator[Ngrams]:
        """The n-grams that were seen, by order. <s> is among them, once for each sentence."""
        for level, labels in zip(self.levels, spelled(self.levels), strict=True):
            counts = level.counts.copy()
            if level.order == 1:
                counts[BOS] = counts[EOS]
            yield Ngrams(labels[counts > 0], counts[counts > 0])


Source = Corpus | Counts


def unigram_level(counts: Floats) -> Level:
    counts[BOS] = 0  # <s> is a history, and never predicted.
    nowhere, words = np.zeros_like(counts, np.int32), np.arange(len(counts), like=counts)
    return Level(1, 1, nowhere, words.astype(np.int32), nowhere, counts)


def ngram_keys(history: Ints, words: Ints, labels: int) -> Ints:
    """They sort as the n-grams do."""
    keys: Ints = blockwise(lambda high, low: high.astype(np.int64) * labels + low, history, words)
    return keys


def summed(parts: Sequence[list[Level]], relabel: Sequence[Ints], labels: int) -> list[Level]:
    """One trie from several, whose words each get new labels. Equal n-grams are added up."""
    # Where each part's n-grams of the last order have gone.
    places = [blockwise(new.take, part[0].words) for part, new in zip(parts, relabel, strict=True)]
    counts = np.concatenate([part[0].counts for part in parts])
    levels = [unigram_level(sums_by(np.concatenate(places), counts, labels))]
    for same_order in list(zip(*parts, strict=True))[1:]:
        columns = [
            (at.take(own.history), blockwise(new.take, own.words), at.take(own.suffix), own.counts)
            for own, at, new in zip(same_order, places, relabel, strict=True)
        ]
        history, words, suffix, counts = map(np.concatenate, zip(*columns, strict=True))
        del columns
        firsts, ranks = distinct(ngram_keys(history, words, labels))
        history, words, suffix = (column.take(firsts) for column in (history, words, suffix))
        counts = sums_by(ranks, counts, len(firsts))
        levels.append(Level(len(levels) + 1, len(levels[-1].words), history, words, suffix, counts))
        ends = np.cumsum([len(own.words) for own in same_order])
        places = np.split(ranks.astype(index_type(len(firsts), 0)), ends[:-1])
    return levels


def count(source: Source, order: int) -> list[Level]:
    if isinstance(source, Counts):
        return source.levels[:order]
    if len(source.tokens) > limits.TOKENS:
        raise InputError(
            f"the text has {len(source.tokens):,} tokens, and this can take {limits.TOKENS:,}; "
            "build phi or ktss with --memory, or count the text in parts"
        )
    weights = np.empty(0) if source.weights is None else source.weights.repeat(source.lengths + 2)
    levels: list[Level] = []
    for arrays in _kernel.count_ngrams(source.tokens, weights, len(source.vocabulary), order):
        levels.append(Level(len(levels) + 1, len(levels[-1].words) if levels else 1, *arrays))
    levels[0].counts[BOS] = 0  # <s> is a history, and never predicted.
    return levels
