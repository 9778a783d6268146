"""Finds a back-off model of a given size that is close to a larger one, in relative entropy.

It takes turns at dropping the n-grams that matter least, and at estimating the others again so that
the shorter n-grams make up for what the longer ones lost. The evidence for both is the larger
model's `Marginals`.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wfstlm._runtime.arrays import Bools, Floats, ratio
from wfstlm.ngram.marginals import Marginals, marginals_of
from wfstlm.ngram.pruning import finite_log, selected
from wfstlm.ngram.smoothing import Estimate, reserved
from wfstlm.ngram.trie import Level

_STEPS = (4, 2, 1.4, 1.1, 1)  # The sizes on the way, as multiples of the last.
_UPDATES = 3  # Of the probabilities, at each of those sizes.
_ROUNDING = 1e-12  # A difference under this share of its terms is noise.


class Usage(NamedTuple):
    """For one order of the smaller model, the share of the larger one's words"""

    reads: Floats  # that each n-gram is the longest match for,
    backoffs: Floats  # and that back off from each history.


def size_of(estimates: list[Estimate]) -> int:
    return sum(int(np.count_nonzero(estimate.probabilities)) for estimate in estimates)


def shrink(
    levels: list[Level], estimates: list[Estimate], size: int
) -> tuple[list[Level], list[Estimate]]:
    """Leaves at most `size` n-grams of a normalised model, or else only its unigrams."""
    whole = size_of(estimates)
    if whole <= size or len(levels) == 1:
        return levels, estimates
    room = max(size - size_of(estimates[:1]), 0)
    marginals = marginals_of(levels, estimates)
    probabilities = [estimate.probabilities for estimate in estimates]
    usage = _usage(levels, marginals)
    # Half of a model's n-grams can go in one step at next to no cost.
    for count in sorted({int(s * room) for s in _STEPS if s == 1 or s * room < whole / 2})[::-1]:
        kept = most_useful(levels, _losses(levels, probabilities, usage), count)
        levels, marginals = selected(levels, kept), marginals.select(kept)
        usage = _usage(levels, marginals)
        probabilities = [p[mask] for p, mask in zip(probabilities, kept, strict=True)]
        probabilities = _reestimated(levels, probabilities, usage)
    return levels, _with_backoff(levels, probabilities)


def _usage(levels: list[Level], marginals: Marginals) -> list[Usage]:
    usage = []
    for n, (level, histories, ngrams) in enumerate(zip(levels, *marginals, strict=True)):
        longer = levels[n + 1].per_suffix(marginals.ngrams[n + 1]) if n + 1 < len(levels) else 0
        backoffs = np.maximum(histories - level.per_history(ngrams), 0) if n else np.zeros(1)
        usage.append(Usage(np.maximum(ngrams - longer, _ROUNDING * ngrams), backoffs))
    return usage


def _losses(levels: list[Level], probabilities: list[Floats], usage: list[Usage]) -> list[Floats]:
    """For each n-gram, the log-likelihood that is lost if its words back off with the others."""

    def likelihood(share: Floats, lower: Floats) -> Floats:
        return share * finite_log(share / np.maximum(lower, _ROUNDING**2))

    losses: list[Floats] = [np.full_like(probabilities[0], np.inf)]
    for level, lower, (reads, backoffs) in zip(levels[1:], probabilities, usage[1:], strict=False):
        below = lower[level.suffix]
        unseen = np.maximum(reserved(level, below), _ROUNDING)
        apart = likelihood(reads, below) + likelihood(backoffs, unseen)[level.history]
        together = likelihood(reads + backoffs[level.history], below + unseen[level.history])
        losses.append(np.where(reads > 0, apart - together, -np.inf))
    return losses


def most_useful(levels: list[Level], losses: list[Floats], count: int) -> list[Bools]:
    """The unigrams and `count` others. Each loss is raised to that of any n-gram that needs it."""
    for n in range(len(levels) - 1, 1, -1):
        np.maximum.at(losses[n - 1], levels[n].history, losses[n])
        np.maximum.at(losses[n - 1], levels[n].suffix, losses[n])
    worth = np.concatenate(losses[1:])
    if count < len(worth):
        bar = np.partition(worth, -count - 1)[-count - 1]
        kept = worth > bar
        # Of equals, the shorter come first, since the longer may need them.
        kept[np.flatnonzero(worth == bar)[: count - np.count_nonzero(kept)]] = True
    else:
        kept = np.ones_like(worth, bool)
    kept &= worth > -np.inf  # No text reaches the others.
    ends = np.cumsum([len(each) for each in losses[1:-1]], dtype=int)
    return [np.ones_like(losses[0], bool), *np.split(kept, ends)]


def _reestimated(
    levels: list[Level], probabilities: list[Floats], usage: list[Usage]
) -> list[Floats]:
    """Moves towards the probabilities under which this usage is likeliest.

    A word that backs off from a longer history is drawn from those which that history lacks. Think
    of drawing until one of them comes up: a word's probability is then its reads over the draws in
    which it was allowed. The orders do not depend on one another.
    """
    result = []
    for n, (level, above) in enumerate(pairwise(levels)):
        p, (reads, backoffs), arriving = probabilities[n], usage[n], usage[n + 1].backoffs
        visits = level.per_history(reads) + backoffs
        direct = np.maximum(visits - level.per_suffix(arriving), _ROUNDING * visits)
        for _ in range(_UPDATES):
            unseen = reserved(above, p[above.suffix])
            redraws = ratio(arriving, np.where(unseen > _ROUNDING, unseen, 0))
            draws = direct + level.per_suffix(redraws)
            allowed = draws[level.history] - above.per_suffix(redraws[above.history])
            p = ratio(reads, np.maximum(allowed, direct[level.history]))
            p = ratio(p, (level.per_history(p) + ratio(backoffs, draws))[level.history])
        result.append(p)
    top, (reads, backoffs) = levels[-1], usage[-1]
    return [*result, ratio(reads, (top.per_history(reads) + backoffs)[top.history])]


def _with_backoff(levels: list[Level], probabilities: list[Floats]) -> list[Estimate]:
    estimates = [Estimate(probabilities[0], np.zeros(1))]
    words = np.count_nonzero(probabilities[0])
    for level, (lower, p) in zip(levels[1:], pairwise(probabilities), strict=True):
        has_unseen = level.per_history(np.sign(p)) < words
        freed = np.maximum(reserved(level, p), _ROUNDING)
        unseen = np.maximum(reserved(level, lower[level.suffix]), _ROUNDING)
        estimates.append(Estimate(p, has_unseen * freed / unseen))
    return estimates
