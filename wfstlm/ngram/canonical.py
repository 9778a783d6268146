"""The one numbering of an n-gram model's states, however the model was made."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wfstlm._runtime.arrays import Ints, offsets_of, ranges
from wfstlm._runtime.long_arrays import as_mapped
from wfstlm.fst.automaton import Automaton, index_type
from wfstlm.ngram.layout import Layout, Wiring
from wfstlm.ngram.smoothing import Estimate
from wfstlm.ngram.topology import first_places, histories_of
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import BOS


@dataclass(frozen=True, eq=False)
class CanonicalAutomaton(Automaton):
    """Numbered by history length, then last word, the one before, and so on, as shards give them.

    It knows its histories, so that it can be listed with no search. Where a state has no back-off
    arc, that arc's cost is infinite.
    """

    oldest: Ints  # Each state's first word,
    shorter: Ints  # and the state of the rest.
    first_states: Ints  # Of each history length, and then the number of states.
    sizes: list[int]  # The n-grams of each order.


def canonical_automaton(levels: list[Level], estimates: list[Estimate]) -> CanonicalAutomaton:
    """`backoff_automaton` with failure arcs, numbered so that one model has one set of bytes."""
    is_state = histories_of(levels, estimates)
    first_states, first_arcs = first_places(levels, estimates, is_state)
    zeros: Any = partial(np.zeros, like=levels[0].words)
    layout = Layout.of(first_states[-1], first_arcs[-1], canonical=True, zeros=zeros)
    # The histories of the order at hand, as their states come; and those states' back-off states.
    histories, shorter = zeros(1, int), np.array([-1])
    # For each n-gram: the state of its longest suffix that has one, and its first word.
    after, first_words = zeros(1, index_type(first_states[-1], first_arcs[-1])), levels[0].words
    for n, (level, estimate) in enumerate(zip(levels, estimates, strict=True)):
        after = after.take(level.suffix)
        longer, their_shorter = histories[:0], shorter[:0]
        if level is not levels[-1]:
            first_words = first_words.take(level.history) if n else first_words
            longer = np.flatnonzero(is_state[n + 1])
            keys = after.take(longer).astype(np.int64) * len(levels[0].words)
            longer = longer.take(np.argsort(keys + first_words.take(longer)))
            their_shorter = after.take(longer)
            after[longer] = np.arange(*first_states[n + 1 : n + 3], like=longer)
            layout.put(first_states[n + 1], oldest=first_words.take(longer), shorter=their_shorter)
        if not n:
            start = int(after[BOS])
        wiring = Wiring(first_states[n], first_arcs[n], True, after, slice(None), shorter)
        _write_in_turn(layout, level, estimate, wiring, histories)
        histories, shorter = longer, their_shorter
    return CanonicalAutomaton(
        **{name: as_mapped(array) for name, array in layout.arrays.items()},
        start=start,
        empty=0,
        failure=True,
        sound=True,
        first_states=np.array(first_states),
        sizes=[int(np.count_nonzero(estimate.probabilities)) for estimate in estimates],
    )


def _write_in_turn(
    layout: Layout, level: Level, estimate: Estimate, wiring: Wiring, histories: Ints
) -> None:
    """Writes the n-grams of these histories, one history after another."""
    offsets = offsets_of(level.history, level.histories)
    owners, rows = ranges(offsets.take(histories), offsets[1:].take(histories))
    estimate = Estimate(estimate.probabilities.take(rows), estimate.backoff[histories])
    layout.write(
        replace(level, histories=len(histories), history=owners, words=level.words.take(rows)),
        estimate,
        wiring._replace(is_kept=estimate.probabilities > 0, targets=wiring.targets.take(rows)),
    )
