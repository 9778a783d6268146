"""Removes n-grams from a failure back-off model, and normalises what is left."""

import numpy as np

from wfstlm.arrays import Bools, Floats
from wfstlm.ngram.smoothing import Estimate, backoff_weights
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import BOS, EOS


def joint_probabilities(levels: list[Level], estimates: list[Estimate]) -> list[Floats]:
    """For each order, P(w1 ... wn) by the chain rule. A sentence starts as often as one ends."""
    joint = [estimates[0].probabilities.copy()]
    joint[0][BOS] = joint[0][EOS]
    for level, estimate in zip(levels[1:], estimates[1:], strict=True):
        joint.append(joint[-1][level.history] * estimate.probabilities)
    return joint


def keep(
    levels: list[Level], estimates: list[Estimate], wanted: list[Bools]
) -> tuple[list[Level], list[Estimate]]:
    """Keeps the wanted n-grams, their prefixes and suffixes, and all unigrams.

    Their probabilities stay, and the mass of the others goes to the back-off arcs.
    """
    kept = [np.ones_like(wanted[0]), *(mask.copy() for mask in wanted[1:])]
    for n in range(len(levels) - 1, 0, -1):
        kept[n - 1][levels[n].history[kept[n]]] = kept[n - 1][levels[n].suffix[kept[n]]] = True

    new_levels, new_estimates = levels[:1], estimates[:1]
    vocabulary = np.count_nonzero(estimates[0].probabilities)
    for level, estimate, below, own in zip(levels[1:], estimates[1:], kept, kept[1:], strict=False):
        number = np.cumsum(below, dtype=np.int32) - 1
        history, suffix = number[level.history[own]], number[level.suffix[own]]
        level = Level(
            level.order, int(below.sum()), history, level.words[own], suffix, level.counts[own]
        )
        probabilities = estimate.probabilities[own]
        has_unseen = level.per_history(np.sign(probabilities)) < vocabulary
        weights = backoff_weights(level, probabilities, new_estimates[-1]) * has_unseen
        new_levels.append(level)
        new_estimates.append(Estimate(probabilities, weights))
    return new_levels, new_estimates
