"""The weight of the word model in M_hsw (Justo and Torres, Eq. 8)."""

import numpy as np
from scipy.optimize import minimize_scalar

from wfstlm.arrays import Floats
from wfstlm.errors import InputError


def best_weight(first: Floats, second: Floats) -> float:
    """The λ that maximises the likelihood, given each sentence's ln p under the two models."""
    is_possible = np.maximum(first, second) > -np.inf
    if not is_possible.any():
        raise InputError("the development text has no sentence that the models accept")
    first, second = first[is_possible], second[is_possible]

    def cost(weight: float) -> float:
        return -float(np.logaddexp(np.log(weight) + first, np.log1p(-weight) + second).sum())

    return round(float(minimize_scalar(cost, bounds=(0.001, 0.999), method="bounded").x), 3)
