"""One corpus built several ways, with a row of measurements for each."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable, Sequence
from importlib import import_module
from itertools import product
from typing import TYPE_CHECKING, Any

from wfstlm.building import build_from, settings_for
from wfstlm.errors import UsageError
from wfstlm.files import PathLike
from wfstlm.model import Model
from wfstlm.paradigms import PARADIGMS
from wfstlm.search.settings import SearchSettings
from wfstlm.text.corpus import Text, read_corpus, rereadable

if TYPE_CHECKING:
    from wfstlm.acoustic.lexicon import LexiconLike
    from wfstlm.acoustic.model import AcousticModel

Row = dict[str, Any]

log = logging.getLogger(__name__)


def compare(
    train: Text,
    test: Text | None = None,
    *,
    methods: Sequence[str] = tuple(PARADIGMS),
    orders: Iterable[int] = (2, 3, 4),
    speech: PathLike | None = None,
    am: AcousticModel | PathLike | None = None,
    lexicon: LexiconLike | None = None,
    skip_unknown: bool = False,
    encoding: str = "utf-8",
    **search: Any,
) -> list[Row]:
    """Builds each method at each order, and measures its size and perplexity.

    With `speech`, a transcribed data folder, it also decodes that, and `test` defaults to its
    transcripts. `search` is `Decoder`'s beam, max_active, lm_weight and word_penalty.
    """
    plans = [(method, settings_for(method, order)) for order, method in product(orders, methods)]
    settings, speech_set = SearchSettings(**search), None
    if speech is not None and am is not None and lexicon is not None:
        from wfstlm.experiments.recognition import SpeechSet

        speech_set = SpeechSet(speech, am, lexicon, encoding, skip_unknown)
        test = speech_set.transcripts if test is None else test
    elif speech is not None or am is not None or lexicon is not None:
        raise UsageError("--speech, --am and --lexicon go together")
    if test is None:
        raise UsageError("give --test, or --speech to test on its transcripts")
    test, corpus = rereadable(test, encoding), read_corpus(train, encoding)
    if "algebraic" in methods:
        import_module("wfstlm.algebra")  # Loading pynini is no part of a build's time.

    rows = []
    for method, plan in plans:
        log.info("%s, order %d", method, plan.order)
        started = time.perf_counter()
        model = build_from(corpus, method, plan)
        row = model.info() | {"build_seconds": time.perf_counter() - started}
        row |= _perplexities(model, test, encoding)
        if speech_set is not None:
            result = speech_set.recognise(model, settings)
            row |= {
                key: getattr(result, key) for key in ("wer", "active_states", "real_time_factor")
            }
        rows.append(row)
    return rows


def _perplexities(model: Model, test: Text, encoding: str) -> Row:
    forward, best = model.perplexity(test, encoding=encoding), None
    if model.info()["backoff"] == "epsilon":
        best = model.perplexity(test, viterbi=True, encoding=encoding).perplexity
    return {"perplexity": forward.perplexity, "viterbi_perplexity": best, "oovs": forward.oovs}
