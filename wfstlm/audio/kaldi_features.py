"""Kaldi's default MFCCs and differences, for all the frames of a block at once."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from wfstlm._runtime.arrays import Floats

_WINDOW_MS, _SHIFT_MS = 25, 10
_PRE_EMPHASIS = 0.97
_LOWEST = 20  # In Hz.
_LIFTER = 22
_LOG_FLOOR = float(np.finfo(np.float32).eps)
_DITHER_PERIOD = 1 << 18  # Samples.
_FRAMES_AT_ONCE = 128  # So that their spectra stay in the cache.
_SLOPE = np.arange(-2, 3) / 10  # The weights of a regression over five frames.
_DIFFERENCES = np.array([np.pad(_SLOPE, 2), np.convolve(_SLOPE, _SLOPE)], np.float32)


class _Tables(NamedTuple):
    window: Floats
    filter_bank: Floats  # By frequency and filter. Half the sample rate itself is in no filter.
    cosines: Floats  # From log energies to liftered cepstra.


@cache
def _tables(rate: int, filters: int, cepstra: int) -> _Tables:
    size = rate * _WINDOW_MS // 1000
    points = 1 << (size - 1).bit_length()
    edges = np.linspace(np.log1p(_LOWEST / 700), np.log1p(rate / 2 / 700), filters + 2)
    mels = np.log1p(np.arange(points // 2)[:, None] * rate / points / 700)
    triangles = 1 - np.abs(mels - edges[1:-1]) / (edges[1] - edges[0])
    orders = np.arange(cepstra)
    cosines = np.cos(np.outer(np.arange(filters) + 0.5, orders) * np.pi / filters)
    cosines *= np.sqrt(np.where(orders, 2, 1) / filters)
    cosines *= 1 + _LIFTER / 2 * np.sin(orders * np.pi / _LIFTER)
    return _Tables((np.hanning(size) ** 0.85).astype(np.float32), triangles.clip(0), cosines)


@cache
def _dither() -> Floats:
    """It keeps digital silence off log 0. It is always the same, so that results repeat."""
    return np.random.default_rng(0).standard_normal(_DITHER_PERIOD).astype(np.float32)


class Cepstra:
    """Takes one recording, block by block. A window that its end cuts short is dropped."""

    def __init__(self, rate: int, filters: int, cepstra: int) -> None:
        self._tables = _tables(rate, filters, cepstra)
        self._shift = rate * _SHIFT_MS // 1000
        self._waiting: Floats = np.empty(0, np.float32)  # From the start of the next window on.
        self._samples = 0

    def frames(self, samples: Floats, last: bool) -> Floats:
        size, shift = len(self._tables.window), self._shift
        signal = np.concatenate([self._waiting, self._dithered(samples)])
        count = max((len(signal) - size) // shift + 1, 0)
        self._waiting = signal[count * shift :]
        rows = np.empty((count, self._tables.cosines.shape[1]), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):  # The caller refuses what is not finite.
            for at in range(0, count, _FRAMES_AT_ONCE):
                own = signal[at * shift : (at + _FRAMES_AT_ONCE - 1) * shift + size]
                rows[at : at + _FRAMES_AT_ONCE] = self._cepstra(own)
        return rows

    def _dithered(self, samples: Floats) -> Floats:
        start = self._samples % _DITHER_PERIOD
        self._samples += len(samples)
        noise = _dither()[start : start + len(samples)]
        if len(noise) < len(samples):
            noise = np.resize(np.roll(_dither(), -start), len(samples))
        # Zeros get less of it, which tells digital silence from a very quiet room.
        return np.where(samples == 0, noise / 4, samples + noise)

    def _cepstra(self, signal: Floats) -> Floats:
        window, filter_bank, cosines = self._tables
        # A window's first sample would be emphasised against itself, but its weight is 0.
        emphasised = signal.copy()
        emphasised[1:] -= _PRE_EMPHASIS * signal[:-1]
        offsets = self._windows(signal).mean(axis=1, keepdims=True) * (1 - _PRE_EMPHASIS)
        padded = np.zeros((len(offsets), 2 * len(filter_bank)), np.float32)
        np.multiply(self._windows(emphasised) - offsets, window, out=padded[:, : len(window)])
        # NumPy keeps to single precision only if it has to scale the result.
        spectra = np.fft.rfft(padded, norm="ortho")[:, :-1]
        # In double precision, so that how the product is blocked does not show in the result.
        energies = (spectra.real**2 + spectra.imag**2).astype(float) @ filter_bank
        return np.asarray(np.log(np.maximum(energies * padded.shape[1], _LOG_FLOOR)) @ cosines)

    def _windows(self, signal: Floats) -> Floats:
        size, step = len(self._tables.window), signal.itemsize
        shape = (len(signal) - size) // self._shift + 1, size
        return np.ndarray(shape, signal.dtype, signal, strides=(self._shift * step, step))


def with_differences(cepstra: Floats) -> Floats:
    """Each row, followed by its first and second differences. The end rows repeat outwards."""
    count, reach = len(cepstra), _DIFFERENCES.shape[1] // 2
    padded = cepstra[np.arange(-reach, count + reach).clip(0, count - 1)]
    differences = np.zeros((2, *cepstra.shape), np.float32)
    for at, weights in enumerate(_DIFFERENCES.T):
        differences += weights[:, None, None] * padded[at : at + count]
    return np.hstack([cepstra, *differences])
