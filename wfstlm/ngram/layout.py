"""Writes n-grams into an automaton's arrays: a state for each history, an arc for each n-gram.

This is OpenGrm's topology, and that of Torres and Varona's Appendix. </s> is the final cost.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from wfstlm._runtime.arrays import Bools, Floats, Ints, cost_of
from wfstlm._runtime.disk_arrays import Column
from wfstlm.fst.automaton import array_types, index_type
from wfstlm.ngram.smoothing import Estimate
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import EOS


class Wiring(NamedTuple):
    """Where some n-grams of one order go, and where their arcs lead."""

    first_state: int
    first_arc: int
    is_kept: Bools | bool  # For each n-gram,
    targets: Ints  # and the state after it.
    is_state: Bools | slice  # Selects the histories that have a state.
    shorter: Ints  # For each of those: the state that it backs off to.


@dataclass(frozen=True)
class Layout:
    """The arrays, in memory or on disk. Threads and workers can write different parts at once."""

    arrays: dict[str, Column]
    missing_backoff_cost: float  # For a state with no back-off arc, unless it is the empty history.

    @classmethod
    def of(
        cls,
        states: int,
        arcs: int,
        canonical: bool,
        zeros: Callable[[int, DTypeLike], Column] = np.zeros,
    ) -> Layout:
        """If `canonical`, for a `CanonicalAutomaton`."""
        lengths = {"offsets": states + 1, "labels": arcs, "costs": arcs, "targets": arcs}
        index = index_type(states, arcs)
        types = array_types(index) | ({"oldest": np.int32, "shorter": index} if canonical else {})
        arrays = {name: zeros(lengths.get(name, states), t) for name, t in types.items()}
        return cls(arrays, np.inf if canonical else 0)

    def write(self, level: Level, estimate: Estimate, wiring: Wiring) -> None:
        costs = cost_of(estimate.probabilities).astype(np.float32)
        is_end = level.words == EOS
        arcs = np.flatnonzero(~is_end & wiring.is_kept)
        self.put(
            wiring.first_arc,
            labels=level.words.take(arcs),
            costs=costs.take(arcs),
            targets=wiring.targets.take(arcs),
        )
        sizes = np.bincount(level.history[arcs], minlength=level.histories)[wiring.is_state]
        self.put(wiring.first_state + 1, offsets=wiring.first_arc + np.cumsum(sizes))

        ends = np.flatnonzero(is_end & wiring.is_kept)
        finals = np.full_like(costs, np.inf, shape=level.histories)
        finals[level.history[ends]] = costs[ends]
        weights = estimate.backoff[wiring.is_state]
        missing = self.missing_backoff_cost if level.order > 1 else 0
        self.put(
            wiring.first_state,
            finals=finals[wiring.is_state],
            backoff=np.where(weights > 0, wiring.shorter, -1),
            backoff_costs=np.where(weights > 0, cost_of(weights), missing),
        )

    def put(self, at: int, **arrays: Ints | Floats) -> None:
        for name, values in arrays.items():
            self.arrays[name][at : at + len(values)] = values
