"""CMU Sphinx's front end: its own mel cepstra, with noise removal, and its own differences."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.arrays import Floats
from wfstlm.audio.features import FRAME_SECONDS, FrameComputer, FrontEnd
from wfstlm.errors import InputError

TRANSFORMS = ("legacy", "dct", "htk")
_LOG_FLOOR = 1e-4
_GAIN_NEIGHBOURS = 4  # Bands on each side that a band's gain is averaged with.
_LONGEST_FFT = 1 << 14


@dataclass(frozen=True)
class SphinxFrontEnd(FrontEnd):
    """The defaults are PocketSphinx's, for what a model's feat.params leaves out."""

    frames_at_once: ClassVar[int] = 400  # Each frame gets thousands of scores.
    quietest: ClassVar[float] = 0.0  # Sphinx leaves frames of negative log energy out of the mean.
    short_pause: ClassVar[int] = 50

    filters: int = 40
    lowest: float = 133.33334  # In Hz, as is `highest`.
    highest: float = 6855.4976
    window_seconds: float = 0.025625
    fft_size: int = 0  # 0 is the least power of two that holds a window.
    pre_emphasis: float = 0.97
    transform: str = "legacy"
    lifter: int = 0
    round_filters: bool = True
    unit_area: bool = True
    remove_dc: bool = False
    remove_noise: bool = False
    dither: bool = False
    subtract_mean: bool = True
    projection: tuple[tuple[float, ...], ...] = ()  # A row for each feature that is scored.

    def __post_init__(self) -> None:
        if not (4000 <= self.rate <= 192000 and 1 <= self.cepstra <= self.filters <= 256):
            raise InputError(
                "the rate must be from 4000 to 192000 Hz, and there must be 1 to 256 filters "
                "and no more cepstra"
            )
        if not 0 <= self.lowest < self.highest <= self.rate / 2 + 1:
            raise InputError(f"the filters must lie between 0 and {self.rate / 2:g} Hz")
        if not (FRAME_SECONDS <= self.window_seconds <= 1 and 0 <= self.pre_emphasis <= 1):
            raise InputError("a window must last from 0.01 to 1 s, and pre-emphasis be from 0 to 1")
        if not len(self.window) <= self.points <= _LONGEST_FFT:
            raise InputError(f"the FFT must hold a window, and have at most {_LONGEST_FFT} points")
        if not (np.diff(self._edges) > 0).all():
            raise InputError("some filters are narrower than the FFT can tell apart")

    @property
    def width(self) -> int:
        return len(self.projection) or super().width

    @property
    def bandwidth(self) -> float:
        return self.highest

    @property
    def loudness_scale(self) -> float:
        return float(self.cosines[:, 0].sum())

    @property
    def points(self) -> int:
        return self.fft_size or 1 << (len(self.window) - 1).bit_length()

    @cached_property
    def window(self) -> Floats:
        return np.hamming(int(self.window_seconds * self.rate + 0.5))

    @cached_property
    def _edges(self) -> Floats:
        """In Hz. Filter i rises from edge i to the next, and falls to the one after that."""
        mels = np.linspace(
            np.log1p(self.lowest / 700), np.log1p(self.highest / 700), self.filters + 2
        )
        edges, step = 700 * np.expm1(mels), self.rate / self.points
        return np.asarray(np.floor(edges / step + 0.5) * step if self.round_filters else edges)

    @cached_property
    def filter_bank(self) -> Floats:
        """By frequency and filter. Half the sample rate itself is in no filter."""
        hertz = np.arange(self.points // 2)[:, None] * self.rate / self.points
        low, peak, high = self._edges[:-2], self._edges[1:-1], self._edges[2:]
        triangles = np.minimum((hertz - low) / (peak - low), (high - hertz) / (high - peak))
        return np.asarray(triangles.clip(0) * (2 / (high - low) if self.unit_area else 1))

    @cached_property
    def gain_smoothing(self) -> Floats:
        bands = np.arange(self.filters)
        is_near = np.abs(bands[:, None] - bands) <= _GAIN_NEIGHBOURS
        return np.asarray(is_near / is_near.sum(axis=0))

    @cached_property
    def cosines(self) -> Floats:
        """From log energies to liftered cepstra."""
        orders = np.arange(self.cepstra)
        matrix = np.cos(np.outer(np.arange(self.filters) + 0.5, orders) * np.pi / self.filters)
        if self.transform == "legacy":
            matrix /= self.filters
            matrix[0] /= 2
        else:
            matrix *= np.sqrt(2 / self.filters)
        if self.transform == "dct":
            matrix[:, 0] /= np.sqrt(2)
        if self.lifter:
            matrix *= 1 + self.lifter // 2 * np.sin(orders * np.pi / self.lifter)
        return np.asarray(matrix)

    def computer(self) -> FrameComputer:
        return _SphinxCepstra(self)

    def features(self, cepstra: Floats, mean: Floats) -> Floats:
        """Sphinx's 1s_c_d_dd."""
        centred = np.pad(cepstra - mean * self.subtract_mean, ((3, 3), (0, 0)), mode="edge")
        slopes = centred[4:] - centred[:-4]
        features = np.hstack([centred[3:-3], slopes[1:-1], slopes[2:] - slopes[:-2]])
        if self.projection:
            features = features @ np.transpose(self.projection)
        return features.astype(np.float32)


class _SphinxCepstra:
    def __init__(self, front_end: SphinxFrontEnd) -> None:
        self._front_end = front_end
        self._shift = int(front_end.rate * FRAME_SECONDS + 0.5)
        self._noise = _kernel.NoiseTracker()
        self._random = np.random.default_rng(0)
        self._last_sample = 0.0
        self._waiting: Floats = np.empty(0)  # From the start of the next window on.
        self._has_begun = False

    def frames(self, samples: Floats, last: bool) -> Floats:
        size = len(self._front_end.window)
        signal = np.concatenate([self._waiting, self._emphasised(samples)])
        count = max((len(signal) - size) // self._shift + 1, 0)
        self._waiting = signal[count * self._shift :]
        self._has_begun |= count > 0
        if last and self._has_begun and len(self._waiting):
            signal = np.pad(signal, (0, size - len(self._waiting)))
            count += 1
        if not count:
            return np.empty((0, self._front_end.cepstra), np.float32)
        windows = np.lib.stride_tricks.sliding_window_view(signal, size)[:: self._shift]
        return self._cepstra(windows)

    def _emphasised(self, samples: Floats) -> Floats:
        if self._front_end.dither:
            samples = samples + (self._random.random(len(samples)) < 0.25)
        signal = np.concatenate([[self._last_sample], samples])
        self._last_sample = signal[-1]
        return np.asarray(signal[1:] - self._front_end.pre_emphasis * signal[:-1])

    def _cepstra(self, windows: Floats) -> Floats:
        front_end = self._front_end
        if front_end.remove_dc:
            windows = windows - windows.mean(axis=1, keepdims=True)
        spectra = np.fft.rfft(windows * front_end.window, front_end.points)[:, :-1]
        powers = (spectra.real**2 + spectra.imag**2) @ front_end.filter_bank
        if front_end.remove_noise:
            powers *= self._noise.gains(powers).reshape(powers.shape) @ front_end.gain_smoothing
        return np.asarray(np.log(powers + _LOG_FLOOR) @ front_end.cosines, np.float32)
