"""Word error rates, and how far a small test set lets them be trusted (Bisani and Ney 2004)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import kaldialign
import numpy as np

from wfstlm.arrays import Ints

RESAMPLES = 2000


@dataclass(frozen=True)
class WordErrors:
    """Both arrays have an entry for each utterance."""

    errors: Ints
    words: Ints

    @classmethod
    def of(cls, said: Sequence[Sequence[str]], heard: Sequence[Sequence[str]]) -> WordErrors:
        errors = [
            int(kaldialign.edit_distance(reference, words)["total"]) if reference else len(words)
            for reference, words in zip(said, heard, strict=True)
        ]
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
