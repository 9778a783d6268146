"""Lays n-grams out as an automaton: a state for each history, an arc for each n-gram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfstlm.arrays import Bools, Ints, cost_of, offsets_of
from wfstlm.automaton.automaton import Automaton
from wfstlm.ngram.smoothing import Estimate
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import BOS, EOS


class Topology(NamedTuple):
    """States are numbered by the length of their history, then in sorted order."""

    is_state: list[Bools]  # For the empty n-gram and each order: whether it is a history.
    state_after: list[Ints]  # Likewise: the state of each n-gram's longest suffix that has one.

    @classmethod
    def of(cls, levels: list[Level], estimates: Sequence[Estimate] = ()) -> Topology:
        """An n-gram also needs a state if nothing follows it but backing off has a weight."""
        is_state, state_after = [np.ones(1, bool)], [np.zeros(1, np.int32)]
        states = 1
        for level, above in zip(levels, [*levels[1:], None], strict=True):
            followed = np.zeros(len(level.words), bool)
            if above is not None:
                followed[above.history] = True
            if level.order < len(estimates):
                followed |= (estimates[level.order].backoff != 1) & (level.words != EOS)
            numbers = np.cumsum(followed, dtype=np.int32) + (states - 1)
            is_state.append(followed)
            state_after.append(np.where(followed, numbers, state_after[-1][level.suffix]))
            states += int(followed.sum())
        return cls(is_state, state_after)


def backoff_automaton(levels: list[Level], estimates: list[Estimate], failure: bool) -> Automaton:
    """OpenGrm's topology, which is also that of Torres and Varona's Appendix."""
    is_state, state_after = Topology.of(levels, estimates)
    sources, labels, probabilities, targets = [], [], [], []
    backoff, weights = [np.full(1, -1, np.int32)], [estimates[0].backoff]
    for n, (level, estimate) in enumerate(zip(levels, estimates, strict=True)):
        sources.append(state_after[n][level.history])
        labels.append(level.words)
        probabilities.append(estimate.probabilities)
        targets.append(state_after[n + 1])
        if n:
            backoff.append(state_after[n - 1][levels[n - 1].suffix[is_state[n]]])
            weights.append(estimate.backoff[is_state[n]])

    source, label = np.concatenate(sources), np.concatenate(labels)
    p, weight = np.concatenate(probabilities), np.concatenate(weights)
    is_end = label == EOS
    is_arc = (p > 0) & ~is_end
    ends = np.zeros(len(weight))
    ends[source[is_end]] = p[is_end]
    return Automaton(
        offsets=offsets_of(source[is_arc], len(weight)),
        labels=label[is_arc],
        costs=cost_of(p[is_arc]),
        targets=np.concatenate(targets)[is_arc],
        backoff=np.where(weight > 0, np.concatenate(backoff), -1),
        backoff_costs=cost_of(np.where(weight > 0, weight, 1)),
        finals=cost_of(ends),
        start=int(state_after[1][BOS]),
        empty=0,
        failure=failure,
    )
