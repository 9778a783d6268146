"""N-grams in little space: a trie of bit-packed records, with costs rounded to 256 values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfstlm import _kernel
from wfstlm._runtime.arrays import Floats, Ints, cost_of, offsets_of, real_of, rows_of
from wfstlm._runtime.parallel import in_order, in_parts
from wfstlm.errors import Malformed
from wfstlm.ngram.smoothing import Estimate
from wfstlm.ngram.trie import Level

WORD, COST, BACKOFF, CHILD = range(4)  # The fields of a record.
_CODES, _BLOCK, _ROUNDS = 256, 64, 30


class PackedOrder(NamedTuple):
    """docs/formats.md describes these."""

    records: NDArray[np.uint8]
    bases: Ints
    costs: Floats
    backoffs: Floats
    size: int
    widths: list[int]


def quantised(costs: Floats, exact: bool) -> tuple[Floats, Ints]:
    """A table of values, and the place of each cost's nearest. 0 and infinity stay as they are.

    Bins start with a width in proportion to density^(−1/3), which gives the least squared error,
    and move as in Lloyd's algorithm.
    """
    costs = costs.astype(np.float32)
    values = np.sort(costs[(costs != 0) & (costs < np.inf)])
    centres = values[np.flatnonzero(np.diff(values, prepend=-np.inf))]
    if len(centres) > _CODES - 2 and not exact:
        sums = np.append(0, np.cumsum(values, dtype=float))
        counts, bounds = np.histogram(values.astype(float), _CODES // 2)
        share = np.append(0, np.cumsum(np.cbrt(counts)))
        inner = np.interp(np.linspace(0, share[-1], _CODES - 1)[1:-1], share, bounds)
        edges = np.concatenate(
            [[0], np.searchsorted(values, inner.astype(np.float32)), [len(values)]]
        )
        for _ in range(_ROUNDS):
            edges = np.unique(edges)
            centres = (np.diff(sums[edges]) / np.diff(edges)).astype(np.float32)
            edges[1:-1] = np.searchsorted(values, (centres[:-1] + centres[1:]) / 2)
    book = np.unique(np.append(centres, [0, np.inf])).astype(np.float32)
    middles = (book[:-1].astype(float) + book[1:]) / 2
    return book, np.searchsorted(middles, costs, "right")


def pack(levels: list[Level], estimates: list[Estimate]) -> list[PackedOrder]:
    """The unigrams keep their costs."""

    def packed(n: int) -> PackedOrder:
        level, is_top = levels[n], n + 1 == len(levels)
        size = len(level.words)
        rows, backoffs = np.zeros((size + 1, 4), np.int32), np.zeros(1, np.float32)
        rows[:-1, WORD] = level.words if n else 0
        costs, rows[:-1, COST] = quantised(cost_of(estimates[n].probabilities), exact=not n)
        children = np.zeros(size + 1, np.int32)
        if not is_top:
            backoffs, rows[:-1, BACKOFF] = quantised(cost_of(estimates[n + 1].backoff), exact=not n)
            children = offsets_of(levels[n + 1].history, size).astype(np.int32)
        bases = children[::_BLOCK].copy()
        rows[:, CHILD] = children - bases.repeat(_BLOCK)[: size + 1]
        widths = [max(int(column.max()), f == COST).bit_length() for f, column in enumerate(rows.T)]
        return PackedOrder(_kernel.pack(rows, widths), bases, costs, backoffs, size, widths)

    return list(in_order(packed, range(len(levels))))


def unpack(orders: list[PackedOrder]) -> tuple[list[Level], list[Estimate]]:
    levels: list[Level] = []
    estimates: list[Estimate] = []
    offsets = np.array([0, orders[0].size])
    weights: Floats = np.zeros(1)
    for order in orders:
        words, costs, backoffs, children = map(_kernel.PackedOrder(*order).field, range(4))
        if offsets[0] != 0 or offsets[-1] != order.size or (np.diff(offsets) < 0).any():
            raise Malformed("a state's arcs are out of range")
        if costs.max() >= len(order.costs) or backoffs.max() >= len(order.backoffs):
            raise Malformed("a cost is not in its table")
        history = rows_of(offsets).astype(np.int32)
        words = words[:-1] if levels else np.arange(order.size, dtype=np.int32)
        suffix = in_parts(levels[-1].find_after_suffix, history, words) if levels else history
        if (suffix < 0).any():
            raise Malformed("an n-gram has no suffix")
        levels.append(
            Level(len(levels) + 1, len(weights), history, words, suffix, np.zeros(order.size))
        )
        estimates.append(Estimate(real_of(order.costs.astype(float))[costs[:-1]], weights))
        weights = real_of(order.backoffs.astype(float))[backoffs[:-1]]
        offsets = order.bases.astype(int).repeat(_BLOCK)[: order.size + 1] + children
    return levels, estimates


def mass_bounds(orders: list[PackedOrder]) -> tuple[Floats, Floats]:
    """The least and the most that each history's probabilities can have summed to, unrounded.

    The sum is Σ p(w | h) + α(h) · (1 − Σ p(w | shorter h)), over the words w that h has.
    """
    levels, _ = unpack(orders)
    bounds = []
    # The least and the most of each probability of the order below, and of each back-off weight.
    below: Floats = np.zeros((2, 1))
    weights: Floats = np.zeros((2, 1))
    for order, level in zip(orders, levels, strict=True):
        fields = _kernel.PackedOrder(*order)
        is_exact = level.order == 1 or order.size <= _CODES - 2
        own = np.minimum(_unrounded(order.costs, is_exact), 1)[:, fields.field(COST)[:-1]]
        seen = np.array([level.per_history(side) for side in own])
        shadowed = np.array([level.per_history(side[level.suffix]) for side in below])
        unseen = np.maximum(1 - shadowed[::-1], 0)
        passed_on = np.multiply(weights, unseen, out=np.zeros_like(seen), where=unseen > 0)
        bounds.append(seen + passed_on)
        below = own
        weights = _unrounded(order.backoffs, is_exact)[:, fields.field(BACKOFF)[:-1]]
    least, most = np.concatenate(bounds, axis=1)
    return least, most


def _unrounded(book: Floats, is_exact: bool) -> Floats:
    """The least and the most probability that each code stands for, as `quantised` gives codes."""
    costs = book.astype(float)
    if is_exact:
        return real_of(np.array([costs, costs]))
    middles = (costs[:-1] + costs[1:]) / 2
    return real_of(np.array([np.append(middles, np.inf), np.append(-np.inf, middles)]))
