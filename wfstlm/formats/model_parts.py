"""The forms in which a model is held."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm.formats.kenlm_binary.parts import KenlmParts
from wfstlm.fst.interpolation import Interpolation
from wfstlm.fst.nested import Grammar, automata
from wfstlm.ngram.hashed import HashedNgrams, unhash
from wfstlm.ngram.packed import PackedOrder, unpack
from wfstlm.ngram.topology import backoff_automaton
from wfstlm.text.vocabulary import UNKNOWN, Vocabulary


class ModelParts(NamedTuple):
    vocabulary: Vocabulary
    grammar: Grammar
    description: dict[str, Any]  # How it was built: method, order and that method's settings.

    @property
    def kernel(self) -> _kernel.Grammar:
        return self.grammar.kernel

    @property
    def has_unknown(self) -> bool:
        if isinstance(self.grammar, Interpolation):
            return _charges_for_unknown(self.kernel)
        top = next(automata(self.grammar))
        unigrams = top.labels[top.offsets[top.empty] : top.offsets[top.empty + 1]]
        return UNKNOWN in unigrams or UNKNOWN in top.labels


@dataclass(frozen=True, eq=False)
class CompactParts:
    """The kernel steps through it as it is. Only `grammar`, for work on all arcs, unpacks it."""

    vocabulary: Vocabulary
    orders: list[PackedOrder]
    description: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return CompactParts, (self.vocabulary, self.orders, self.description)

    @cached_property
    def kernel(self) -> _kernel.PackedTrie:
        return _kernel.PackedTrie(tuple(_kernel.PackedOrder(*order) for order in self.orders))

    @cached_property
    def grammar(self) -> Grammar:
        return replace(backoff_automaton(*unpack(self.orders), failure=True), sound=False)

    @property
    def has_unknown(self) -> bool:
        return _has_unigram(self.kernel, UNKNOWN)


@dataclass(frozen=True, eq=False)
class HashedParts:
    """Scores as it is. Other work first makes its automaton."""

    vocabulary: Vocabulary
    ngrams: HashedNgrams
    description: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return HashedParts, (self.vocabulary, self.ngrams, self.description)

    @cached_property
    def kernel(self) -> _kernel.HashedModel:
        return self.ngrams.kernel()

    @cached_property
    def grammar(self) -> Grammar:
        return replace(backoff_automaton(*unhash(self.ngrams), failure=True), sound=False)

    @property
    def has_unknown(self) -> bool:
        return _has_unigram(self.kernel, UNKNOWN)


OwnParts = ModelParts | CompactParts | HashedParts  # What a .wlm file holds.
StoredModel = OwnParts | KenlmParts


def grammar_kernel(model: StoredModel) -> _kernel.Grammar:
    """For work that goes from state to state."""
    return model.kernel if isinstance(model, CompactParts) else model.grammar.kernel


def _has_unigram(kernel: _kernel.PackedTrie | _kernel.HashedModel, label: int) -> bool:
    return kernel.lengths(np.array([label], np.int32)) == [1]


def _charges_for_unknown(kernel: _kernel.Grammar) -> bool:
    """A model with no <unk> leaves an unknown word out, at no cost."""
    return bool(kernel.score(np.array([UNKNOWN], np.int32), sum_paths=True)[0])


def longest_order(description: dict[str, Any]) -> int:
    """Of the models in an exact mixture."""
    return int(max(description.get(key, 1) for key in ("order", "class_order")))
