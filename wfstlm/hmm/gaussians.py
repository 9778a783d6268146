"""Gaussian mixtures, one for each HMM state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.arrays import Floats, Ints, cost_of

_FRAMES_AT_ONCE, _GAUSSIANS_AT_ONCE = 512, 256  # So that their scores stay in the cache.
_NEGLIGIBLE = -60.0  # A component's score, from its mixture's best.
_LARGEST = 1e11  # Of a mean, a variance or its inverse, so that scores fit single precision.


@dataclass(frozen=True, eq=False)
class GaussianMixtures:
    """Arrays are indexed by state, then component. A component of weight 0 is only padding."""

    weights: Floats
    means: Floats
    covariances: Floats  # Diagonals, or whole matrices.

    @classmethod
    def joined(cls, parts: Sequence[GaussianMixtures]) -> GaussianMixtures:
        """The states of all parts, padded to the most components."""
        width = max(part.weights.shape[1] for part in parts)
        is_full = any(part.is_full for part in parts)
        weights, means, covariances = [], [], []
        for part in parts:
            own = np.arange(width) < part.weights.shape[1]
            padded = np.arange(width) * own
            weights.append(part.weights[:, padded] * own)
            means.append(part.means[:, padded])
            covariances.append((part.matrices() if is_full else part.covariances)[:, padded])
        return cls(np.concatenate(weights), np.concatenate(means), np.concatenate(covariances))

    def checked(self) -> GaussianMixtures:
        shape = self.means.shape
        if (
            len(shape) != 3
            or self.weights.shape != shape[:2]
            or self.covariances.shape not in (shape, (*shape, shape[2]))
        ):
            raise ValueError("the shapes of its arrays do not fit together")
        if not ((self.weights >= 0).all() and np.allclose(self.weights.sum(axis=1), 1, atol=1e-4)):
            raise ValueError("its mixture probabilities do not sum to 1")
        is_finite = all(
            (np.abs(array) < _LARGEST).all() for array in (self.means, self.covariances)
        )
        if not is_finite or self._least_variance() < 1 / _LARGEST:
            raise ValueError("a mean is not finite, or a covariance is not positive")
        return self

    def _least_variance(self) -> float:
        variances = np.linalg.eigvalsh(self.covariances) if self.is_full else self.covariances
        return float(variances.min())

    def __getitem__(self, states: slice | Ints) -> GaussianMixtures:
        return GaussianMixtures(self.weights[states], self.means[states], self.covariances[states])

    @property
    def width(self) -> int:
        return int(self.means.shape[2])

    @property
    def is_full(self) -> bool:
        return self.covariances.ndim == 4

    def matrices(self) -> Floats:
        identity = np.eye(self.means.shape[2])
        return self.covariances if self.is_full else self.covariances[..., None] * identity

    def component_scores(self, features: Floats) -> Floats:
        """ln(weight · density) by frame, component and state."""
        scores = self._terms(features) @ self._coefficients
        return scores.reshape(len(features), *self.weights.shape[::-1])

    def log_likelihoods(self, features: Floats) -> Floats:
        """By frame and state."""
        out = np.empty((len(features), len(self.weights)), np.float32)
        for at in range(0, len(features), _FRAMES_AT_ONCE):
            terms = self._terms(features[at : at + _FRAMES_AT_ONCE]).T
            highest, sums = np.empty((2, len(self.weights), terms.shape[1]), np.float32)
            for states, coefficients, offsets in self._groups:
                scores = np.asarray(coefficients @ terms, np.float32)
                _kernel.sum_runs(scores, offsets, _NEGLIGIBLE, highest[states], sums[states])
            out[at : at + _FRAMES_AT_ONCE] = (highest + np.log(sums)).T
        return out

    def _terms(self, features: Floats) -> Floats:
        x = np.asarray(features, self._coefficients.dtype)
        squares = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1) if self.is_full else x * x
        return np.concatenate([squares, x, np.ones_like(x[:, :1])], axis=1)

    @cached_property
    def _groups(self) -> list[tuple[slice, Floats, Ints]]:
        """Some states, a row of coefficients for each real component, and where a state's begin."""
        count, components = self.weights.shape
        rows = self._coefficients.reshape(-1, components, count).T
        step, groups = _GAUSSIANS_AT_ONCE // components + 1, []
        for at in range(0, count, step):
            states = slice(at, at + step)
            is_real = self.weights[states] > 0
            offsets = np.append(0, is_real.sum(axis=1).cumsum())
            groups.append((states, np.ascontiguousarray(rows[states][is_real]), offsets))
        return groups

    @cached_property
    def _coefficients(self) -> Floats:
        """A log density is linear in (x·x, x, 1), so that all of them are one matrix product."""
        if self.is_full:
            precisions = np.linalg.inv(self.covariances)
            linear = np.einsum("skij,skj->ski", precisions, self.means)
            log_det = np.linalg.slogdet(2 * np.pi * self.covariances)[1]
        else:
            precisions = 1 / self.covariances
            linear = precisions * self.means
            log_det = np.log(2 * np.pi * self.covariances).sum(axis=2)
        distance = (linear * self.means).sum(axis=2)
        constant = -np.minimum(cost_of(self.weights), 1e30) - (log_det + distance) / 2
        quadratic = precisions.reshape(*self.weights.shape, -1) / -2
        rows = np.concatenate([quadratic, linear, constant[..., None]], axis=2)
        # The terms cancel down from the size of `distance`, which single precision must survive.
        dtype = np.float32 if distance.max() < 2000 else np.float64
        return np.ascontiguousarray(rows.transpose(2, 1, 0).reshape(rows.shape[2], -1), dtype)
