"""Draws sentences by walking an automaton at random."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from wfstlm.arrays import Floats, Ints
from wfstlm.automaton.automaton import Automaton
from wfstlm.errors import InputError, notice
from wfstlm.text.vocabulary import EOS, EPSILON

_CACHED_STATES = 4096
_DRAWS_A_WORD = 200_000  # Before a walk is taken to be caught in a cycle.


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

    def draw(state: int, left: Iterator[int]) -> tuple[int, int]:
        """A failure arc stands for the words with no arc here, so any other is drawn again."""
        failed: list[int] = []
        for _ in left:
            labels, targets, cumulative = choices(state)
            if not 0 < cumulative[-1] < np.inf:
                raise InputError(f"state {state} leads nowhere; trim the model with pynini.connect")
            i = np.searchsorted(cumulative[:-1], rng.random() * cumulative[-1], "right")
            label, target = int(labels[i]), int(targets[i])
            if label < 0 and a.failure:
                failed.append(state)
                state = target
                continue
            while failed and label > EPSILON and not has_arc(failed[-1], label):
                failed.pop()
            if not failed:
                return max(label, EPSILON), target
            state = int(a.backoff[failed[-1]])
        raise InputError("a walk never left the model's ε or failure arcs; see wfstlm check")

    def has_arc(state: int, label: int) -> bool:
        return bool(a.finals[state] < np.inf) if label == EOS else label in choices(state)[0]

    for _ in range(count):
        state, words = a.start, list[int]()
        while True:
            label, left = EPSILON, iter(range(_DRAWS_A_WORD))
            while label == EPSILON:
                label, state = draw(state, left)
            if label == EOS:
                break
            if len(words) == max_words:
                notice(f"a sentence was cut off at {max_words} words; raise --max-words")
                break
            words.append(label)
        yield words
