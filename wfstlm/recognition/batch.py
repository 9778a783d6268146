"""Decodes many utterances, and keeps going past a bad one."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from wfstlm._runtime.files import PathLike
from wfstlm._runtime.parallel import in_order
from wfstlm._runtime.progress import progress
from wfstlm.audio.data_folders import Utterance, by_speaker
from wfstlm.errors import InputError, naming
from wfstlm.hmm.acoustic_model import AcousticModel, acoustic_parts
from wfstlm.hmm.decoder import Decoder, Speaker, adapt, decode_cepstra
from wfstlm.search.stream import Hypothesis

Results = Iterator[tuple[str, Hypothesis | InputError]]


def decode_each(
    decoder: Decoder, am: AcousticModel, utterances: list[Utterance], threads: int | None = None
) -> Results:
    speakers, seconds = adapt_to_speakers(decoder, am, utterances, threads)

    def work(utterance: Utterance) -> tuple[str, Hypothesis | InputError]:
        started = time.thread_time() - seconds / len(utterances)
        try:
            cepstra = utterance.cepstra(acoustic_parts(am).front_end)
            with naming(utterance.id):
                result = decode_cepstra(decoder, cepstra, speakers.get(utterance.speaker))
        except InputError as error:
            return utterance.id, error
        return utterance.id, replace(result, seconds=time.thread_time() - started)

    return in_order(work, utterances, threads)


def adapt_to_speakers(
    decoder: Decoder, am: AcousticModel, utterances: list[Utterance], threads: int | None = None
) -> tuple[dict[str | None, Speaker], float]:
    """If the model adapts: the speakers that utt2spk names, and the processor time that took."""
    front_end, _, _, adapted = acoustic_parts(am)
    named = [utterance for utterance in utterances if utterance.speaker and adapted]

    def work(own: list[int]) -> tuple[str | None, Speaker | None, float]:
        started, cepstra = time.thread_time(), []
        for i in own:
            with suppress(InputError):  # It is reported when its turn comes to be decoded.
                cepstra.append(named[i].cepstra(front_end))
        speaker = adapt(decoder, cepstra) if cepstra else None
        return named[own[0]].speaker, speaker, time.thread_time() - started

    speakers = by_speaker(named)
    found = list(progress(in_order(work, speakers, threads), "adapting", len(speakers), "speaker"))
    return {name: speaker for name, speaker, _ in found if speaker}, sum(row[2] for row in found)


def each_matrix(
    paths: Iterable[PathLike],
    search: Callable[[str, Any], Hypothesis],
    spread: Callable[..., Results] = in_order,
) -> Results:
    """Searches every matrix of these files."""
    return spread(partial(_searched, search), matrices_in(paths))


def matrices_in(paths: Iterable[PathLike]) -> Iterator[tuple[str, Any]]:
    """Each id with its matrix, or with the `InputError` that stands in its place."""
    from wfstlm.ctc.emissions import read_emissions

    seen = set()
    for path in paths:
        try:
            for name, matrix in read_emissions(path):
                twice = InputError(f"two matrices have the id {name!r}; decode them apart")
                yield name, twice if name in seen else matrix
                seen.add(name)
        except InputError as error:
            yield os.fspath(path), error


def _searched(
    search: Callable[[str, Any], Hypothesis], item: tuple[str, Any]
) -> tuple[str, Hypothesis | InputError]:
    name, matrix = item
    try:
        with naming(name):
            return name, matrix if isinstance(matrix, InputError) else search(name, matrix)
    except InputError as error:
        return name, error
