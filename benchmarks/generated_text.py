"""Generated text that goes on from a real one, with counts like those of real text.

Each word is drawn from the modified Kneser-Ney 5-gram of all the text so far, and then counts as
text itself. As in a Pitman-Yor process, new words and n-grams keep coming by power laws. The
discounts, and how they change with size, are those of the real text.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

from wfstlm._runtime.arrays import Floats, Ints
from wfstlm.ngram.discounts import estimate_discounts, spectrum_of
from wfstlm.text.corpus import read_corpus
from wfstlm.text.vocabulary import BOS, EOS

_ORDER = 5
_WORD_BITS = 24
_LAST_WORD = (1 << _WORD_BITS) - 1
_BATCH = 0.05  # Sentences are drawn side by side, so many at a time as a share of all before them.


class _Model:
    """For each length of history: a sorted key for each n-gram, as many times as it counts."""

    def __init__(self, tokens: Ints, labels: int) -> None:
        self._rng, self._labels = np.random.default_rng(0), labels
        self._factors = self._rng.integers(2**63, size=_ORDER - 1, dtype=np.int64) | 1
        self._keys = [np.zeros(0, np.int64)] * _ORDER
        self.add(tokens)

    def discounts(self) -> Floats:
        """By the length of the history, and for the counts 1, 2 and more."""
        counts = (np.unique(keys, return_counts=True)[1].astype(float) for keys in self._keys)
        return np.array([estimate_discounts(spectrum_of(each), 3) for each in counts])

    def _hashed(self, histories: Ints) -> NDArray[np.int64]:
        """Histories run from the last word back. A key's low bits are left for the word."""
        hashes: NDArray[np.int64] = histories @ self._factors[: histories.shape[1]] & ~_LAST_WORD
        return hashes

    def add(self, tokens: Ints) -> None:
        """An n-gram counts at its full length, and for its suffix too if it is new."""
        starts = np.maximum.accumulate(np.where(tokens == BOS, np.arange(len(tokens)), 0))
        lengths = np.minimum(np.arange(len(tokens)) - starts, _ORDER - 1)
        places = np.zeros(0, int)
        for length in reversed(range(_ORDER)):
            places = np.append(places, np.flatnonzero((lengths == length) & (tokens != BOS)))
            histories = tokens[places[:, None] - np.arange(1, length + 1)]
            keys = self._hashed(histories) | tokens[places]
            order, old = np.argsort(keys), self._keys[length]
            keys = keys[order]
            at = old.searchsorted(keys)
            is_new = np.append(True, keys[1:] != keys[:-1])
            if len(old):
                is_new &= old.take(at, mode="clip") != keys
            self._keys[length], places = np.insert(old, at, keys), places[order[is_new]]

    def _next_words(self, histories: Ints, discounts: Floats) -> Ints:
        """Takes one count of a history at random. Its discount backs off, at last to a new word."""
        words = np.zeros(len(histories), np.int64)
        for length in reversed(range(histories.shape[1] + 1)):
            waiting, keys = np.flatnonzero(words == 0), self._keys[length]
            hashes = self._hashed(histories[waiting, :length])
            order = np.argsort(hashes)
            waiting, hashes = waiting[order], hashes[order]
            first, last = keys.searchsorted(hashes), keys.searchsorted(hashes | _LAST_WORD)
            seen = np.flatnonzero(first < last)
            at = self._rng.integers(first[seen], last[seen])
            rank = sum(keys[at] == keys[at - back] for back in (1, 2, 3))
            # What an n-gram's first, second, third and later counts each add to its discount.
            shares = np.append(np.diff(discounts[length], prepend=0), 0)
            stays = self._rng.random(len(at)) > shares[rank]
            words[waiting[seen[stays]]] = keys[at[stays]] & _LAST_WORD
        new = np.flatnonzero(words == 0)
        words[new] = self._labels + np.arange(len(new))
        self._labels += len(new)
        return words

    def sentences(self, number: int, discounts: Floats) -> Ints:
        """Laid end to end, each from <s> to </s>."""
        # All that the unigrams free goes to new words, so it is cut to Good and Turing's rate.
        spectrum = np.bincount(np.minimum(np.bincount(self._keys[0]), 3))
        unigrams = discounts[0] * spectrum[1] / (spectrum[1:] @ discounts[0])
        discounts = np.vstack([unigrams, discounts[1:]])
        owners, histories = np.arange(number), np.full((number, 1), BOS)
        steps = [(owners, histories[:, 0])]
        while len(owners):
            words = self._next_words(histories, discounts)
            steps.append((owners, words))
            goes_on = words != EOS
            owners = owners[goes_on]
            histories = np.column_stack([words, histories[:, : _ORDER - 2]])[goes_on]
        owners, words = map(np.concatenate, zip(*steps, strict=True))
        return words[np.argsort(owners, kind="stable")]


def _odds(discounts: Floats) -> Floats:
    return discounts[:, 0] / (1 - discounts[:, 0])


def continued(real: list[str], words: int) -> Iterator[str]:
    """The real sentences, and then generated ones until there are so many words."""
    corpus = read_corpus(real)
    model, names = _Model(corpus.tokens, len(corpus.vocabulary)), list(corpus.vocabulary.symbols)
    names[BOS], names[EOS], unused = "", "\n", (f"x{i:x}" for i in count())
    discounts, half = model.discounts(), corpus.select(np.arange(len(corpus.starts)) % 2 == 0)
    # A singleton's discount falls as text grows. Its odds keep the trend from half the text to all.
    odds = _odds(discounts)
    doubled = odds / _odds(_Model(half.tokens, len(names)).discounts())
    yield from real
    sentences, words = len(real), words - int(corpus.lengths.sum())
    while words > 0:
        discounts[:, 0] = 1 - 1 / (1 + odds * doubled ** np.log2(sentences / len(real)))
        tokens = model.sentences(int(sentences * _BATCH) + 1, discounts)
        model.add(tokens)
        names += [next(unused) for _ in range(len(names), tokens.max() + 1)]
        for line in " ".join(map(names.__getitem__, tokens.tolist())).split("\n"):
            if words > 0 and (sentence := line.strip()):
                yield sentence
                sentences += 1
                words -= sentence.count(" ") + 1
