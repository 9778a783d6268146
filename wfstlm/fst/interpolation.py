"""Models mixed word by word, exactly: p(w | h) = Σ λ_k(h) · p_k(w | h).

The mixture is a deterministic automaton whose states are tuples of its components' states. There
are too many to store, so they are made as they are met.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfstlm import _kernel
from wfstlm._runtime.arrays import Floats, Ints
from wfstlm.fst.automaton import Automaton
from wfstlm.text.vocabulary import BOS, EOS, UNKNOWN

MAX_COMPONENTS = 64
# A state's kind says how long its history is, and how much of its probability it passes down.
_LENGTHS = 6
_BACKOFF_COSTS = np.array([0.1, 0.2, 0.35, 0.6, 1.0, 1.6, 2.4])
KINDS = _LENGTHS * (len(_BACKOFF_COSTS) + 1)
_NO_CLASSES = np.empty(0, np.int32), np.empty(0, np.float32)


@dataclass(frozen=True, eq=False)
class Component:
    """An n-gram model with failure back-off, over the mixture's words or over classes of them."""

    automaton: Automaton
    kinds: NDArray[np.uint8]  # Of each state.
    # For each word, its class's label and −ln p(word | class). Both are empty for a word model.
    classes: Ints
    member_costs: Floats

    @classmethod
    def of(cls, automaton: Automaton, members: tuple[Ints, Floats] = _NO_CLASSES) -> Component:
        lengths = np.zeros(automaton.states, np.uint8)
        for _ in range(_LENGTHS - 1):
            lengths = np.where(automaton.backoff >= 0, lengths[automaton.backoff] + 1, 0)
        sureness = np.searchsorted(_BACKOFF_COSTS, automaton.backoff_costs)
        kinds = (sureness * _LENGTHS + lengths).astype(np.uint8)
        return cls(automaton, kinds, members[0].astype(np.int32), members[1].astype(np.float32))

    def __reduce__(self) -> tuple[Any, ...]:
        return Component, (self.automaton, self.kinds, self.classes, self.member_costs)

    @property
    def has_classes(self) -> bool:
        return len(self.classes) > 0

    def follow(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        """Each word's cost, and the state after it. One that it lacks is <unk> in its history."""
        a = self.automaton
        labels = self.classes[words] if self.has_classes else words
        costs, targets = a.kernel.follow(states, labels)
        if self.has_classes:
            costs += self.member_costs[words]
        lost = np.flatnonzero((targets < 0) & (words != EOS) & (words != BOS))
        targets[lost] = a.kernel.follow(states[lost], np.full(len(lost), UNKNOWN, np.int32))[1]
        targets[targets < 0] = a.empty
        targets[words == BOS] = a.start
        return costs, targets

    @cached_property
    def kernel(self) -> _kernel.Component:
        return _kernel.Component(self.automaton.kernel, self.kinds, self.classes, self.member_costs)


@dataclass(frozen=True, eq=False)
class Interpolation:
    """The weights are the softmax of a sum, to which each component adds by its state's kind."""

    components: tuple[Component, ...]
    gates: (
        Floats  # By the component that adds, its state's kind, and the component that is weighed.
    )

    @classmethod
    def weighing(cls, components: Sequence[Component], weights: Floats) -> Interpolation:
        """With the same weights after every history."""
        gates = np.zeros((len(components), KINDS, len(components)), np.float32)
        gates[0] = np.log(weights)
        return cls(tuple(components), gates)

    @property
    def constant_weights(self) -> Floats | None:
        if np.ptp(self.gates, axis=1).any():
            return None
        return np.asarray(softmax(self.gates[:, :1].astype(float).sum(axis=0))[0])

    @property
    def kernel(self) -> _kernel.Interpolation:
        """A new one each time, since it numbers the states that it meets."""
        parts = tuple(component.kernel for component in self.components)
        return _kernel.Interpolation(parts, self.gates.reshape(-1))

    def kinds(self, states: Ints) -> Ints:
        """Here and below, `states` has a row for each component."""
        rows = zip(self.components, states, strict=True)
        return np.array([component.kinds[own] for component, own in rows], np.intp)

    def weights(self, states: Ints) -> Floats:
        """A row for each tuple of states."""
        logits = np.zeros((states.shape[1], len(self.components)))
        for gates, kinds in zip(self.gates, self.kinds(states), strict=True):
            logits += gates[kinds]
        return softmax(logits)

    def follow(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        """Each component's probability of each word, in a row for the word, and the next states."""
        rows = zip(self.components, states, strict=True)
        costs, targets = zip(
            *(component.follow(own, words) for component, own in rows), strict=True
        )
        return np.exp(-np.column_stack(costs)), np.array(targets)

    def at(self, name: str, count: int) -> Ints:
        """So many copies of the tuple of the "start" or the "empty" states."""
        states = [[getattr(component.automaton, name)] for component in self.components]
        return np.array(states, np.int32).repeat(count, axis=1)


def softmax(logits: Floats) -> Floats:
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
