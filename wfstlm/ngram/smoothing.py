"""From counts to probabilities. A method is a discount, and a way to share out what it frees."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wfstlm.arrays import Floats, ratio
from wfstlm.ngram.discounts import estimate_discounts, frequency_class, katz_ratios, take_discount
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import BOS, EOS

Discount = Callable[[Level], Floats]


class Estimate(NamedTuple):
    """One order of a back-off model."""

    probabilities: Floats  # For each n-gram.
    backoff: Floats  # For each history: the weight of its back-off arc, or 0 if it has none.


Smoothing = Callable[[list[Level]], list[Estimate]]


def relative_frequency(level: Level) -> Floats:
    return ratio(level.counts, level.tokens[level.history])


def witten_bell(level: Level) -> Floats:
    """Reserves one count for each distinct word seen after a history."""
    return level.counts / (level.tokens + level.types)[level.history]


def absolute(classes: int) -> Discount:
    """Takes a fixed amount from each count; with three classes, one each for 1, 2 and more."""

    def discount(level: Level) -> Floats:
        discounts = estimate_discounts(level.counts, classes, level.order)
        return take_discount(level.counts, discounts) / level.tokens[level.history]

    return discount


def good_turing(level: Level) -> Floats:
    """Katz's discount ratios, for counts up to his cut-off."""
    ratios = katz_ratios(level.counts)
    return ratios[frequency_class(level.counts, len(ratios) - 1)] * relative_frequency(level)


def reserved(level: Level, discounted: Floats) -> Floats:
    """The mass that a discount frees after each history."""
    return np.maximum(1 - level.per_history(discounted), 0)


def undiscounted(unigrams: Level) -> Estimate:
    return Estimate(relative_frequency(unigrams), np.zeros(1))


def interpolate(levels: list[Level], discount: Discount, unigrams: Estimate) -> list[Estimate]:
    """Shares the freed mass among all words, as the order below does."""
    estimates = [unigrams]
    for level in levels[1:]:
        own = discount(level)
        freed = reserved(level, own)
        below = estimates[-1].probabilities[level.suffix]
        estimates.append(Estimate(own + freed[level.history] * below, freed))
    return estimates


def backoff_weights(level: Level, own: Floats, below: Estimate) -> Floats:
    """The mass that each history has left, over what the order below has for its unseen words."""
    return ratio(reserved(level, own), reserved(level, below.probabilities[level.suffix]))


def back_off(levels: list[Level], discount: Discount) -> list[Estimate]:
    """Shares the freed mass among the unseen words alone (Torres and Varona, Eqs. 9 and 11)."""
    estimates = [undiscounted(levels[0])]
    for level in levels[1:]:
        # A history that has seen every word has none to give mass to.
        has_unseen = level.types < levels[0].types[0]
        own = np.where(has_unseen[level.history], discount(level), relative_frequency(level))
        estimates.append(Estimate(own, backoff_weights(level, own, estimates[-1]) * has_unseen))
    return estimates


def continuation_counts(levels: list[Level]) -> list[Level]:
    """Below the top order, counts the distinct words before an n-gram that can have any."""
    adjusted = []
    opens_sentence = levels[0].words == BOS
    for level, above in zip(levels, levels[1:], strict=False):  # noqa: RUF007
        left_types = np.bincount(above.suffix, minlength=len(level.words))
        adjusted.append(replace(level, counts=np.where(opens_sentence, level.counts, left_types)))
        opens_sentence = opens_sentence[above.history]
    return [*adjusted, levels[-1]]


def modified_kneser_ney(levels: list[Level]) -> list[Estimate]:
    """As lmplz: the unigrams are interpolated with a uniform distribution that has <unk>."""
    levels, discount = continuation_counts(levels), absolute(classes=3)
    own, predicted = discount(levels[0]), levels[0].words >= EOS
    unigrams = own + reserved(levels[0], own) * predicted / predicted.sum()
    return interpolate(levels, discount, Estimate(unigrams, np.zeros(1)))


def interpolated(discount: Discount) -> Smoothing:
    return lambda levels: interpolate(levels, discount, undiscounted(levels[0]))


SMOOTHINGS: dict[str, Smoothing] = {
    "modified-kneser-ney": modified_kneser_ney,
    "kneser-ney": lambda levels: interpolated(absolute(classes=1))(continuation_counts(levels)),
    "absolute": interpolated(absolute(classes=1)),
    "witten-bell": interpolated(witten_bell),
    "witten-bell-backoff": lambda levels: back_off(levels, witten_bell),
    "katz": lambda levels: back_off(levels, good_turing),
}
