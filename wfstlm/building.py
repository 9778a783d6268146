"""Checks what was asked for, and hands the corpus to a paradigm."""

import operator
from typing import Any

from wfstlm.errors import UsageError
from wfstlm.formats.wlm import Stored
from wfstlm.model import Model
from wfstlm.paradigms import PARADIGMS
from wfstlm.paradigms.paradigm import Settings
from wfstlm.text.corpus import Corpus, Text, read_corpus

MAX_ORDER = 64


def build(
    text: Text,
    *,
    method: str = "phi",
    order: int = 3,
    smoothing: str | None = None,
    beta: float | None = None,
    as_published: bool = False,
    encoding: str = "utf-8",
) -> Model:
    """Estimates a language model.

    Args:
        text: A file with one sentence a line, or a collection of sentences and `Path`s.
        method: "phi", "ktss", "vnsa" or "algebraic".
        order: The length of the longest n-grams.
        smoothing: One that the method offers (docs/methods.md); by default its own.
        beta: For vnsa, the share of a word's mass that goes to the longer history; by default 1.
        as_published: For algebraic, the paper's literal model, which sums to less than one.
        encoding: Of files with no byte-order mark.
    """
    settings = settings_for(method, order, smoothing, beta=beta, as_published=as_published or None)
    return build_from(read_corpus(text, encoding), method, settings)


def settings_for(method: str, order: int, smoothing: str | None = None, **options: Any) -> Settings:
    if method not in PARADIGMS:
        raise UsageError(f"there is no method {method!r}; choose from {', '.join(PARADIGMS)}")
    paradigm = PARADIGMS[method]
    if not 1 <= operator.index(order) <= MAX_ORDER:
        raise UsageError(f"the order must be from 1 to {MAX_ORDER}, not {order}")
    smoothing = smoothing or next(iter(paradigm.smoothings))
    if smoothing not in paradigm.smoothings:
        choices = ", ".join(paradigm.smoothings)
        raise UsageError(f"{method} has no smoothing {smoothing!r}; choose from {choices}")
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - paradigm.options:
        owners = " or ".join(m for m, p in PARADIGMS.items() if name in p.options)
        raise UsageError(f"--{name.replace('_', '-')} goes with --method {owners}, not {method}")
    settings = Settings(int(order), smoothing, **given)
    if not 0 <= settings.beta <= 1:
        raise UsageError(f"beta must be from 0 to 1, not {settings.beta}")
    return settings


def build_from(corpus: Corpus, method: str, settings: Settings) -> Model:
    paradigm = PARADIGMS[method]
    used = {name: getattr(settings, name) for name in ("order", "smoothing", *paradigm.options)}
    automaton = paradigm.build(corpus, settings)
    return Model(Stored(corpus.vocabulary, automaton, {"method": method, **used}))
