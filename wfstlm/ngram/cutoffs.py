"""Which n-grams of the text stay in the model. The others' share goes to backing off."""

from collections.abc import Sequence
from typing import NamedTuple

from wfstlm._runtime.arrays import Bools, Floats


class Cutoffs(NamedTuple):
    counts: Sequence[float]  # For each order from 1. The last also serves the higher orders.
    drops_unknown: bool = False  # The text has <unk>, and the vocabulary is closed.

    def of_order(self, order: int) -> float:
        return self.counts[min(order, len(self.counts)) - 1]

    @property
    def drops_any(self) -> bool:
        """The cut-off of the unigrams has been applied already, to the vocabulary."""
        return self.drops_unknown or any(self._from_bigrams)

    @property
    def never_fall(self) -> bool:
        """Then an n-gram that stays has its prefix and suffix stay too, with no help."""
        return self._from_bigrams == sorted(self._from_bigrams)

    @property
    def _from_bigrams(self) -> list[float]:
        return list(self.counts[1:] or self.counts)

    def keeps(self, order: int, counts: Floats, has_unknown: Bools) -> Bools:
        """For n-grams of one order: how often each was in the text, and whether it holds <unk>."""
        return (counts > self.of_order(order)) & ~(self.drops_unknown & has_unknown)
