"""Array types, and indexing for ragged arrays."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]
Costs = NDArray[np.float32]

LOG10 = -1 / math.log(10)  # From a cost.


R = TypeVar("R")


def blockwise(function: Callable[..., R], *arrays: Any) -> R:
    """`function(*arrays)`, where it treats each item alone. The arrays may be `LongArray`s."""
    for array in arrays:
        if hasattr(array, "in_blocks"):
            return cast(R, array.in_blocks(function, arrays))
    return function(*arrays)


def cost_of(probabilities: Floats) -> Floats:
    """−ln p, infinite where p is 0."""
    with np.errstate(divide="ignore"):
        costs: Floats = -np.log(probabilities) + 0.0
    return costs


def real_of(costs: Floats) -> Floats:
    """exp(−cost), but never rounded to 0: a string that is there stays there."""
    with np.errstate(over="ignore"):
        return np.where(costs < np.inf, np.exp(-np.minimum(costs, 700)), 0)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, or 0 where the denominator is 0."""
    return blockwise(_ratio, numerator, denominator)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    out = np.zeros(np.broadcast(numerator, denominator).shape)
    np.divide(numerator, denominator, out=out, where=denominator != 0)
    return out


def sums_by(rows: Ints, values: Floats | None, size: int) -> Floats:
    """The sum of the values in each of at least `size` rows; with no values, how many there are."""
    return np.bincount(rows, values, size).astype(np.float64, copy=False)


def offsets_of(rows: Ints, size: int) -> Ints:
    """Where each of `size` rows starts, and the last one ends, once items are sorted by row."""
    return np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=size))])


def rows_of(offsets: Ints) -> Ints:
    """The row of each item: the inverse of `offsets_of`."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def rows_in(offsets: Ints, part: slice) -> Ints:
    """`rows_of(offsets)[part]`, without the rest."""
    ends = np.array(part.indices(int(offsets[-1]))[:2], offsets.dtype)
    first, last = np.searchsorted(offsets, ends, side="right") - 1
    lengths = np.diff(offsets[first : last + 2].clip(*ends))
    return np.repeat(np.arange(first, first + len(lengths)), lengths)


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Lays the ranges end to end. Returns the range that each item came from, and the items."""
    lengths = stops - starts
    owners = np.repeat(np.arange(len(starts), like=lengths), lengths)
    return owners, np.arange(len(owners), like=owners) + (stops - np.cumsum(lengths))[owners]


def distinct(keys: Ints) -> tuple[Ints, Ints]:
    """Where each key first occurs, in sorted order; and the rank of each among those."""
    order = np.argsort(keys, kind="stable")
    keys, is_first = keys.take(order), np.ones_like(order, bool)
    is_first[1:] = keys[1:] != keys[:-1]
    ranks = np.zeros_like(order)
    ranks[order] = np.cumsum(is_first) - 1
    return order[is_first], ranks


def pair_keys(high: Ints, low: Ints) -> Ints:
    """One integer for each pair of 31-bit numbers, which sorts as the pairs do."""
    return (high.astype(np.int64) << 32) + low
