"""From counts to a failure back-off model, a whole order at a time.

`sharded.estimation` gives the same bytes from text, in parts. Both take their rules from
`cutoffs`, `smoothing` and `layout`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfstlm._runtime.arrays import Bools, Floats
from wfstlm.errors import InputError
from wfstlm.ngram.canonical import CanonicalAutomaton, canonical_automaton
from wfstlm.ngram.count_recovery import recovered_counts
from wfstlm.ngram.cutoffs import Cutoffs
from wfstlm.ngram.fitted_discounts import with_fitted_discounts
from wfstlm.ngram.marginals import normalised
from wfstlm.ngram.pruning import closed, keep
from wfstlm.ngram.shrinking import shrink, size_of
from wfstlm.ngram.smoothing import SMOOTHINGS, Estimate, Smoothing, smooth
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import UNKNOWN

_FITTED = "modified-kneser-ney"  # The smoothing whose discounts are fitted, given a size.


class EstimationOptions(NamedTuple):
    order: int
    smoothing: str
    open_vocabulary: bool | None = None
    cutoffs: Sequence[float] = (0,)

    def selection(self, unigram_counts: Floats) -> tuple[Bools, Cutoffs]:
        """The labels that get a probability, and the rule for longer n-grams."""
        predicted = SMOOTHINGS[self.smoothing].predicted(unigram_counts, self.open_vocabulary)
        drops_unknown = bool(unigram_counts[UNKNOWN] and not predicted[UNKNOWN])
        return predicted, Cutoffs(self.cutoffs, drops_unknown)


def estimate(
    levels: list[Level], options: EstimationOptions, size: int | None = None
) -> CanonicalAutomaton:
    """With a `size`, the best model that can be found of at most so many n-grams."""
    method = SMOOTHINGS[options.smoothing]
    predicted, cutoffs = options.selection(levels[0].counts)
    if size is None:
        return canonical_automaton(*_smoothed(levels, method, predicted, cutoffs))
    require_room(size, predicted)
    if options.smoothing == _FITTED:
        method = with_fitted_discounts(method, levels)
    return canonical_automaton(*shrink(*_smoothed(levels, method, predicted, cutoffs), size))


def require_room(size: int, predicted: Bools) -> None:
    if size < (unigrams := np.count_nonzero(predicted)):
        raise InputError(
            f"--size {size} has no room for the {unigrams} unigrams; "
            "give a larger size, or keep fewer words with --top"
        )


def _smoothed(
    levels: list[Level], method: Smoothing, predicted: Bools, cutoffs: Cutoffs
) -> tuple[list[Level], list[Estimate]]:
    if not cutoffs.drops_any:
        return levels, smooth(levels, method, predicted)
    counted, has_unknown = [], np.zeros(1, bool)
    for level in levels:
        has_unknown = has_unknown[level.history] | (level.words == UNKNOWN)
        counted.append(cutoffs.keeps(level.order, level.counts, has_unknown))
    counted = closed(levels, counted)
    return keep(levels, smooth(levels, method, predicted, counted), counted)


def shrunk(
    levels: list[Level], estimates: list[Estimate], size: int
) -> tuple[list[Level], list[Estimate]]:
    """As good a model of this size as a finished one allows. If it fits, it stays as it is."""
    if size >= size_of(estimates):
        return levels, estimates
    usual = SMOOTHINGS[_FITTED]
    counted = recovered_counts(levels, estimates)
    if counted and (method := with_fitted_discounts(usual, counted)) is not usual:
        return shrink(levels, smooth(counted, method, estimates[0].probabilities > 0), size)
    return shrink(levels, normalised(levels, estimates), size)
