"""Checks what was asked for, and hands the corpus to a paradigm."""

from __future__ import annotations

import operator
from typing import Any

from wfstlm.errors import UsageError
from wfstlm.files import PathLike
from wfstlm.formats import count_files
from wfstlm.formats.wlm import Stored
from wfstlm.model import Model
from wfstlm.ngram.counts import Source
from wfstlm.paradigms import PARADIGMS
from wfstlm.paradigms.paradigm import Settings
from wfstlm.sources import Reading, Training, as_counts, read_source

MAX_ORDER = 64


def build(
    text: Training,
    *,
    method: str = "phi",
    order: int = 3,
    smoothing: str | None = None,
    beta: float | None = None,
    as_published: bool = False,
    weighted: bool = False,
    counts: bool = False,
    symbols: PathLike | None = None,
    encoding: str = "utf-8",
) -> Model:
    """Estimates a language model.

    Args:
        text: A file of sentences or a FAR of lattices; or a collection of sentences, `Path`s and
            lattices (`pynini.Fst`). Lattices give expected counts.
        method: "phi", "ktss", "vnsa" or "algebraic".
        order: The length of the longest n-grams.
        smoothing: One that the method offers (docs/methods.md); by default its own.
        beta: For vnsa, the share of a word's mass that goes to the longer history; by default 1.
        as_published: For algebraic, the paper's literal model, which sums to less than one.
        weighted: Each sentence begins with its weight, and a lattice counts for its total weight.
        counts: The files hold counts, as `count` writes them.
        symbols: A file of `word label` lines, for lattices that have no symbol table.
        encoding: Of files with no byte-order mark.
    """
    settings = settings_for(method, order, smoothing, beta=beta, as_published=as_published or None)
    source = read_source(text, order, Reading(weighted, counts, symbols, encoding))
    return build_from(source, method, settings)


def count(
    text: Training,
    output: PathLike,
    *,
    order: int = 3,
    weighted: bool = False,
    counts: bool = False,
    symbols: PathLike | None = None,
    encoding: str = "utf-8",
) -> None:
    """Writes the counts of all orders up to `order`, for `build(..., counts=True)`.

    The other arguments are `build`'s; with `counts`, count files are added up.
    """
    source = read_source(text, _checked(order), Reading(weighted, counts, symbols, encoding))
    count_files.write(output, as_counts(source, order))


def _checked(order: int) -> int:
    if not 1 <= operator.index(order) <= MAX_ORDER:
        raise UsageError(f"the order must be from 1 to {MAX_ORDER}, not {order}")
    return int(order)


def settings_for(method: str, order: int, smoothing: str | None = None, **options: Any) -> Settings:
    if method not in PARADIGMS:
        raise UsageError(f"there is no method {method!r}; choose from {', '.join(PARADIGMS)}")
    paradigm = PARADIGMS[method]
    smoothing = smoothing or next(iter(paradigm.smoothings))
    if smoothing not in paradigm.smoothings:
        choices = ", ".join(paradigm.smoothings)
        raise UsageError(f"{method} has no smoothing {smoothing!r}; choose from {choices}")
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - paradigm.options:
        owners = " or ".join(m for m, p in PARADIGMS.items() if name in p.options)
        raise UsageError(f"--{name.replace('_', '-')} goes with --method {owners}, not {method}")
    settings = Settings(_checked(order), smoothing, **given)
    if not 0 <= settings.beta <= 1:
        raise UsageError(f"beta must be from 0 to 1, not {settings.beta}")
    return settings


def build_from(source: Source, method: str, settings: Settings) -> Model:
    paradigm = PARADIGMS[method]
    used = {name: getattr(settings, name) for name in ("order", "smoothing", *paradigm.options)}
    automaton = paradigm.build(source, settings)
    return Model(Stored(source.vocabulary, automaton, {"method": method, **used}))
