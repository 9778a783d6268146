"""Word error rates, and how far a small test set lets them be trusted (Bisani and Ney 2004)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wfstlm.arrays import Ints

RESAMPLES = 2000
_GAP, _SUBSTITUTION = 3, 4


def edits(said: Sequence[str], heard: Sequence[str]) -> Counter[str]:
    """By sclite's costs, and by its choice among equal ones, which the libraries do not follow.

    It prefers a match or a substitution, then an insertion, then a deletion.
    """
    words, at = np.array(heard, object), np.arange(len(heard) + 1)
    costs, substituted = _GAP * at, 0 * at
    for word in said:
        differs = np.append(0, words != word)
        diagonal = np.append(costs[0] + _GAP, costs[:-1] + _SUBSTITUTION * differs[1:])
        deleting = costs + _GAP
        costs = np.minimum.accumulate(np.minimum(diagonal, deleting) - _GAP * at) + _GAP * at
        is_diagonal = costs == diagonal
        is_insertion = ~is_diagonal & (np.diff(costs, prepend=0) == _GAP)
        own = np.where(is_diagonal, np.append(0, substituted[:-1]) + differs, substituted)
        substituted = own[np.maximum.accumulate(at * ~is_insertion)]
    substitutions = int(substituted[-1])
    gaps = (int(costs[-1]) - _SUBSTITUTION * substitutions) // _GAP
    insertions = (gaps + len(heard) - len(said)) // 2
    return Counter(substitutions=substitutions, deletions=gaps - insertions, insertions=insertions)


@dataclass(frozen=True)
class WordErrors:
    """Both arrays have an entry for each utterance."""

    errors: Ints
    words: Ints

    @classmethod
    def of(cls, said: Sequence[Sequence[str]], heard: Sequence[Sequence[str]]) -> WordErrors:
        errors = [edits(*pair).total() for pair in zip(said, heard, strict=True)]
        return cls(np.array(errors), np.array(list(map(len, said))))

    @property
    def rate(self) -> float:
        """In per cent."""
        return 100 * int(self.errors.sum()) / int(self.words.sum())

    def __sub__(self, other: WordErrors) -> WordErrors:
        """Paired by utterance, which gives a much narrower interval than two separate ones."""
        return WordErrors(self.errors - other.errors, self.words)

    def interval(self) -> list[float]:
        """The middle 95% of the rates of test sets drawn from this one with replacement."""
        rng, size = np.random.default_rng(0), len(self.words)
        draws = (rng.integers(size, size=size) for _ in range(RESAMPLES))
        rates = [100 * self.errors[d].sum() / max(self.words[d].sum(), 1) for d in draws]
        return [float(bound) for bound in np.percentile(rates, [2.5, 97.5])]
