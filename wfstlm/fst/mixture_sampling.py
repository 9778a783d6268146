"""Draws many sentences from a mixture at once, a word of each at a time."""

from __future__ import annotations

import numpy as np

from wfstlm._runtime.arrays import Bools, Ints, real_of
from wfstlm.errors import InputError
from wfstlm.fst.interpolation import Component, Interpolation
from wfstlm.text.vocabulary import BOS, EOS

_DRAWS = 100  # After so many that failure does not allow, every word is looked at.


def sampled_tokens(
    mixture: Interpolation, count: int, rng: np.random.Generator, max_words: int
) -> Ints:
    """The sentences end to end, each with <s> and </s>. A long one is cut off."""
    drawers = [_Drawer(component, rng) for component in mixture.components]
    alive, states = np.arange(count), mixture.at("start", count)
    owners, tokens = [alive], [np.full(count, BOS, np.int32)]
    for _ in range(max_words):
        if not len(alive):
            break
        bounds = mixture.weights(states).cumsum(axis=1)[:, :-1]
        chosen = (rng.random((len(alive), 1)) > bounds).sum(axis=1)
        words = np.empty(len(alive), np.int32)
        for k, drawer in enumerate(drawers):
            words[chosen == k] = drawer.words(states[k, chosen == k])
        owners.append(alive)
        tokens.append(words)
        goes_on = words != EOS
        alive = alive[goes_on]
        states = mixture.follow(np.ascontiguousarray(states[:, goes_on]), words[goes_on])[1]
    owners.append(alive)
    tokens.append(np.full(len(alive), EOS, np.int32))
    return np.concatenate(tokens)[np.argsort(np.concatenate(owners), kind="stable")]


class _Drawer:
    def __init__(self, component: Component, rng: np.random.Generator) -> None:
        self._component = component
        self._automaton = component.automaton
        self._rng = rng
        self._arc_sums = np.append(0, real_of(self._automaton.costs.astype(float)).cumsum())
        self._members = np.argsort(component.classes, kind="stable")
        self._classes = component.classes[self._members]
        shares = real_of(component.member_costs[self._members].astype(float))
        self._member_sums = np.append(0, shares.cumsum())

    def words(self, states: Ints) -> Ints:
        labels = self._labels(states)
        if not self._component.has_classes:
            return labels
        low, high = (
            self._member_sums[np.searchsorted(self._classes, labels, side)]
            for side in ("left", "right")
        )
        points = low + self._rng.random(len(labels)) * (high - low)
        found = np.searchsorted(self._member_sums[:-1], points, "right") - 1
        return np.asarray(self._members[found])

    def _labels(self, states: Ints) -> Ints:
        """The state's own arcs and its end take their share, and failure the rest."""
        a = self._automaton
        low, high = self._arc_sums[a.offsets[states]], self._arc_sums[a.offsets[states + 1]]
        own = high - low + real_of(a.finals[states].astype(float))
        can_fail = (a.backoff[states] >= 0) & (a.backoff_costs[states] < np.inf)
        points = self._rng.random(len(states)) * np.where(can_fail, np.maximum(own, 1), own)
        labels = np.full(len(states), EOS, np.int32)
        is_arc = low + points < high
        labels[is_arc] = a.labels[
            np.searchsorted(self._arc_sums, (low + points)[is_arc], "right") - 1
        ]
        pending = np.flatnonzero(can_fail & (points >= own))
        # Failure stands for the words with no arc here, so any other is drawn again.
        for tries in (1, 1, 2, 8, _DRAWS):
            if not len(pending):
                return labels
            repeated = pending.repeat(tries)
            drawn = self._labels(a.backoff[states[repeated]])
            is_allowed = ~self._has_arc(states[repeated], drawn)
            labels[repeated[is_allowed]] = drawn[is_allowed]
            pending = pending[~is_allowed.reshape(-1, tries).any(axis=1)]
        labels[pending] = [self._after_failure(state) for state in states[pending].tolist()]
        return labels

    def _has_arc(self, states: Ints, labels: Ints) -> Bools:
        a = self._automaton
        first, last = a.offsets[states], a.offsets[states + 1]
        low, high = first, last
        while (is_open := low < high).any():
            middle = (low + high) // 2
            is_before = is_open & (a.labels.take(middle, mode="clip") < labels)
            low = np.where(is_before, middle + 1, low)
            high = np.where(is_before | ~is_open, high, middle)
        is_found = (low < last) & (a.labels.take(low, mode="clip") == labels)
        return np.where(labels == EOS, a.finals[states] < np.inf, is_found)

    def _after_failure(self, state: int) -> int:
        a = self._automaton
        labels = np.append(a.labels[a.offsets[a.empty] : a.offsets[a.empty + 1]], np.int32(EOS))
        states = np.full(len(labels), state, np.int32)
        shares = real_of(a.kernel.follow(states, labels)[0])
        # A state that does not sum to one may have nothing left to fail to.
        if (unseen := shares * ~self._has_arc(states, labels)).any():
            shares = unseen
        if not shares.any():
            raise InputError(f"state {state} leads nowhere; see wfstlm check")
        return int(self._rng.choice(labels, p=shares / shares.sum()))
