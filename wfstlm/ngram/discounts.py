"""Absolute discounts, from how many n-grams of an order were seen once, twice and so on."""

import numpy as np

from wfstlm.arrays import Floats, Ints
from wfstlm.errors import notice

# What lmplz --discount_fallback uses.
FALLBACK = (0.5, 1.0, 1.5)


def frequency_class(counts: Floats, top: int) -> Ints:
    """Rounds counts, which may be fractional, into the classes 1 to `top`. Unseen is class 0."""
    # The margin keeps a count of exactly one half in its class whatever its last bits are.
    classes: Ints = np.where(counts > 0, np.clip(np.floor(counts + 0.500001), 1, top), 0).astype(
        int
    )
    return classes


def take_discount(counts: Floats, discounts: Floats) -> Floats:
    """Subtracts the discount of each count's class, scaled down for a count below 1."""
    by_class = np.concatenate([[0], discounts])
    kept: Floats = counts - by_class[frequency_class(counts, len(discounts))] * np.minimum(
        counts, 1
    )
    return np.maximum(kept, 0)


def estimate_discounts(counts: Floats, classes: int, order: int) -> Floats:
    """D_j = j − (j + 1)·Y·n_{j+1}/n_j with Y = n1/(n1 + 2·n2) (Chen and Goodman 1998, Eq. 26).

    The first of them equals Y, Ney's single discount, so `classes` = 1 gives that.
    """
    n = np.bincount(frequency_class(counts, classes + 2), minlength=classes + 3)
    j = np.arange(1, classes + 1)
    if n[j].all():
        discounts: Floats = j - (j + 1) * n[1] / (n[1] + 2 * n[2]) * n[j + 1] / n[j]
        # A discount of 0 could leave a history with nothing for unseen words.
        if (discounts > 1e-9).all():
            return discounts
    if len(counts):
        fixed = ", ".join(f"{d:g}" for d in FALLBACK[:classes])
        notice(f"too few rare {order}-grams to estimate discounts from; using {fixed}")
    return np.array(FALLBACK[:classes])
