"""Decodes many utterances, and keeps going past a bad one."""

import os
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import pynini

from wfstlm.acoustic.data import Utterance, gather
from wfstlm.acoustic.lexicon import LexiconLike
from wfstlm.acoustic.model import AcousticModel, as_acoustic_model, front_end_of
from wfstlm.errors import InputError
from wfstlm.files import PathLike
from wfstlm.model import Model
from wfstlm.parallel import in_order
from wfstlm.search.decoder import Decoder, Hypothesis


def decode(
    audio: PathLike | Iterable[PathLike],
    *,
    am: AcousticModel | PathLike,
    lexicon: LexiconLike,
    lm: Model | PathLike | pynini.Fst,
    **options: Any,
) -> dict[str, Hypothesis]:
    """Recognises data folders and audio files, by utterance id. `options` are `Decoder`'s."""
    am = as_acoustic_model(am)
    utterances = gather([audio] if isinstance(audio, str | os.PathLike) else audio)
    results = {}
    for utterance, result in decode_each(Decoder(am, lexicon, lm, **options), am, utterances):
        if isinstance(result, InputError):
            raise result
        if utterance.id in results:
            raise InputError(f"two utterances have the id {utterance.id!r}; decode them apart")
        results[utterance.id] = result
    return results


def decode_each(
    decoder: Decoder, am: AcousticModel, utterances: Iterable[Utterance]
) -> Iterator[tuple[Utterance, Hypothesis | InputError]]:
    def work(utterance: Utterance) -> tuple[Utterance, Hypothesis | InputError]:
        started = time.thread_time()
        try:
            emissions = am.log_likelihoods(utterance.features(front_end_of(am)))
            result = decoder.decode_emissions(emissions)
        except InputError as error:
            return utterance, error
        return utterance, replace(result, seconds=time.thread_time() - started)

    return in_order(work, utterances)
