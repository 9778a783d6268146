"""Training text that need not fit in memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wfstlm._runtime.arrays import Floats, Ints, sums_by
from wfstlm._runtime.disk_arrays import Column, DiskArray
from wfstlm.ngram.sharded.resources import ArrayStore
from wfstlm.text.corpus import Corpus, Text, TextReader
from wfstlm.text.vocabulary import BOS, Vocabulary


@dataclass(frozen=True)
class TokenColumns:
    """Sentences laid end to end, as in a `Corpus`."""

    numbers: Column
    labels: Column  # The label that each number stands for.
    weights: Column  # One for each token, or empty.

    def read(self, start: int, stop: int) -> tuple[Ints, Floats]:
        return self.labels[:].take(self.numbers[start:stop]), self.weights[start:stop]


@dataclass(frozen=True)
class LongText:
    vocabulary: Vocabulary
    counts: Floats  # Of each label.
    tokens: TokenColumns

    @classmethod
    def read(
        cls,
        text: Text,
        encoding: str,
        weighted: bool,
        prepare: Callable[[str], str],
        store: ArrayStore,
    ) -> LongText:
        reader = TextReader(text, encoding, weighted, prepare)
        counts: Floats = np.zeros(0)
        numbers, weights = _Growing(store, np.int32), _Growing(store, np.float64)
        for tokens, by_sentence in reader:
            by_token = by_sentence[np.cumsum(tokens == BOS) - 1] if weighted else None
            more = sums_by(tokens, by_token, len(counts))
            counts = np.pad(counts, (0, len(more) - len(counts))) + more
            numbers.append(tokens)
            weights.append(by_sentence if by_token is None else by_token)
        vocabulary, labels = reader.vocabulary()
        counts[BOS] = 0
        counts = sums_by(labels[: len(counts)], counts, len(vocabulary))
        return cls(vocabulary, counts, TokenColumns(numbers.whole(), labels, weights.whole()))

    @classmethod
    def of(cls, corpus: Corpus) -> LongText:
        labels, weights = np.arange(len(corpus.vocabulary), dtype=np.int32), None
        if corpus.weights is not None:
            weights = corpus.weights.repeat(corpus.lengths + 2)
        counts = np.zeros(len(labels))
        np.add.at(counts, corpus.tokens, 1.0 if weights is None else weights)
        counts[BOS] = 0
        tokens = TokenColumns(corpus.tokens, labels, np.empty(0) if weights is None else weights)
        return cls(corpus.vocabulary, counts, tokens)

    def over(self, vocabulary: Vocabulary) -> LongText:
        """With another vocabulary's labels. The words that it lacks become <unk>."""
        new = vocabulary.known(self.vocabulary.symbols)
        tokens = replace(self.tokens, labels=new[self.tokens.labels[:]])
        return LongText(vocabulary, sums_by(new, self.counts, len(vocabulary)), tokens)


class _Growing:
    def __init__(self, store: ArrayStore, dtype: type) -> None:
        self._column, self._size = store.new(0, dtype), 0
        self._parts = [self._column[:]]

    def append(self, values: Ints | Floats) -> None:
        if isinstance(self._column, DiskArray):
            self._column[self._size :] = values
        else:
            self._parts.append(values)
        self._size += len(values)

    def whole(self) -> Column:
        if isinstance(self._column, DiskArray):
            return replace(self._column, size=self._size)
        return np.concatenate(self._parts)
