"""Removes n-grams from a failure back-off model, and normalises what is left."""

import numpy as np

from wfstlm._runtime.arrays import Bools, Floats, ratio
from wfstlm.ngram.smoothing import Estimate, reserved
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import BOS, EOS


def joint_probabilities(
    levels: list[Level], estimates: list[Estimate], start: float | None = None
) -> list[Floats]:
    """For each order, P(w1 ... wn) by the chain rule.

    `start` is P(<s>), which no model gives. By default a sentence starts as often as one ends.
    """
    joint = [estimates[0].probabilities.copy()]
    joint[0][BOS] = joint[0][EOS] if start is None else start
    for level, estimate in zip(levels[1:], estimates[1:], strict=True):
        joint.append(joint[-1][level.history] * estimate.probabilities)
    return joint


def perplexity_increases(levels: list[Level], estimates: list[Estimate]) -> list[Floats]:
    """For each n-gram, the relative rise in perplexity if it alone went (Stolcke 1998)."""
    increases: list[Floats] = [np.full(len(levels[0].words), np.inf)]
    joint = joint_probabilities(levels, estimates)
    for n, level in enumerate(levels[1:], 1):
        (p, weights), below = estimates[n], estimates[n - 1].probabilities[level.suffix]
        unseen_below, old = reserved(level, below)[level.history], weights[level.history]
        unseen = old * unseen_below
        new = ratio(unseen + p, unseen_below + below)
        gain = p * finite_log(ratio(new * below, p)) + unseen * finite_log(ratio(new, old))
        increases.append(np.expm1(np.minimum(-joint[n - 1][level.history] * gain, 700)))
    return increases


def finite_log(values: Floats) -> Floats:
    """Finite at 0, so that 0 · log 0 is 0."""
    return np.log(np.maximum(values, 1e-300))


def closed(levels: list[Level], wanted: list[Bools]) -> list[Bools]:
    """The wanted n-grams, their prefixes and suffixes, and all unigrams."""
    kept = [np.ones_like(wanted[0]), *(mask.copy() for mask in wanted[1:])]
    for n in range(len(levels) - 1, 0, -1):
        kept[n - 1][levels[n].history[kept[n]]] = kept[n - 1][levels[n].suffix[kept[n]]] = True
    return kept


def selected(levels: list[Level], kept: list[Bools]) -> list[Level]:
    """The trie of these n-grams, which are `closed`."""
    result = levels[:1]
    for level, below, own in zip(levels[1:], kept, kept[1:], strict=False):
        number = np.cumsum(below, dtype=level.history.dtype) - 1
        history, suffix = number[level.history[own]], number[level.suffix[own]]
        histories = int(np.count_nonzero(below))
        result.append(
            Level(level.order, histories, history, level.words[own], suffix, level.counts[own])
        )
    return result


def keep(
    levels: list[Level], estimates: list[Estimate], wanted: list[Bools]
) -> tuple[list[Level], list[Estimate]]:
    """Keeps what `closed` does, as probable as before. The rest's mass goes to backing off."""
    kept = closed(levels, wanted)
    new_estimates = estimates[:1]
    for n, level in enumerate(levels[1:], 1):
        (p, weights), below = estimates[n], estimates[n - 1].probabilities[level.suffix]
        # Adding to the old masses, rather than taking new ones from 1, survives a file's rounding.
        unseen_below, freed = reserved(level, below), level.per_history(p * ~kept[n])
        freed_below = level.per_history(below * ~kept[n])
        new = ratio(weights * unseen_below + freed, unseen_below + freed_below)
        weights = np.where(freed_below > 0, new, weights)
        # Where nothing is left after a history, it has no state, and backs off with weight 1.
        weights[(level.per_history(kept[n].astype(float)) == 0) & (level.per_history(p) > 0)] = 1
        new_estimates.append(Estimate(p[kept[n]], weights[kept[n - 1]]))
    return selected(levels, kept), new_estimates
