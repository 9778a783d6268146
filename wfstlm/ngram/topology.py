"""Numbers the states of whole orders of n-grams, and makes their automaton."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from wfstlm._runtime import sizes
from wfstlm._runtime.arrays import Bools
from wfstlm._runtime.parallel import in_order
from wfstlm.fst.automaton import Automaton, index_type
from wfstlm.ngram.layout import Layout, Wiring
from wfstlm.ngram.smoothing import Estimate
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import BOS, EOS


def histories_of(levels: list[Level], estimates: Sequence[Estimate] = ()) -> list[Bools]:
    """For the empty n-gram and each order: which n-grams need a state.

    One also does if nothing follows it but backing off has a weight.
    """
    is_state = [np.ones(1, bool), *(np.zeros_like(level.words, bool) for level in levels)]
    for below, level, above in reversed(list(zip(is_state, levels, levels[1:], strict=False))):
        own, followed = is_state[level.order], np.zeros_like(level.words, bool)
        followed[above.history] = True
        if estimates:
            own |= (estimates[level.order].backoff != 1) & (level.words != EOS)
        below[level.suffix[own & ~followed]] = True  # Other states' suffixes are followed too.
        own |= followed
    return is_state


def first_places(
    levels: list[Level], estimates: list[Estimate], is_state: list[Bools]
) -> tuple[list[int], list[int]]:
    """Where the states and the arcs of each history length begin, and then how many there are."""
    arcs = (
        (estimate.probabilities > 0) & (level.words != EOS)
        for level, estimate in zip(levels, estimates, strict=True)
    )
    first_states, first_arcs = (
        [0, *accumulate(int(np.count_nonzero(mask)) for mask in masks)]
        for masks in (is_state[:-1], arcs)
    )
    return first_states, first_arcs


def backoff_automaton(levels: list[Level], estimates: list[Estimate], failure: bool) -> Automaton:
    """States are numbered by the length of their history, then in sorted order."""
    is_state = histories_of(levels, estimates)
    first_state, first_arc = first_places(levels, estimates, is_state)
    # For the empty n-gram and each order: the state of each n-gram's longest suffix that has one.
    state_after = [np.zeros(1, index_type(first_state[-1], first_arc[-1]))]
    for level, own, first in zip(levels, is_state[1:], first_state[1:], strict=True):
        state_after.append(state_after[-1].take(level.suffix))
        state_after[-1][own] = np.arange(first, first + np.count_nonzero(own))
    is_kept = [estimate.probabilities > 0 for estimate in estimates]
    # Fresh memory is most of the cost, so each order is written straight into its place.
    layout = Layout.of(first_state[-1], first_arc[-1], canonical=False)

    def write(n: int) -> None:
        shorter = state_after[n - 1][levels[n - 1].suffix[is_state[n]]] if n else np.array([-1])
        wiring = Wiring(
            first_state[n], first_arc[n], is_kept[n], state_after[n + 1], is_state[n], shorter
        )
        layout.write(levels[n], estimates[n], wiring)

    each = in_order if first_arc[-1] > sizes.THREADED_ARCS else map
    list(each(write, reversed(range(len(levels)))))
    arrays: dict[str, Any] = layout.arrays
    return Automaton(**arrays, start=int(state_after[1][BOS]), empty=0, failure=failure, sound=True)
