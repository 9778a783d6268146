"""Recognises whole data folders, in this process or on a cluster."""

import os
from collections.abc import Iterable
from typing import Any

import pynini

from wfstlm.acoustic.data import gather
from wfstlm.acoustic.lexicon import LexiconLike
from wfstlm.acoustic.model import AcousticModel, as_acoustic_model
from wfstlm.errors import InputError
from wfstlm.files import PathLike
from wfstlm.model import Model
from wfstlm.search.batch import decode_each
from wfstlm.search.decoder import Decoder
from wfstlm.search.remote import decode_audio, shared_file
from wfstlm.search.stream import Hypothesis


def decode(
    audio: PathLike | Iterable[PathLike],
    *,
    am: AcousticModel | PathLike,
    lexicon: LexiconLike,
    lm: Model | PathLike | pynini.Fst,
    allow_pipes: bool = False,
    cluster: str | None = None,
    **options: Any,
) -> dict[str, Hypothesis]:
    """Recognises data folders and audio files, by utterance id. `options` are `Decoder`'s.

    With `cluster`, the address of a Dask scheduler, the models are files that its workers see.
    """
    model = as_acoustic_model(am)
    utterances = gather(
        [audio] if isinstance(audio, str | os.PathLike) else audio, allow_pipes=allow_pipes
    )
    if cluster is None:
        each = decode_each(Decoder(model, lexicon, lm, **options), model, utterances)
    else:
        files = map(shared_file, (am, lexicon, lm))
        each = decode_audio(cluster, utterances, *files, encoding="utf-8", **options)
    results = {}
    for name, result in each:
        if isinstance(result, InputError):
            raise result
        results[name] = result
    return results
