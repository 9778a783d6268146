"""Mel-frequency cepstra with their first and second differences."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from wfstlm._runtime.arrays import Bools, Floats
from wfstlm.audio import kaldi_features
from wfstlm.audio.means import LOCAL_FRAMES, Lively
from wfstlm.audio.reading import SampleConverter
from wfstlm.errors import InputError, notice

FRAME_SECONDS = 0.01
CONTEXT = 4  # Frames on each side that the differences look at.
_FULL_SCALE = 32768  # Kaldi's front end expects the range of 16-bit samples.
_MUTED_FRAMES = 20  # Longer than the closure of a stop.
_SPOILT_FRAMES = CONTEXT + 2  # A window spans two more frames.
_USUAL_SHARE_OF_SPEECH = 0.9  # With more, all the sound counts, as in Kaldi and Sphinx.
MUTED_REACH = _MUTED_FRAMES + _SPOILT_FRAMES  # Frames on each side that `muted` looks at.


class FrameComputer(Protocol):
    def frames(self, samples: Floats, last: bool) -> Floats:
        """The cepstra that these samples complete. They are on the scale of 16 bits."""


@dataclass(frozen=True)
class FrontEnd:
    """Windows of 25 ms every 10 ms. The mean cepstrum is taken off before the differences."""

    frames_at_once: ClassVar[int] = 2000
    quietest: ClassVar[float] = -np.inf  # A first cepstrum up to this is digital silence.
    short_pause: ClassVar[int] = 100  # Frames beside speech that count towards its mean.

    rate: int = 16000
    cepstra: int = 13
    filters: int = 23

    def __post_init__(self) -> None:
        if not (4000 <= self.rate <= 192000 and 3 <= self.cepstra <= self.filters <= 40):
            raise InputError("the rate must be from 4000 to 192000 Hz, with 3 to 40 cepstra")

    @property
    def width(self) -> int:
        """Of a frame of `features`."""
        return 3 * self.cepstra

    @property
    def bandwidth(self) -> float:
        """In Hz, if it is known that the model was trained on audio that reaches so high."""
        return 0

    @property
    def loudness_scale(self) -> float:
        """What the first cepstrum gains when every log energy gains 1."""
        return float(np.sqrt(self.filters))

    def computer(self) -> FrameComputer:
        return kaldi_features.Cepstra(self.rate, self.filters, self.cepstra)

    def features(self, cepstra: Floats, mean: Floats) -> Floats:
        return kaldi_features.with_differences((cepstra - mean).astype(np.float32))

    def feature_blocks(self, cepstra: Floats, mean: Floats) -> Iterator[Floats]:
        """`features`, a part at a time, so that a long recording needs little memory."""
        means = np.broadcast_to(mean, cepstra.shape)
        for at in range(0, len(cepstra), self.frames_at_once):
            before = min(at, CONTEXT)
            around = slice(at - before, at + self.frames_at_once + CONTEXT)
            yield self.features(cepstra[around], means[around])[
                before : before + self.frames_at_once
            ]

    def cepstra_of(self, blocks: Iterable[tuple[Floats, int]]) -> Floats:
        """A row for each frame, given blocks of samples and their rate."""
        stream = None
        for samples, rate in blocks:
            stream = stream or CepstraStream(self, rate)
            stream.feed(samples)
        return (stream or CepstraStream(self, self.rate)).finish()

    def mean(self, cepstra: Iterable[Floats]) -> Floats:
        """Of the speech in some recordings. Digital silence counts only if that is all."""
        parts = list(cepstra)
        chosen = [part[part[:, 0] > self._digital_silence] for part in parts]
        speech = [self.lively(part).speech() for part in parts]
        if 0 < sum(map(len, speech)) < _USUAL_SHARE_OF_SPEECH * sum(map(len, chosen)):
            chosen = speech
        elif not any(map(len, chosen)):
            chosen = parts
        total = sum(part.sum(axis=0, dtype=float) for part in chosen)
        return np.asarray(total / sum(map(len, chosen)))

    def local_means(self, cepstra: Floats) -> Floats:
        """The mean of a recording, or if it is long, one for each frame."""
        if (
            len(cepstra) > LOCAL_FRAMES
            and len((lively := self.lively(cepstra)).times) > LOCAL_FRAMES
        ):
            return lively.local_means(len(cepstra))
        return self.mean([cepstra])

    def lively(self, cepstra: Floats) -> Lively:
        first = cepstra[:, 0].astype(float)
        decibels = first / self.loudness_scale * 10 / np.log(10)
        return Lively.of(cepstra, decibels, first > self._digital_silence, self.short_pause)

    def muted(self, cepstra: Floats) -> tuple[Bools, Bools]:
        """Long runs of digital silence, and those with the frames whose differences they spoil."""
        quiet = cepstra[:, 0] <= self._digital_silence
        if not quiet.any():
            return quiet, quiet
        runs = np.diff(np.flatnonzero(np.diff(quiet, prepend=~quiet[0], append=~quiet[-1])))
        muted = quiet & np.repeat(runs >= _MUTED_FRAMES, runs)
        reach = _SPOILT_FRAMES
        return muted, np.convolve(muted, np.ones(2 * reach + 1))[reach:-reach] > 0

    @cached_property
    def _digital_silence(self) -> float:
        loudness = CepstraStream(self, self.rate).feed(np.zeros(self.rate, np.float32))[:, 0]
        return max(float(loudness.mean() + 5 * loudness.std()), self.quietest)


class CepstraStream:
    """The result does not depend on where the samples were cut into blocks."""

    def __init__(self, front_end: FrontEnd, source_rate: int) -> None:
        self._rate, self._computer = front_end.rate, front_end.computer()
        self._conform = SampleConverter(source_rate, front_end.rate)
        self._blocks: list[Floats] = []
        self._samples, self._range = 0, (np.inf, -np.inf)
        if source_rate / 2 < front_end.bandwidth:
            notice(
                f"audio at {source_rate} Hz lacks the sound up to {front_end.bandwidth:g} Hz that "
                f"the acoustic model listens to, so expect many errors; record at {self._rate} Hz"
            )

    def feed(self, samples: Floats, last: bool = False) -> Floats:
        """Returns the frames that are new."""
        blocks = [self._frames_of(block) for block in self._conform(samples, last)]
        if last:
            blocks.append(self._computer.frames(np.empty(0, np.float32), last=True))
        self._blocks.append(np.concatenate(blocks))
        return self._blocks[-1]

    def _frames_of(self, samples: Floats) -> Floats:
        self._samples += len(samples)
        self._range = samples.min(initial=self._range[0]), samples.max(initial=self._range[1])
        rows = self._computer.frames(samples * _FULL_SCALE, last=False)
        if not np.isfinite(rows).all():
            raise InputError("the audio holds samples far outside [-1, 1]")
        return rows

    def finish(self) -> Floats:
        self.feed(np.empty(0, np.float32), last=True)
        if not (self._range[1] - self._range[0]) * _FULL_SCALE >= 1:
            raise InputError(f"the audio is {'silent' if self._samples else 'empty'}")
        if not any(map(len, self._blocks)):
            raise InputError(f"the audio is too short: {1000 * self._samples / self._rate:.0f} ms")
        return np.concatenate(self._blocks)
