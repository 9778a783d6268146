"""From counts to probabilities. A method is a discount, and a way to share out what it frees."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wfstlm._runtime.arrays import Bools, Floats, Ints, blockwise, ratio
from wfstlm.ngram.discounts import estimate_discounts, frequency_class, katz_ratios, take_discount
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import BOS, EOS, UNKNOWN

Discount = Callable[[Level], Floats]


class Estimate(NamedTuple):
    """One order of a back-off model."""

    probabilities: Floats  # For each n-gram.
    backoff: Floats  # For each history: the weight of its back-off arc, or 0 if it has none.


def relative_frequency(level: Level) -> Floats:
    return ratio(level.counts, level.tokens[level.history])


def witten_bell(level: Level) -> Floats:
    """Reserves one count for each distinct word seen after a history."""
    return ratio(level.counts, (level.tokens + level.types)[level.history])


def absolute(classes: int) -> Discount:
    """Takes a fixed amount from each count; with three classes, one each for 1, 2 and more."""

    def discount(level: Level) -> Floats:
        discounts = estimate_discounts(level.spectrum, classes)
        return ratio(take_discount(level.counts, discounts), level.tokens[level.history])

    return discount


def good_turing(level: Level) -> Floats:
    """Katz's discount ratios, for counts up to his cut-off."""
    ratios = katz_ratios(level.spectrum)
    classes = frequency_class(level.counts, len(ratios) - 1)
    return blockwise(ratios.take, classes) * relative_frequency(level)


@dataclass(frozen=True)
class Smoothing:
    discount: Discount
    interpolates: bool  # The freed mass goes to all words, and not only to the unseen ones.
    continuation: bool = False  # Kneser and Ney's counts below the top order.
    is_open: bool = False  # As in lmplz, the unigrams are always smoothed, and <unk> is among them.

    def predicted(self, counts: Floats, open_vocabulary: bool | None) -> Bools:
        """The labels that get a probability, given how often each was seen."""
        labels = np.arange(len(counts)) >= EOS
        by_default = self.is_open or counts[UNKNOWN] > 0
        labels[UNKNOWN] = by_default if open_vocabulary is None else open_vocabulary
        return labels


SMOOTHINGS = {
    "modified-kneser-ney": Smoothing(
        absolute(3), interpolates=True, continuation=True, is_open=True
    ),
    "modified-kneser-ney-backoff": Smoothing(
        absolute(3), interpolates=False, continuation=True, is_open=True
    ),
    "kneser-ney": Smoothing(absolute(1), interpolates=True, continuation=True),
    "kneser-ney-backoff": Smoothing(absolute(1), interpolates=False, continuation=True),
    "absolute": Smoothing(absolute(1), interpolates=True),
    "absolute-backoff": Smoothing(absolute(1), interpolates=False),
    "witten-bell": Smoothing(witten_bell, interpolates=True),
    "witten-bell-backoff": Smoothing(witten_bell, interpolates=False),
    "katz": Smoothing(good_turing, interpolates=False),
}


def smooth(
    levels: list[Level],
    method: Smoothing,
    predicted: Bools | None = None,
    counted: list[Bools] | None = None,
) -> list[Estimate]:
    """Estimates every order, from the unigrams up.

    `predicted` marks the labels that must get a probability; by default, those that were seen. An
    n-gram that is not `counted` is treated as unseen, and its share goes to backing off.
    """
    predicted = levels[0].counts > 0 if predicted is None else predicted
    if method.continuation:
        levels = with_continuation_counts(levels)
    estimates, words = [smooth_unigrams(levels[0], method, predicted)], int(predicted.sum())
    for n, level in enumerate(levels[1:], 1):
        lower = estimates[-1].probabilities
        estimates.append(smooth_order(level, lower, method, words, counted[n] if counted else None))
    return estimates


def smooth_order(
    level: Level, lower: Floats, method: Smoothing, words: int, counted: Bools | None
) -> Estimate:
    """One order, given the probabilities of the order below and how many words are predicted."""
    own, below = method.discount(level), lower[level.suffix]
    own = own if counted is None else own * counted
    if not method.interpolates:
        return _back_off(level, own, below, words)
    freed = reserved(level, own)
    return Estimate(own + freed[level.history] * below, freed)


def reserved(level: Level, discounted: Floats) -> Floats:
    """The mass that a discount frees after each history."""
    return np.maximum(1 - level.per_history(discounted), 0)


def undiscounted(unigrams: Level) -> Estimate:
    return Estimate(relative_frequency(unigrams), np.zeros(1))


def smooth_unigrams(level: Level, method: Smoothing, predicted: Bools) -> Estimate:
    """Where a word would get nothing, they are interpolated with the uniform distribution."""
    level = replace(level, counts=level.counts * predicted)
    if not method.is_open and level.counts[predicted].all():
        return undiscounted(level)
    own = method.discount(level)
    return Estimate(own + reserved(level, own) * predicted / predicted.sum(), np.zeros(1))


def _back_off(level: Level, own: Floats, below: Floats, vocabulary: int) -> Estimate:
    """Shares the freed mass among the unseen words alone (Torres and Varona, Eqs. 9 and 11)."""
    is_seen = own > 0
    # A history that has seen every word has none to give mass to.
    has_unseen = level.per_history(is_seen.astype(float)) < vocabulary
    if not has_unseen.all():
        undone = relative_frequency(replace(level, counts=level.counts * is_seen))
        own = np.where(has_unseen[level.history], own, undone)
    weights = has_unseen * ratio(reserved(level, own), reserved(level, below * is_seen))
    return Estimate(np.where(is_seen, own, weights[level.history] * below), weights)


def continuation_counts(counts: Floats, opens_sentence: Bools, suffixes_above: Ints) -> Floats:
    """Kneser and Ney's counts: the distinct words before each n-gram that can have any.

    `suffixes_above` has, for each n-gram of the next order, the place of its suffix among these.
    """
    return np.where(opens_sentence, counts, np.bincount(suffixes_above, minlength=len(counts)))


def with_continuation_counts(levels: list[Level]) -> list[Level]:
    """The top order keeps its own."""
    adjusted = []
    opens_sentence = levels[0].words == BOS
    for level, above in pairwise(levels):
        counts = continuation_counts(level.counts, opens_sentence, above.suffix)
        adjusted.append(replace(level, counts=counts))
        opens_sentence = opens_sentence[above.history]
    return [*adjusted, levels[-1]]
