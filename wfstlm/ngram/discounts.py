"""Absolute discounts, from how many n-grams of an order were seen once, twice and so on."""

import numpy as np

from wfstlm._runtime.arrays import Floats, Ints, blockwise
from wfstlm.errors import notice

# What lmplz --discount_fallback uses.
FALLBACK = (0.5, 1.0, 1.5)
KATZ_CUTOFF = 5
# As in OpenGrm. A ratio of 1 would leave a history of frequent words nothing to back off with.
_ALMOST_ONE = 0.999


def frequency_class(counts: Floats, top: int) -> Ints:
    """Rounds counts, which may be fractional, into the classes 1 to `top`. Unseen is class 0."""
    # The margin keeps a count of exactly one half in its class whatever its last bits are.
    classes: Ints = blockwise(
        lambda c: np.clip(c + 0.500001, 1, top).astype(np.int8) * (c > 0), counts
    )
    return classes


def spectrum_of(counts: Floats) -> Ints:
    """n_r, the number of n-grams seen r times, as far as any discount needs it. Shards' add up."""
    top = KATZ_CUTOFF + 2
    return np.asarray(np.bincount(frequency_class(counts, top), minlength=top + 1))


def take_discount(counts: Floats, discounts: Floats) -> Floats:
    """Subtracts the discount of each count's class, scaled down for a count below 1."""
    by_class = np.concatenate([[0], discounts])

    def kept(some: Floats) -> Floats:
        taken: Floats = by_class.take(frequency_class(some, len(discounts))) * np.minimum(some, 1)
        return np.maximum(some - taken, 0)

    return blockwise(kept, counts)


def estimate_discounts(n: Ints, classes: int, *, warn: bool = True) -> Floats:
    """D_j = j − (j + 1)·Y·n_{j+1}/n_j with Y = n1/(n1 + 2·n2) (Chen and Goodman 1998, Eq. 26).

    The first of them equals Y, Ney's single discount, so `classes` = 1 gives that.
    """
    j = np.arange(1, classes + 1)
    if n[j].all():
        discounts: Floats = j - (j + 1) * n[1] / (n[1] + 2 * n[2]) * n[j + 1] / n[j]
        # A discount of 0 could leave a history with nothing for unseen words.
        if (discounts > 1e-9).all():
            return discounts
    if warn and n.any():
        fixed = ", ".join(f"{d:g}" for d in FALLBACK[:classes])
        notice(f"some orders have too few rare n-grams to estimate discounts from; using {fixed}")
    return np.array(FALLBACK[:classes])


def katz_ratios(n: Ints) -> Floats:
    """d_r for r from 0 to one above the cut-off, which stands for all larger counts (Katz 1987)."""
    k, r = KATZ_CUTOFF, np.arange(1, KATZ_CUTOFF + 1)
    # As in OpenGrm, a count that no n-gram has is taken to be had by one.
    with np.errstate(divide="ignore", invalid="ignore"):
        common = (k + 1) * n[k + 1] / n[1]
        ratios = ((r + 1) * np.maximum(n[r + 1], 1) / (r * n[r]) - common) / (1 - common)
    is_usable = (ratios > 0) & (ratios < 1 - 1e-9)
    if n.any() and not is_usable.any():
        notice(f"too few rare n-grams for Good-Turing discounts; using the ratio {_ALMOST_ONE}")
    return np.concatenate([[0], np.where(is_usable, ratios, _ALMOST_ONE), [_ALMOST_ONE]])
