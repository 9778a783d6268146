"""Finds the history of each state again, for a model too large for `recovery` to list."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wfstlm._runtime.arrays import Ints, rows_of
from wfstlm._runtime.disk_arrays import part_of, take
from wfstlm._runtime.parallel import parts_of
from wfstlm.fst.automaton import Automaton
from wfstlm.ngram.canonical import CanonicalAutomaton
from wfstlm.text.vocabulary import BOS


def with_histories(a: Automaton) -> CanonicalAutomaton | None:
    """None unless it is an n-gram model whose states go by the length of their history."""
    if not (a.is_ngram_model or (a.sound and a.failure)) or a.empty != 0:
        return None
    oldest, shorter = np.zeros(a.states, np.int32), np.zeros(a.states, a.backoff.dtype)
    firsts, sizes = [0, 1], []
    while firsts[-2] < firsts[-1]:
        first, last = firsts[-2:]
        made = int(first == 0 and a.start != 0)
        if made:
            oldest[a.start] = BOS
        sizes.append(0)
        for states, words, targets, ngrams in _longer(a, first, last):
            oldest[targets] = oldest[states] if first else words
            rest = take(a.backoff, targets)
            for i in np.flatnonzero(rest < 0):
                rest[i] = _after(a, shorter[states[i]], words[i]) if first else 0
            if ((rest < first) | (rest >= last)).any():
                return None
            shorter[targets] = rest
            made += len(targets)
            sizes[-1] += ngrams
        if last + made > a.states or not oldest[last : last + made].all():
            return None
        firsts.append(last + made)
    if firsts[-1] != a.states:
        return None
    arrays = a.arrays
    if a.backoff[1:].min(initial=0) < 0:
        arrays["backoff_costs"] = np.where(a.backoff < 0, np.float32(np.inf), a.backoff_costs)
        arrays["backoff_costs"][0] = 0
    return CanonicalAutomaton(
        **arrays,
        start=a.start,
        empty=0,
        failure=True,
        oldest=oldest,
        shorter=shorter,
        first_states=np.array(firsts[:-1]),
        sizes=sizes,
    )


def _longer(a: Automaton, first: int, last: int) -> Iterator[tuple[Ints, Ints, Ints, int]]:
    """For each run of these states: its arcs that make a history, and how many n-grams it has."""
    for part in parts_of(last - first):
        start, stop = first + part.start, min(first + part.stop, last)
        offsets = part_of(a.offsets, start, stop + 1)
        words, targets = (part_of(each, offsets[0], offsets[-1]) for each in (a.labels, a.targets))
        ends = np.count_nonzero(part_of(a.finals, start, stop) < np.inf)
        makes = np.flatnonzero(targets >= last)
        yield start + rows_of(offsets)[makes], words[makes], targets[makes], len(words) + int(ends)


def _after(a: Automaton, state: int, word: int) -> int:
    """Where a state's own arc for a word leads, or -1."""
    start, stop = a.offsets[state : state + 2]
    arc = start + np.searchsorted(a.labels[start:stop], word)
    return int(a.targets[arc]) if arc < stop and a.labels[arc] == word else -1
