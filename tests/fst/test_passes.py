"""Scoring all tokens at once gives what stepping through them gives."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from tests.ctc.test_decoder import seeds
from wfstlm.fst.automaton import Automaton
from wfstlm.text.vocabulary import BOS, EOS, UNKNOWN


def random_automaton(rng, states, words, bunched):
    """Deterministic, but no n-gram model: its arcs lead anywhere, and words are missing."""
    labels = np.arange(UNKNOWN + rng.integers(2), words)
    if bunched:
        labels = np.unique(np.append(labels[:-3], labels[-3:] * 1000))
    shares = np.append(rng.choice([1, 0.98]), rng.choice([0, 0.02, 0.3, 0.9], states - 1))
    runs = [labels[rng.random(len(labels)) < share] for share in shares]
    arcs = sum(map(len, runs))
    backoff = np.array([rng.integers(state) if state else -1 for state in range(states)])
    return labels, Automaton(
        offsets=np.cumsum([0, *map(len, runs)]),
        labels=np.concatenate(runs),
        costs=rng.random(arcs),
        targets=rng.integers(states, size=arcs),
        backoff=np.where(rng.random(states) < 0.01, -1, backoff),
        backoff_costs=rng.random(states),
        finals=np.where(
            rng.random(states) < 0.5, rng.random(states), [1] + [np.inf] * (states - 1)
        ),
        start=int(rng.integers(states)),
        empty=0,
        failure=True,
    )


def step(a, state, label):
    cost = 0.0
    while state >= 0:
        first = a.offsets[state]
        own = a.labels[first : a.offsets[state + 1]].tolist()
        if label == EOS and a.finals[state] < np.inf:
            return cost + float(a.finals[state]), None
        if label in own:
            arc = first + own.index(label)
            return cost + float(a.costs[arc]), a.targets[arc]
        cost, state = cost + float(a.backoff_costs[state]), a.backoff[state]
    return (0, a.empty) if label == UNKNOWN else (math.inf, None)


def stepped(a, sentence):
    costs, state = [0], a.start
    for label in sentence[1:]:
        cost, state = (math.inf, None) if state is None else step(a, state, label)
        costs.append(cost)
    return costs


@given(seeds, st.sampled_from([1, 3, 40]), st.sampled_from([9, 700]), st.booleans())
def test_any_deterministic_automaton_scores_as_by_steps(seed, states, words, bunched):
    rng = np.random.default_rng(seed)
    labels, automaton = random_automaton(rng, states, words, bunched)
    lengths = rng.choice([0, 1, 5, 20, 600], 12, p=[0.1, 0.2, 0.3, 0.35, 0.05])
    sentences = [[BOS, *rng.choice([*labels, UNKNOWN], n), EOS] for n in lengths]
    expected = [stepped(automaton, sentence) for sentence in sentences]
    together = automaton.kernel.score(np.concatenate(sentences, dtype=np.int32), True)
    assert together == pytest.approx(np.concatenate(expected), rel=1e-12)
    for sentence, costs in zip(sentences, expected, strict=True):
        alone = automaton.kernel.score(np.array(sentence, np.int32), True)
        assert alone == pytest.approx(costs, rel=1e-12)


def test_states_that_never_settle_are_stepped_through():
    """The state is the parity of all the words so far, which no history of bounded length tells."""
    parity = Automaton([0, 1, 2], [5, 5], [1, 2], [1, 0], [-1, -1], [0, 0], [3, 4], 0, 0, True)
    tokens = np.array([BOS, *[5] * 1001, EOS], np.int32)
    assert parity.kernel.score(tokens, True).tolist() == [0, *[1, 2] * 500, 1, 4]


def test_two_arcs_for_a_word_are_both_followed():
    plain = Automaton([0, 2], [5, 6], [1, 1], [0, 0], [-1], [0], [0], 0, 0, True)
    tokens = np.array([BOS, 5, EOS], np.int32)
    assert plain.kernel.score(tokens, True).sum() == 1
    twice = replace(plain, labels=[5, 5])
    assert twice.kernel.score(tokens, True).sum() == pytest.approx(1 - math.log(2))
