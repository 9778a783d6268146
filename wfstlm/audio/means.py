"""The mean cepstrum of the speech in a recording, which long pauses must not pull away.

A frame is *lively* if the loudness around it varies, as that of a hum or a hiss does not. A lively
frame counts as speech if something near it is about as loud as the rest of the speech, as a breath
or a click is not. So short pauses count, as they did when the model was trained.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wfstlm._runtime.arrays import Bools, Floats, Ints

LOCAL_FRAMES = 2000  # Lively ones. Those further away may be of another speaker or microphone.
SMOOTHING = 4  # Frames on each side that a level is averaged with.
_STEADY_DECIBELS = 3  # The standard deviation of loudness, below which it does not vary.
_FAINT_DECIBELS = 15  # Below the speech's level.
_SPEECH_QUANTILE = 0.9  # Of the lively frames' levels.
_FRAMES_BETWEEN_MEANS = 100


class Lively(NamedTuple):
    """The lively frames of a recording. Levels are in decibels."""

    times: Ints
    cepstra: Floats
    levels: Floats
    peaks: Floats  # The highest level nearby.

    @classmethod
    def of(cls, cepstra: Floats, decibels: Floats, is_sound: Bools, reach: int) -> Lively:
        """What is near a frame lies within `reach` frames. Only those that are sound are kept."""
        variances = _averages(decibels**2, reach) - _averages(decibels, reach) ** 2
        times = np.flatnonzero(is_sound & (variances > _STEADY_DECIBELS**2))
        levels = _averages(decibels, SMOOTHING)
        return cls(times, cepstra[times], levels[times], _maxima(levels, reach)[times])

    def part(self, rows: slice | Bools) -> Lively:
        return Lively._make(column[rows] for column in self)

    def joined(self, later: Lively) -> Lively:
        return Lively._make(map(np.concatenate, zip(self, later, strict=True)))

    def speech(self) -> Floats:
        """The cepstra of the frames that count as speech."""
        if not len(self.times):
            return self.cepstra
        rank = int(_SPEECH_QUANTILE * len(self.levels))
        level = float(np.partition(self.levels, rank)[rank])
        return self.cepstra[self.peaks > level - _FAINT_DECIBELS]

    def mean(self) -> Floats:
        return np.asarray(self.speech().mean(axis=0, dtype=float))

    def local_means(self, frames: int) -> Floats:
        """For each frame of the recording, the mean of the nearest speech."""
        half = LOCAL_FRAMES // 2
        last = len(self.times) - half
        centres = [*range(half, last, _FRAMES_BETWEEN_MEANS), last]
        means = np.array([self.part(slice(at - half, at + half)).mean() for at in centres])
        columns = [np.interp(np.arange(frames), self.times[centres], own) for own in means.T]
        return np.stack(columns, axis=1, dtype=np.float32)


def _averages(values: Floats, reach: int) -> Floats:
    """Over each value and those within `reach` of it."""
    totals, at = np.append(0, values.cumsum()), np.arange(len(values))
    first, end = np.maximum(at - reach, 0), np.minimum(at + reach + 1, len(values))
    return np.asarray((totals[end] - totals[first]) / (end - first))


def _maxima(values: Floats, reach: int) -> Floats:
    """Likewise. Each round doubles the stretch that a maximum covers."""
    edge = np.full(reach, -np.inf)
    maxima, covered = np.concatenate([edge, values, edge]), 1
    while (step := min(covered, 2 * reach + 1 - covered)) > 0:
        maxima = np.maximum(maxima[:-step], maxima[step:])
        covered += step
    return maxima
