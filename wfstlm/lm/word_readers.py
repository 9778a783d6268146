"""Scoring word by word from a state, with KenLM's conventions, for each kind of model."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from wfstlm import _kernel
from wfstlm._kernel import Context
from wfstlm.formats.model_parts import CompactParts, HashedParts, StoredModel
from wfstlm.fst.automaton import Automaton
from wfstlm.fst.interpolation import Interpolation
from wfstlm.text.preparation import Preparation
from wfstlm.text.vocabulary import BOS, UNKNOWN, Vocabulary

# A word's log10 probability, the length of its n-gram, and whether it is unknown.
Scored = tuple[float, int, bool]

_UNPREDICTED = {BOS: -99.0, UNKNOWN: -100.0}


class WordReader(Protocol):
    def knows(self, word: str | bytes, /) -> bool: ...
    def begin_sentence(self, context: Context, /) -> None: ...
    def base_score(self, before: Context, word: str | bytes, after: Context, /) -> float: ...
    def base_full_score(self, before: Context, word: str | bytes, after: Context, /) -> Scored: ...
    def score(self, sentence: str | bytes, bos: bool, eos: bool, /) -> float: ...
    def full_scores(self, sentence: str | bytes, bos: bool, eos: bool, /) -> list[Scored]: ...


def word_reader(model: StoredModel) -> WordReader | None:
    """For text that has been prepared. None unless it is an n-gram model or an exact mixture."""
    tokenizer = model.vocabulary.tokenizer
    if isinstance(model, CompactParts | HashedParts):
        return _kernel.word_reader(model.kernel, tokenizer, model.has_unknown)
    grammar = model.grammar
    if isinstance(grammar, Interpolation):
        return MixtureReader(grammar, model.vocabulary)
    if isinstance(grammar, Automaton) and "order" in model.description and grammar.is_deterministic:
        return _kernel.word_reader(grammar.kernel, tokenizer, model.has_unknown)
    return None


class PreparingReader:
    """For a model that respells its text, as with `lowercase`."""

    def __init__(self, reader: WordReader, prepare: Preparation) -> None:
        self._reader = reader
        self._prepare = prepare

    def knows(self, word: str | bytes, /) -> bool:
        return self._reader.knows(self._spelling(word))

    def begin_sentence(self, context: Context, /) -> None:
        self._reader.begin_sentence(context)

    def base_score(self, before: Context, word: str | bytes, after: Context, /) -> float:
        return self._reader.base_score(before, self._spelling(word), after)

    def base_full_score(self, before: Context, word: str | bytes, after: Context, /) -> Scored:
        return self._reader.base_full_score(before, self._spelling(word), after)

    def score(self, sentence: str | bytes, bos: bool, eos: bool, /) -> float:
        return self._reader.score(self._prepare(_decoded(sentence)), bos, eos)

    def full_scores(self, sentence: str | bytes, bos: bool, eos: bool, /) -> list[Scored]:
        return self._reader.full_scores(self._prepare(_decoded(sentence)), bos, eos)

    def _spelling(self, word: str | bytes) -> str:
        return self._prepare.spelling(_decoded(word))


class MixtureReader:
    """Its contexts hold no words, but a state of each of the mixture's models."""

    def __init__(self, mixture: Interpolation, vocabulary: Vocabulary) -> None:
        self._mixture = mixture
        self._vocabulary = vocabulary

    def knows(self, word: str | bytes, /) -> bool:
        return self._label(word) != UNKNOWN

    def begin_sentence(self, context: Context, /) -> None:
        context._words = [part.automaton.start for part in self._mixture.components]

    def base_score(self, before: Context, word: str | bytes, after: Context, /) -> float:
        return self.base_full_score(before, word, after)[0]

    def base_full_score(self, before: Context, word: str | bytes, after: Context, /) -> Scored:
        parts, label = self._mixture.components, self._label(word)
        history = before._words or [part.automaton.empty for part in parts]
        states = np.array(history, np.int32)[:, None]
        each, targets = self._mixture.follow(states, np.array([label], np.int32))
        probability = float((self._mixture.weights(states) * each).sum())
        log10 = math.log10(probability) if probability else _UNPREDICTED.get(label, -math.inf)
        length = max(
            _match_length(part.automaton, state, label)
            for part, state in zip(parts, history, strict=True)
            if not part.has_classes
        )
        after._words = targets[:, 0].tolist()
        return log10, length, label == UNKNOWN

    def score(self, sentence: str | bytes, bos: bool, eos: bool, /) -> float:
        return sum(log10 for log10, _, _ in self.full_scores(sentence, bos, eos))

    def full_scores(self, sentence: str | bytes, bos: bool, eos: bool, /) -> list[Scored]:
        context = Context()
        if bos:
            self.begin_sentence(context)
        # KenLM splits at ASCII spaces only, as bytes do.
        words = _decoded(sentence).encode().split() + [b"</s>"] * eos
        return [self.base_full_score(context, word, context) for word in words]

    def _label(self, word: str | bytes) -> int:
        label = self._vocabulary.tokenizer.find(_decoded(word))
        return label if label >= BOS else UNKNOWN


def _decoded(text: str | bytes) -> str:
    return text.decode(errors="replace") if isinstance(text, bytes) else text


def _match_length(automaton: Automaton, state: int, label: int) -> int:
    """Each step of back-off from the state that reads the word drops one word of its history."""
    reader, length = automaton.kernel.match(state, label)[2], 1
    while reader >= 0 and (reader := int(automaton.backoff[reader])) >= 0:
        length += 1
    return length
