"""Reads recordings as one channel at the rate that a model wants, a block at a time."""

import io
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import soundfile
import soxr

from wfstlm._runtime import sizes
from wfstlm._runtime.arrays import Floats
from wfstlm._runtime.files import PathLike, name_of
from wfstlm._runtime.guard import protect
from wfstlm.audio.excerpts import Excerpt, Sound, bytes_at
from wfstlm.audio.headers import excerpts_of, has_header
from wfstlm.errors import InputError, naming, notice

HEADERLESS = (".raw", ".pcm")
_MAX_CHANNELS = 64
_LOUDEST = 2.0**64  # Beyond any integer sample.
_OVERSHOOT = 0.5  # Seconds that a segment may run past its recording, as in Kaldi.
_MP3_RUN_UP = 1 << 15  # Samples. A frame draws on the bytes of those before it.
_VORBIS_PAGE = 1 << 19  # Samples, at most. libsndfile seeks to the wrong place in the last page.
_HEADER_BYTES = 1 << 13  # A longer file should hold some audio.
_CONVERT = "convert it to WAV or FLAC, for example with ffmpeg -i FILE out.wav"


class Pipe(NamedTuple):
    """A shell command that writes audio, as a wav.scp line can give."""

    command: str
    folder: Path  # Where it runs, also on another machine.


def read_samples(
    source: PathLike | Pipe, start: float = 0, end: float | None = None, channel: int | None = None
) -> Iterator[tuple[Floats, int]]:
    """The samples from `start` to `end` seconds, in [-1, 1], and their rate.

    They are those of one channel, counted from 0, or else have a column for each.
    """
    name = source.command if isinstance(source, Pipe) else name_of(source)
    with naming(name):
        try:
            with _opened(source) as stream:
                _refuse_headerless(stream, name)
                excerpts = _excerpts(stream, source)
                for warning in dict.fromkeys(e.warning for e in excerpts if e.warning):
                    notice(f"{name}: {warning}")
                for block, rate in _between(stream, excerpts, start, end):
                    yield block if channel is None else _channel(block, channel), rate
        except OSError as error:
            raise InputError(error.strerror or str(error)) from None
        except UnicodeEncodeError:
            raise InputError("this locale cannot spell its name; set PYTHONUTF8=1") from None


def _between(
    stream: IO[bytes], excerpts: list[Excerpt], start: float, end: float | None
) -> Iterator[tuple[Floats, int]]:
    passed, rate = 0, 0  # The samples in the excerpts so far.
    for excerpt in excerpts:
        with _sound(stream, excerpt) as sound:
            if rate and sound.samplerate != rate:
                raise InputError(f"it joins audio at {rate} and {sound.samplerate} Hz; {_CONVERT}")
            rate = sound.samplerate
            length = sound.frames if excerpt.samples is None else min(excerpt.samples, sound.frames)
            at = int(min(max(np.rint(start * rate) - passed, 0), length))
            stop = length if end is None else int(min(np.rint(end * rate) - passed, length))
            for block in _samples(sound, at, stop):
                at += len(block)
                yield block, rate
            passed += at
        if end is not None and passed >= np.rint(end * rate):
            return
    if not passed and sum(e.stop - e.start for e in excerpts) > _HEADER_BYTES:
        raise InputError(f"its header says that it is empty, though the file is not; {_CONVERT}")
    if np.rint(start * rate) > passed:
        raise InputError(f"it ends at {passed / rate:.2f} s, before {start:g} s")
    if end is not None and end > passed / rate + _OVERSHOOT:
        raise InputError(f"it ends at {passed / rate:.2f} s, before {end:g} s")


def _sound(stream: IO[bytes], excerpt: Excerpt) -> Sound:
    try:
        return Sound(stream, excerpt)
    except soundfile.LibsndfileError as error:
        if b"embedded-shorten" in bytes_at(stream, 0, 1024):
            raise InputError("this SPHERE file is compressed; convert it with sph2pipe") from None
        if not excerpt.stop:
            raise InputError("the file is empty") from None
        cause = error.error_string.rstrip(".")
        raise InputError(f"cannot be read as audio ({cause}); {_CONVERT}") from None


def _samples(sound: Sound, start: int, stop: int) -> Iterator[Floats]:
    if start >= stop:
        return
    at, size = 0, max(sizes.AUDIO_SAMPLES // sound.channels, 1)
    try:
        if (target := _safe_seek(sound, start)) > 0:
            at = sound.seek(target)
        while at < start and len(block := sound.take(min(start - at, size))):
            at += len(block)
        while at < stop and len(block := sound.take(min(stop - at, size))):
            at += len(block)
            yield block
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"it is damaged or cut short after {at / sound.samplerate:.0f} s or more "
            f"({error.error_string.rstrip('.')}); copy it again, or {_CONVERT}"
        ) from None


def _safe_seek(sound: Sound, start: int) -> int:
    """Where to start decoding so that the samples from `start` on are right."""
    if not sound.can_seek():
        return 0
    if sound.format == "MP3":
        return start - _MP3_RUN_UP
    if sound.subtype == "VORBIS":
        return min(start, int(sound.frames) - _VORBIS_PAGE)
    return start


def _channel(block: Floats, channel: int) -> Floats:
    columns = block.reshape(len(block), -1)
    if channel >= columns.shape[1]:
        raise InputError(
            f"there is no channel {channel} among its {columns.shape[1]}; the first is 0"
        )
    return columns[:, channel]


def _refuse_headerless(stream: IO[bytes], name: str) -> None:
    """Before libsndfile sees it: bare samples can pass for MPEG audio, and give noise."""
    if name.lower().endswith(HEADERLESS) and not has_header(stream):
        raise InputError(
            "it has no header to give its rate and sample format; convert it, for example with "
            "sox -t raw -r 16000 -e signed -b 16 -c 1 FILE out.wav"
        )


def _excerpts(stream: IO[bytes], source: PathLike | Pipe) -> list[Excerpt]:
    if isinstance(stream, io.BytesIO) or isinstance(source, Pipe):
        return excerpts_of(stream)
    status = os.fstat(stream.fileno())
    return _excerpts_of_file(Path(source), (status.st_ino, status.st_size, status.st_ctime_ns))


@lru_cache(16)
def _excerpts_of_file(path: Path, version: tuple[int, ...]) -> list[Excerpt]:
    """Finding them can take a pass over the file, which its segments should not repeat."""
    with path.open("rb") as stream:
        return excerpts_of(stream)


def _opened(source: PathLike | Pipe) -> IO[bytes]:
    if not isinstance(source, Pipe):
        protect(source)
        if os.fspath(source) == "-":
            return io.BytesIO(sys.stdin.buffer.read())
        stream = Path(source).open("rb")  # noqa: SIM115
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


class SampleConverter:
    """Scales integers to [-1, 1], averages the channels (columns) and resamples, as blocks come."""

    def __init__(self, source_rate: int, rate: int) -> None:
        if not 1000 <= source_rate <= 1_000_000:
            raise InputError(f"{source_rate} Hz is not the rate of speech")
        self._resampler = None if source_rate == rate else soxr.ResampleStream(source_rate, rate, 1)
        self._agreement: Floats = np.empty(0)  # So far, of each further channel with the first.

    def __call__(self, samples: Floats, last: bool = False) -> Iterator[Floats]:
        """A long array comes back in blocks, and is never copied whole."""
        samples = _checked(samples)
        size = sizes.AUDIO_SAMPLES
        for at in range(0, max(len(samples), 1), size):
            block = samples[at : at + size]
            if block.dtype.kind == "i":
                block = block / 2.0 ** (8 * block.itemsize - 1)
            mono = (block if block.ndim == 1 else self._mixed(block)).astype(np.float32)
            if self._resampler is not None:
                mono = self._resampler.resample_chunk(mono, last and at + size >= len(samples))
            yield mono

    def _mixed(self, block: Floats) -> Floats:
        """A channel is turned over while its samples so far would mostly cancel the first's."""
        first, others = block[:, :1].astype(float), block[:, 1:].astype(float)
        if len(self._agreement) != others.shape[1]:
            self._agreement = np.zeros(others.shape[1])
        # The sum is negative when (a + b)² is under a third of (a − b)².
        agreement = (first + others) ** 2 + 2 * first * others
        agreement[0] += self._agreement
        np.cumsum(agreement, axis=0, out=agreement)
        self._agreement = agreement[-1].copy()
        total = first[:, 0] + np.where(agreement < 0, -others, others).sum(axis=1)
        return np.asarray(total / block.shape[1])


def _checked(samples: Floats) -> Floats:
    """With a row for each moment."""
    samples = np.asarray(samples)
    if samples.ndim not in (1, 2) or samples.dtype.kind not in "if":
        raise InputError("audio is an array of floats or signed integers, one column a channel")
    if samples.ndim == 2 and samples.shape[0] < samples.shape[1] > _MAX_CHANNELS:
        samples = samples.T  # Channels first, as torchaudio and librosa have them.
    peak = max(float(samples.max(initial=0)), -float(samples.min(initial=0)))
    if not peak < _LOUDEST:
        raise InputError("the audio holds NaN or infinite samples, or ones far outside [-1, 1]")
    if samples.dtype.kind == "i" and (
        samples.itemsize > 4 or (samples.itemsize > 2 and 0 < peak <= 2**15)
    ):
        raise InputError(
            f"the scale of these {samples.dtype} samples is unclear; give int16, "
            "or floats in [-1, 1]"
        )
    return samples if samples.size else np.empty(0, np.float32)
