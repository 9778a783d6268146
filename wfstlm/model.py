"""The language model that users hold, whichever way it was made."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from wfstlm import _kernel
from wfstlm.arrays import Floats, Ints
from wfstlm.automaton.convert import from_fst
from wfstlm.automaton.nested import automata, expanded, hierarchy_of
from wfstlm.automaton.table import FST_MAGIC, ArcType
from wfstlm.errors import InputError, UsageError, notice
from wfstlm.files import Block, PathLike, name_of, reading
from wfstlm.formats import container, dot, openfst, wlm
from wfstlm.text.corpus import Sentence, Text, blocks_of, encode, line_of
from wfstlm.text.vocabulary import BOS, EPSILON, PHI, UNKNOWN

if TYPE_CHECKING:
    import pynini

    from wfstlm.classes.definitions import Classes

Backoff = Literal["phi", "epsilon"]
BACKOFF_LABELS = {"phi": PHI, "epsilon": EPSILON}
EXTENSIONS = (".wlm", ".fst")
_LOG10 = -1 / math.log(10)


@dataclass(frozen=True)
class Perplexity:
    """`perplexity` and `log10` cover the known words and one </s> a sentence."""

    perplexity: float
    log10: float
    sentences: int
    words: int  # Known and unknown.
    oovs: int
    perplexity_with_oovs: float | None  # None if the model has no <unk>.


class Model:
    """Made by `wfstlm.build` and `wfstlm.load`. It never changes, so threads can share it."""

    def __init__(self, stored: wlm.Stored) -> None:
        self._stored = stored

    def __repr__(self) -> str:
        return f"<wfstlm.Model {self.method}, order {self.order}>"

    def _repr_svg_(self) -> str | None:
        """In a notebook, a small model is shown as a drawing."""
        try:
            return dot.draw_automaton(self._stored.vocabulary, self._stored.grammar).svg()
        except InputError:
            return None

    def __contains__(self, word: str) -> bool:
        return self._stored.vocabulary.tokenizer.find(word) > UNKNOWN

    @property
    def method(self) -> str:
        return str(self._stored.description["method"])

    @property
    def order(self) -> int | None:
        """None for a model read from an FST."""
        return self._stored.description.get("order")

    @property
    def words(self) -> list[str]:
        """The vocabulary, sorted, without <s>, </s> and <unk>."""
        return self._stored.vocabulary.words

    def info(self) -> dict[str, Any]:
        """How the model was built, and its size as stored. `arcs` includes back-off arcs."""
        grammar = self._stored.grammar
        parts, hierarchy = list(automata(grammar)), hierarchy_of(grammar)
        return {
            "method": self.method,
            "order": self.order,
            **self._stored.description,
            **({"classes": hierarchy.names} if hierarchy else {}),
            "backoff": self._backoff,
            "deterministic": hierarchy is None and parts[0].is_deterministic,
            "unk": self._has_unknown,
            "words": len(self.words),
            "states": sum(part.states for part in parts),
            "arcs": sum(part.arcs for part in parts),
            "bytes": wlm.size(self._stored),
        }

    def score(self, sentence: Sentence, *, viterbi: bool = False) -> float:
        """The log10 probability of a sentence and its end.

        An unknown word is scored as <unk> if the model has it, and left out if not. Where several
        paths read the sentence their probabilities are summed; `viterbi` takes the best.
        """
        block = Block(line_of(sentence), "<sentence>", 1)
        tokens = encode(self._stored.vocabulary.tokenizer, block, keep_blank=True)
        return float(self._costs(tokens, viterbi).sum() * _LOG10) + 0.0

    def scores(self, text: Text, *, viterbi: bool = False, encoding: str = "utf-8") -> Floats:
        """`score` for each line of a file, blank ones too, or for each of many sentences."""
        parts = [
            np.add.reduceat(costs, np.flatnonzero(tokens == BOS))
            for tokens, costs in self._scored(text, viterbi, encoding, keep_blank=True)
        ]
        return np.asarray(np.concatenate([np.empty(0), *parts]) * _LOG10 + 0.0)

    def perplexity(
        self, text: Text, *, viterbi: bool = False, encoding: str = "utf-8"
    ) -> Perplexity:
        """The perplexity of a file or of many sentences. Blank lines are skipped."""
        known = unknown = 0.0
        sentences = predicted = oovs = 0
        for tokens, costs in self._scored(text, viterbi, encoding, keep_blank=False):
            is_unknown = tokens == UNKNOWN
            known += float(costs[~is_unknown].sum())
            unknown += float(costs[is_unknown].sum())
            sentences += int(np.count_nonzero(tokens == BOS))
            predicted += int(np.count_nonzero(tokens != BOS))
            oovs += int(np.count_nonzero(is_unknown))
        if not sentences:
            where = name_of(text) if isinstance(text, str | os.PathLike) else "the test text"
            raise InputError(f"{where}: no words to score; give one sentence a line")
        return Perplexity(
            perplexity=_exp(known / (predicted - oovs)),
            log10=known * _LOG10 + 0.0,
            sentences=sentences,
            words=predicted - sentences,
            oovs=oovs,
            perplexity_with_oovs=_exp((known + unknown) / predicted) if self._has_unknown else None,
        )

    def to_fst(
        self, backoff: Backoff | None = None, *, arc_type: ArcType = "standard"
    ) -> pynini.Fst:
        """The model as an acceptor with symbol tables. </s> is the final weight.

        Back-off arcs are labelled <phi> or ε, by default as the model itself reads them.
        Classes are written out, once for each state that they return to.
        """
        vocabulary, grammar, _ = self._stored
        if backoff is not None and backoff not in BACKOFF_LABELS:
            raise UsageError(f"backoff must be one of {', '.join(BACKOFF_LABELS)}, not {backoff!r}")
        if arc_type not in ("standard", "log", "log64"):
            raise UsageError(f"arc_type must be standard, log or log64, not {arc_type!r}")
        others = [part for part in automata(grammar) if part.failure != (backoff == "phi")]
        if backoff is not None and any((part.backoff >= 0).any() for part in others):
            notice(f"its back-off arcs are not {backoff} arcs, so the model's scores change")
        table = expanded(grammar, backoff and BACKOFF_LABELS[backoff])
        return table.to_fst(arc_type, vocabulary.symbol_table())

    def with_classes(self, classes: Classes, *, encoding: str = "utf-8") -> Model:
        """A model in which these classes have these members instead. Nothing is trained again.

        `classes` has any form that `build` takes, and may name only some of the model's classes.
        """
        from wfstlm.classes.definitions import define
        from wfstlm.classes.replacement import replace_members

        vocabulary, grammar, description = self._stored
        new = replace_members(
            vocabulary, grammar, define(classes, encoding), description.get("class_order")
        )
        return Model(wlm.Stored(*new, description))

    def save(self, path: PathLike, *, backoff: Backoff | None = None) -> None:
        """Writes a .wlm or an .fst file, by the extension."""
        if extension_of(path, backoff) == ".fst":
            openfst.write(path, self.to_fst(backoff))
        else:
            wlm.write(path, self._stored)

    @property
    def _backoff(self) -> Backoff:
        return "phi" if next(automata(self._stored.grammar)).failure else "epsilon"

    @cached_property
    def _has_unknown(self) -> bool:
        return bool((next(automata(self._stored.grammar)).labels == UNKNOWN).any())

    def _scored(
        self, text: Text, viterbi: bool, encoding: str, keep_blank: bool
    ) -> Iterator[tuple[Ints, Floats]]:
        for block in blocks_of(text, encoding):
            tokens = encode(self._stored.vocabulary.tokenizer, block, keep_blank=keep_blank)
            yield tokens, self._costs(tokens, viterbi)

    def _costs(self, tokens: Ints, viterbi: bool) -> Floats:
        try:
            return self._stored.grammar.kernel.score(tokens, sum_paths=not viterbi)
        except _kernel.Malformed as error:
            raise InputError(f"the model cannot be used: {error}") from None


def load(source: PathLike | pynini.Fst) -> Model:
    """Opens a model, recognised by its content, or wraps a pynini acceptor with a symbol table.

    A .wlm file is memory-mapped.
    """
    if not isinstance(source, str | os.PathLike):
        return Model(wlm.Stored(*from_fst(source), {"method": "fst"}))
    name = name_of(source)
    with reading(source) as stream:
        head = stream.peek(len(container.MAGIC))
        if head.startswith(container.MAGIC):
            return Model(wlm.read(stream, name))
        if not head.startswith(FST_MAGIC):
            raise InputError(f"{name}: this is not a .wlm or an .fst; make one with wfstlm build")
        fst = openfst.read(stream, name)
    try:
        return load(fst)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def stored_of(model: Model | PathLike | pynini.Fst) -> wlm.Stored:
    """The parts of a model, for the rest of the package."""
    return (model if isinstance(model, Model) else load(model))._stored


def extension_of(path: PathLike, backoff: str | None = None) -> str:
    extension = Path(path).suffix.lower()
    if extension not in EXTENSIONS:
        raise UsageError(f"{os.fspath(path)}: a model's name ends in {' or '.join(EXTENSIONS)}")
    if backoff is not None and extension != ".fst":
        raise UsageError("--backoff applies to .fst files only")
    return extension


def _exp(cost: float) -> float:
    return math.exp(cost) if cost < 700 else math.inf
