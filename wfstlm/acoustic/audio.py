"""Reads recordings as one channel at the rate that a model wants, a block at a time."""

import io
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import soundfile
import soxr

from wfstlm.arrays import Floats
from wfstlm.errors import InputError, naming
from wfstlm.files import PathLike

_BLOCK_SAMPLES = 1 << 18
_MAX_CHANNELS = 64
_UNKNOWN_LENGTH = 2**62
_OVERSHOOT = 0.5  # Seconds that a segment may run past its recording, as in Kaldi.


class Pipe(NamedTuple):
    """A shell command that writes audio, as a wav.scp line can give."""

    command: str
    folder: Path  # Where it runs, also on another machine.


class _Sound(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """soundfile seeks after each read, which fails if the header does not give the length."""
        return bool(super().seekable() and self.frames < _UNKNOWN_LENGTH)


def read_blocks(
    source: PathLike | Pipe, start: float = 0, end: float | None = None
) -> Iterator[tuple[Floats, int]]:
    """The samples from `start` to `end` seconds, in [-1, 1], and their rate."""
    with naming(source.command if isinstance(source, Pipe) else os.fspath(source)):
        try:
            with _opened(source) as stream, _Sound(stream) as sound:
                rate, first = sound.samplerate, round(start * sound.samplerate)
                if first > sound.frames:
                    raise InputError(f"it ends at {sound.frames / rate:.2f} s, before {start:g} s")
                if end is not None and end > sound.frames / rate + _OVERSHOOT:
                    raise InputError(f"it ends at {sound.frames / rate:.2f} s, before {end:g} s")
                if first:
                    sound.seek(first)
                left = np.inf if end is None else round(end * rate) - first
                while len(block := sound.read(int(min(left, _BLOCK_SAMPLES)), dtype="float32")):
                    left -= len(block)
                    yield block, rate
        except OSError as error:
            raise InputError(error.strerror) from None
        except soundfile.LibsndfileError as error:
            cause = error.error_string.rstrip(".")
            raise InputError(f"cannot be read as audio ({cause}); use WAV or FLAC") from None


def _opened(source: PathLike | Pipe) -> IO[bytes]:
    if not isinstance(source, Pipe):
        stream = sys.stdin.buffer if os.fspath(source) == "-" else Path(source).open("rb")  # noqa: SIM115
        if stream.seekable():
            return stream
        with stream:
            return io.BytesIO(stream.read())
    done = subprocess.run(
        source.command, shell=True, cwd=source.folder, capture_output=True, stdin=subprocess.DEVNULL
    )
    if done.returncode:
        raise InputError(
            f"the command failed: {done.stderr.decode(errors='replace').strip()[-200:]}"
        )
    return io.BytesIO(done.stdout)


class Conformer:
    """Scales integers to [-1, 1], averages the channels (columns) and resamples, as blocks come."""

    def __init__(self, source_rate: int, rate: int) -> None:
        if not 1000 <= source_rate <= 1_000_000:
            raise InputError(f"{source_rate} Hz is not the rate of speech")
        self._resampler = None if source_rate == rate else soxr.ResampleStream(source_rate, rate, 1)

    def __call__(self, samples: Floats, last: bool = False) -> Floats:
        samples = np.asarray(samples)
        if samples.ndim not in (1, 2) or samples.dtype.kind not in "if":
            raise InputError("audio is an array of floats or signed integers, one column a channel")
        if samples.ndim == 2 and samples.shape[0] < samples.shape[1] > _MAX_CHANNELS:
            samples = samples.T  # Channels first, as torchaudio and librosa have them.
        if samples.dtype.kind == "i":
            if samples.itemsize > 4 or (
                samples.itemsize > 2 and 0 < np.abs(samples).max(initial=0) <= 2**15
            ):
                raise InputError(
                    f"the scale of these {samples.dtype} samples is unclear; give int16, "
                    "or floats in [-1, 1]"
                )
            samples = samples / 2.0 ** (8 * samples.itemsize - 1)
        mono = (samples if samples.ndim == 1 else samples.mean(axis=1)).astype(np.float32)
        return mono if self._resampler is None else self._resampler.resample_chunk(mono, last)
