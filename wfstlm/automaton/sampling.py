"""Draws sentences by walking an automaton at random."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from wfstlm.arrays import Floats, Ints
from wfstlm.automaton.automaton import Automaton
from wfstlm.errors import InputError, notice
from wfstlm.text.vocabulary import EOS, EPSILON

_CACHED_STATES = 4096
_EPSILONS_A_WORD = 1000  # On average, before a walk is taken to be caught in a cycle.


def sample(a: Automaton, count: int, seed: int, max_words: int) -> Iterator[list[int]]:
    """At each state, chooses among its arcs and its end in proportion to their probabilities."""
    rng = np.random.default_rng(seed)

    @lru_cache(_CACHED_STATES)
    def choices(state: int) -> tuple[Ints, Ints, Floats]:
        """The state's own arcs, its end and its back-off arc, with cumulative probabilities."""
        own, below = slice(*a.offsets[state : state + 2]), int(a.backoff[state])
        weight = np.exp(-float(a.backoff_costs[state])) if below >= 0 else 0.0
        labels = np.append(a.labels[own], np.int32(EOS))
        p = np.exp(-np.append(a.costs[own], a.finals[state]).astype(float))
        if a.failure and below >= 0:
            # Failure reaches neither the words that have an arc here nor the ε arcs below.
            shadowed = labels[(p > 0) & (labels != EPSILON)]
            there = slice(*a.offsets[below : below + 2])
            costs = a.kernel.follow(0 * shadowed + below, shadowed)[0]
            costs = np.append(costs, a.costs[there][a.labels[there] == EPSILON])
            weight *= max(1 - np.exp(-costs).sum(), 0)
        return (
            np.append(labels, -1),
            np.append(a.targets[own], [-1, below]),
            np.append(p, weight).cumsum(),
        )

    def draw(state: int) -> tuple[int, int]:
        labels, targets, cumulative = choices(state)
        if not cumulative[-1] > 0:
            raise InputError(f"state {state} leads nowhere; trim the model with pynini.connect")
        i = np.searchsorted(cumulative, rng.random() * cumulative[-1], "right")
        if labels[i] >= 0 or not a.failure:
            return max(int(labels[i]), EPSILON), int(targets[i])
        # A failure arc stands for the words that have no arc here, so the others are drawn again.
        for _ in range(1_000_000):
            label, target = draw(int(targets[i]))
            is_own = a.finals[state] < np.inf if label == EOS else label in labels
            if label != EPSILON and not is_own:
                return label, target
        raise InputError("the model's failure arcs are not normalised; see wfstlm check")

    for _ in range(count):
        state, words = a.start, list[int]()
        for _ in range(_EPSILONS_A_WORD * (max_words + 1)):
            label, state = draw(state)
            if label == EOS:
                break
            if label != EPSILON and len(words) == max_words:
                notice(f"a sentence was cut off at {max_words} words; raise --max-words")
                break
            words += [label] * (label != EPSILON)
        yield words
