"""The variable n-gram stochastic automaton (Riccardi, Pieraccini and Bocchieri 1996).

The paper has a null and a non-null state for each history. Their arcs are the same, so here they
are one state.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from wfstlm._runtime.arrays import Floats, cost_of, rows_of
from wfstlm.errors import UsageError
from wfstlm.fst.arc_table import ArcTable
from wfstlm.fst.automaton import Automaton
from wfstlm.fst.convert import from_table
from wfstlm.fst.operations import reachable
from wfstlm.methods.cross_validation import cross_validate
from wfstlm.methods.method import Method, MethodOptions, threshold_for
from wfstlm.ngram.counts import Source, count
from wfstlm.ngram.discounts import frequency_class
from wfstlm.ngram.smoothing import (
    Estimate,
    good_turing,
    relative_frequency,
    reserved,
    undiscounted,
    witten_bell,
)
from wfstlm.ngram.topology import backoff_automaton, histories_of
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import EPSILON


def linear(level: Level, alphas: Floats) -> Floats:
    """Frees the share α_r of a count r (Eq. A.10). With one α, that is the uniform discount."""
    return (1 - alphas[frequency_class(level.counts, len(alphas)) - 1]) * relative_frequency(level)


# Appendix A. Each takes the counts of one order, and the α's, which only the linear discount reads.
DISCOUNTS: dict[str, Callable[[Level, Floats], Floats]] = {
    "add-c": lambda level, _: witten_bell(level),
    "add-1": lambda level, _: level.counts / (level.tokens + 1)[level.history],
    "sub-1": lambda level, _: np.maximum(level.counts - 1, 0) / level.tokens[level.history],
    "linear": linear,
    "good-turing": lambda level, _: good_turing(level),
}


def canonical(levels: list[Level], settings: MethodOptions) -> Automaton:
    """Each ε arc carries the mass that the discount frees, so a state's arcs sum to 1 (Eq. 4.2)."""
    estimates = [undiscounted(levels[0])]
    for level in levels[1:]:
        probabilities = DISCOUNTS[settings.smoothing](level, np.array(settings.discounts))
        estimates.append(Estimate(probabilities, reserved(level, probabilities)))
    return backoff_automaton(levels, estimates, failure=False)


def estimate(levels: list[Level], settings: MethodOptions) -> Automaton:
    """Splits each word's mass by β (Eq. 4.3), and prunes the rare histories (Section 4.5)."""
    a, beta = canonical(levels, settings), cast(float, settings.beta)
    lengths, occurrences = _histories(levels)
    alive = occurrences > (settings.prune_count or 0)
    alive[[a.start, a.empty]] = True
    sources, mass = rows_of(a.offsets), np.exp(-a.costs.astype(float))

    # β goes to the longer history and the rest to one as long as the source's. The empty history
    # and the longest ones have a single target, and the empty one keeps every word.
    longer = np.where((sources == a.empty) & ~alive[a.targets], a.empty, a.targets)
    same = np.maximum(a.backoff[a.targets], 0)
    is_split = (lengths[sources] > 0) & (lengths[sources] < len(levels) - 1)
    to_longer = mass * np.where(is_split, beta, 1) * alive[longer]
    # The share of a pruned state goes to the other target if there is one, or else to backing off.
    to_same = (mass - to_longer) * (is_split & alive[same])
    freed = np.bincount(sources, mass - to_longer - to_same, a.states)

    backing = np.flatnonzero(a.backoff >= 0)
    table = ArcTable(sources, a.labels, a.labels, cost_of(to_longer), longer, a.finals, a.start)
    table = table.with_arcs(sources, a.labels, cost_of(to_same), same)
    backoff_costs = cost_of((np.exp(-a.backoff_costs.astype(float)) + freed)[backing])
    table = table.with_arcs(backing, EPSILON, backoff_costs, a.backoff[backing])
    return replace(from_table(reachable(table.select(table.costs < np.inf))), failure=False)


def _histories(levels: list[Level]) -> tuple[Floats, Floats]:
    """For each state, the length of its history and how often that occurred."""
    is_state = histories_of(levels)
    occurrences = [level.tokens[mask] for level, mask in zip(levels, is_state, strict=False)]
    lengths = np.repeat(np.arange(len(levels), dtype=float), list(map(len, occurrences)))
    return lengths, np.concatenate(occurrences)


def settle(source: Source, settings: MethodOptions) -> MethodOptions:
    if settings.beta is None:
        settings = replace(settings, beta=1.0)
    if settings.smoothing == "linear" and settings.discount is None:
        settings = replace(settings, discount="auto")
    if settings.prune_to is None:
        return cross_validate(source, settings, estimate)

    with_threshold = _threshold_finder(count(source, settings.order), settings.prune_to)
    if not settings.tune_pruned:
        return with_threshold(cross_validate(source, settings, estimate))
    if "auto" not in (settings.beta, *settings.discounts):
        raise UsageError("--tune-pruned has nothing to tune; add --beta auto")
    # The last remark of Section 4.5: each value is tried at the reduction rate that was asked for.
    return with_threshold(
        cross_validate(source, settings, lambda part, trial: estimate(part, with_threshold(trial)))
    )


def _threshold_finder(
    levels: list[Level], share: float
) -> Callable[[MethodOptions], MethodOptions]:
    """Makes a function that replaces `prune_to` by the `prune_count` that leaves this share."""
    candidates = np.unique(_histories(levels)[1])
    found: dict[tuple[bool, bool], float] = {}

    def with_threshold(settings: MethodOptions) -> MethodOptions:
        settings = replace(settings, prune_to=None, tune_pruned=None)
        # The free parameters change the size only where β leaves out one of a word's two arcs.
        shape = (settings.beta == 0, settings.beta == 1)
        if shape not in found:
            found[shape] = threshold_for(
                share, candidates, lambda t: estimate(levels, replace(settings, prune_count=t))
            )
        return replace(settings, prune_count=found[shape])

    return with_threshold


def build(source: Source, settings: MethodOptions) -> Automaton:
    return estimate(count(source, settings.order), settings)


METHOD = Method(
    build, DISCOUNTS, ["beta", "discount", "prune_count", "prune_to", "tune_pruned"], settle
)
