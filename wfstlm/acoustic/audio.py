"""Reads recordings as one channel at the rate that a model wants."""

import os
from pathlib import Path

import numpy as np
import soundfile
import soxr

from wfstlm.arrays import Floats
from wfstlm.errors import InputError
from wfstlm.files import PathLike


def read_audio(path: PathLike, rate: int, start: float = 0, end: float | None = None) -> Floats:
    """The samples from `start` to `end` seconds, in [-1, 1]."""
    name = os.fspath(path)
    try:
        with Path(path).open("rb") as stream, soundfile.SoundFile(stream) as sound:
            first = round(start * sound.samplerate)
            if first > sound.frames:
                length = sound.frames / sound.samplerate
                raise InputError(f"{name}: it ends at {length:.2f} s, before {start:g} s")
            if first:
                sound.seek(first)
            count = -1 if end is None else round(end * sound.samplerate) - first
            return conform(sound.read(count, dtype="float32"), sound.samplerate, rate)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise InputError(f"{name}: cannot be read as audio ({cause}); use WAV or FLAC") from None


def conform(samples: Floats, source_rate: int, rate: int) -> Floats:
    """Scales integers to [-1, 1], averages the channels (columns) and resamples."""
    samples = np.asarray(samples)
    if samples.ndim not in (1, 2) or samples.dtype.kind not in "if" or source_rate <= 0:
        raise InputError("audio is an array of samples, one column a channel, with a positive rate")
    if samples.dtype.kind == "i":
        samples = samples / np.iinfo(np.dtype(samples.dtype.str)).max
    mono = (samples if samples.ndim == 1 else samples.mean(axis=1)).astype(np.float32)
    return mono if source_rate == rate or not len(mono) else soxr.resample(mono, source_rate, rate)
