"""Turns a trie of costs into an automaton, freeing its arrays as they are copied.

The result is that of `backoff_automaton`, which needs all the n-grams beside it, in doubles.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfstlm import _kernel
from wfstlm._runtime import sizes
from wfstlm._runtime.arrays import Bools, Floats, Ints
from wfstlm._runtime.pages import give_back, paged_zeros
from wfstlm._runtime.parallel import each_part, parts_of, together
from wfstlm.fst.automaton import Automaton, array_types, index_type
from wfstlm.ngram.growing_trie import GrowingTrie, SortedNgrams
from wfstlm.text.vocabulary import BOS, EOS

COSTS, BACKOFF_COSTS = range(2)  # The trie's values. The longest n-grams need only the first.


def automaton_of(trie: GrowingTrie) -> Automaton:
    """Uses up a linked trie. A unigram whose cost is infinite gets no arc."""
    is_state = _are_states(trie)
    states = 1 + sum(int(np.count_nonzero(mask)) for mask in is_state)
    end = trie.orders[0].values[COSTS][EOS]
    arcs = [int(np.count_nonzero(_are_arcs(order))) for order in trie.orders]
    out = _Output(states, sum(arcs))
    if sum(arcs) > sizes.PART_ITEMS:
        _kernel.release_memory()

    # The empty history. Until the end, `offsets` holds each state's number of arcs.
    empty = {"offsets": [0, arcs[0]], "finals": [end], "backoff": [-1], "backoff_costs": [0]}
    for name, values in empty.items():
        out.append(name, np.array(values), np.ones(len(values), bool))
    after: list[Ints] = [np.zeros(1, out.index)]  # Each n-gram's longest suffix that is a state.
    for order, own in zip(trie.orders, is_state, strict=True):
        after.append(_write_states(out, order, own, after[-1]))
    start = int(after[1][BOS])
    del after[0], own
    for n in range(len(arcs)):
        order = trie.orders.pop(0)
        if n:
            _write_histories(out, order, is_state.pop(0))
        is_arc = _are_arcs(order)
        out.append("labels", order.words, is_arc)
        out.append("costs", order.values[COSTS], is_arc)
        out.append("targets", after.pop(0), is_arc)
        del order, is_arc
    _accumulate(out.arrays["offsets"])
    return Automaton(**out.arrays, start=start, empty=0, failure=True, sound=True)


def _are_states(trie: GrowingTrie) -> list[Bools]:
    """An n-gram is a state if it is followed, has a back-off weight, or is a state's suffix."""
    is_state = [paged_zeros(len(order), bool) for order in trie.orders]

    def mark(n: int, part: slice) -> None:
        order, offsets, own = trie.orders[n], trie.orders[n + 1].offsets, is_state[n][part]
        is_followed = offsets[1:][part] > offsets[:-1][part]
        own |= (order.values[BACKOFF_COSTS][part] != 0) & (order.words[part] != EOS)
        if n:  # The suffix of an n-gram that is followed is followed too.
            is_state[n - 1][trie.suffix(n)[part][own & ~is_followed]] = True
        own |= is_followed

    for n in reversed(range(len(trie.orders) - 1)):
        each_part(partial(mark, n), len(trie.orders[n]))
    return is_state


def _are_arcs(order: SortedNgrams) -> Bools:
    is_arc = paged_zeros(len(order), bool)
    for part in parts_of(len(order)):
        is_arc[part] = (order.words[part] != EOS) & (order.values[COSTS][part] < np.inf)
    return is_arc


def _write_histories(out: _Output, order: SortedNgrams, is_state: Bools) -> None:
    """Above the unigrams </s> is the lowest label, so it is the first of a history's words."""

    def arcs_and_finals(part: slice) -> tuple[Ints, Floats]:
        firsts = order.offsets[:-1][part][is_state[part]]
        arcs = order.offsets[1:][part][is_state[part]] - firsts
        give_back(order.offsets[part][1:])  # The part before reads the first.
        finals = np.full(len(arcs), np.inf, np.float32)
        if len(order):
            ending = np.flatnonzero((order.words.take(firsts, mode="clip") == EOS) & (arcs > 0))
            arcs[ending] -= 1
            finals[ending] = order.values[COSTS][firsts[ending]]
        return arcs, finals

    out.append_parts(("offsets", "finals"), arcs_and_finals, is_state)


def _write_states(out: _Output, order: SortedNgrams, is_state: Bools, below: Ints) -> Ints:
    """Turns each suffix into the state after its n-gram, given those of the order below."""
    assert order.suffix is not None
    after: Ints = order.suffix.astype(out.index, copy=False)
    order.suffix, first = None, out.lengths["backoff"]

    def follow(part: slice) -> None:
        after[part] = below.take(after[part])

    each_part(follow, len(after))
    if is_state.any():
        out.append_parts(["backoff"], lambda part: [after[part][is_state[part]]], is_state)
        out.append("backoff_costs", order.values.pop(BACKOFF_COSTS), is_state)
        for part in parts_of(len(after)):
            count = int(np.count_nonzero(is_state[part]))
            after[part][is_state[part]] = np.arange(first, first + count, dtype=out.index)
            first += count
    return after


def _accumulate(values: Ints) -> None:
    total = 0
    for part in parts_of(len(values)):
        values[part] = total + np.cumsum(values[part], dtype=np.int64)
        total = int(values[part][-1])


class _Output:
    """An automaton's arrays, each filled from its start."""

    def __init__(self, states: int, arcs: int) -> None:
        self.index = index_type(states, arcs)
        lengths = {"offsets": states + 1, "labels": arcs, "costs": arcs, "targets": arcs}
        types = array_types(self.index)
        self.arrays: dict[str, Any] = {
            name: paged_zeros(lengths.get(name, states), dtype) for name, dtype in types.items()
        }
        self.lengths = dict.fromkeys(types, 0)

    def append(self, name: str, values: NDArray[Any], is_kept: Bools) -> None:
        """Uses up the values."""

        def kept(part: slice) -> list[NDArray[Any]]:
            copy = values[part][is_kept[part]]
            give_back(values[part])
            return [copy]

        self.append_parts([name], kept, is_kept)

    def append_parts(
        self,
        names: Sequence[str],
        columns_of: Callable[[slice], Sequence[NDArray[Any]]],
        is_kept: Bools,
    ) -> None:
        """`columns_of` gives the values that a part of `is_kept` selects."""
        parts = parts_of(len(is_kept))
        *starts, total = accumulate((int(np.count_nonzero(is_kept[p])) for p in parts), initial=0)

        def write(part: slice, start: int) -> None:
            for name, column in zip(names, columns_of(part), strict=True):
                at = self.lengths[name] + start
                self.arrays[name][at : at + len(column)] = column

        together([partial(write, *each) for each in zip(parts, starts, strict=True)])
        for name in names:
            self.lengths[name] += total
