"""Runs text through a model."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.arrays import LOG10, Floats, Ints
from wfstlm._runtime.files import Block, name_of
from wfstlm._runtime.pages import keep_freed_blocks
from wfstlm._runtime.parallel import in_order
from wfstlm.errors import InputError, notice
from wfstlm.formats.kenlm_binary.parts import KenlmParts
from wfstlm.formats.model_parts import CompactParts, HashedParts, StoredModel, grammar_kernel
from wfstlm.fst.automaton import Automaton
from wfstlm.fst.interpolation import Interpolation
from wfstlm.fst.nested import Grammar
from wfstlm.lm.word_readers import WordReader, word_reader
from wfstlm.text.corpus import Sentence, Text, blocks_of, encode, line_of
from wfstlm.text.mismatches import look_up_mismatch
from wfstlm.text.preparation import Preparation
from wfstlm.text.vocabulary import BOS, UNKNOWN

_SAMPLE_CHARACTERS = 20_000


@dataclass(frozen=True)
class Perplexity:
    """How well a model predicts a text, as `Model.perplexity` measured it.

    Attributes:
        perplexity: The perplexity of the known words and one </s> for each sentence.
        log10: The total log10 probability of those same words and </s>.
        sentences: How many sentences were scored.
        words: How many words they have, known and unknown, without </s>.
        oovs: How many of those words are out of the model's vocabulary.
        perplexity_with_oovs: The perplexity with unknown words scored as <unk>, or None if the
            model has no <unk>.
    """

    perplexity: float
    log10: float
    sentences: int
    words: int
    oovs: int
    perplexity_with_oovs: float | None


class WordScore(NamedTuple):
    """What one word adds to the score of its sentence.

    Attributes:
        word: The word, or "</s>" for the end of the sentence.
        log10: Its log10 probability after the words before it; 0 for an unknown word that is left
            out.
        order: The length of the n-gram that matched, or 0 if none did. It is None unless the model
            is a plain n-gram model.
        oov: Whether the word is out of the model's vocabulary.
    """

    word: str
    log10: float
    order: int | None
    oov: bool


class Scorer:
    def __init__(self, model: StoredModel) -> None:
        self._model, self.vocabulary, self.description = model, model.vocabulary, model.description
        self.prepare = Preparation.of(model.description)
        # One call to the kernel. For what it declines it gives NaN, and `cost` can say why.
        self.quick_cost: Callable[[Sentence, bool], float] = (
            self.cost
            if self.prepare.fields()
            else partial(model.kernel.score_line, self.vocabulary.tokenizer)
        )

    @property
    def grammar(self) -> Grammar:
        return self._model.grammar

    @property
    def grammar_kernel(self) -> _kernel.Grammar:
        return grammar_kernel(self._model)

    @property
    def packed_ngrams(self) -> int:
        """0 unless the model is compact."""
        orders = self._model.orders if isinstance(self._model, CompactParts) else []
        return sum(order.size for order in orders)

    @cached_property
    def has_unknown(self) -> bool:
        return self._model.has_unknown

    @cached_property
    def is_deterministic(self) -> bool:
        if isinstance(self._model, CompactParts | HashedParts):
            return True
        if isinstance(self.grammar, Automaton):
            return self.grammar.is_deterministic
        return isinstance(self.grammar, Interpolation)

    @cached_property
    def word_reader(self) -> WordReader | None:
        return word_reader(self._model)

    def tokens(self, sentence: Sentence) -> Ints:
        block = Block(self.prepare(line_of(sentence)), "<sentence>", 1)
        return encode(self.vocabulary.tokenizer, block, keep_blank=True)

    def cost(self, sentence: Sentence, viterbi: bool) -> float:
        return float(self.costs(self.tokens(sentence), viterbi).sum())

    def costs(self, tokens: Ints, viterbi: bool) -> Floats:
        return self._model.kernel.score(tokens, sum_paths=not viterbi)

    def scores(self, text: Text, viterbi: bool, encoding: str) -> Floats:
        parts = [
            np.add.reduceat(costs, np.flatnonzero(tokens == BOS))
            for tokens, costs in self._scored(text, viterbi, encoding, keep_blank=True)
        ]
        return np.asarray(np.concatenate([np.empty(0), *parts]) * LOG10 + 0.0)

    def _scored(
        self, text: Text, viterbi: bool, encoding: str, keep_blank: bool
    ) -> Iterator[tuple[Ints, Floats]]:
        def work(block: Block) -> tuple[Ints, Floats]:
            block = block._replace(text=self.prepare(block.text))
            tokens = encode(self.vocabulary.tokenizer, block, keep_blank=keep_blank)
            if block.first_line == 1 and (tokens == UNKNOWN).any():
                self._warn_if_respelt(block)
            return tokens, self.costs(tokens, viterbi)

        keep_freed_blocks()
        return in_order(work, blocks_of(text, encoding))

    def perplexity(self, text: Text, viterbi: bool, encoding: str) -> Perplexity:
        known = unknown = 0.0
        sentences = predicted = oovs = 0
        for tokens, costs in self._scored(text, viterbi, encoding, keep_blank=False):
            unknown_places = np.flatnonzero(tokens == UNKNOWN)
            starts = int(np.count_nonzero(tokens == BOS))
            unknown += float(costs[unknown_places].sum())
            costs[unknown_places] = 0
            known += float(costs.sum())
            sentences += starts
            predicted += len(tokens) - starts
            oovs += len(unknown_places)
        if not sentences:
            where = name_of(text) if isinstance(text, str | os.PathLike) else "the test text"
            raise InputError(f"{where}: no words to score; give one sentence a line")
        return Perplexity(
            perplexity=_exp(known / (predicted - oovs)),
            log10=known * LOG10 + 0.0,
            sentences=sentences,
            words=predicted - sentences,
            oovs=oovs,
            perplexity_with_oovs=_exp((known + unknown) / predicted) if self.has_unknown else None,
        )

    def known_costs(self, text: Text, viterbi: bool, encoding: str) -> tuple[Floats, Ints]:
        """For each sentence, the cost and the number of the tokens that perplexity counts."""
        totals, counts = [np.empty(0)], [np.empty(0, int)]
        for tokens, costs in self._scored(text, viterbi, encoding, keep_blank=False):
            starts, is_counted = np.flatnonzero(tokens == BOS), ~np.isin(tokens, (BOS, UNKNOWN))
            totals.append(np.add.reduceat(np.where(is_counted, costs, 0), starts))
            counts.append(np.add.reduceat(is_counted.astype(int), starts))
        return np.concatenate(totals), np.concatenate(counts)

    def word_scores(self, sentence: Sentence, viterbi: bool) -> list[WordScore]:
        tokens = self.tokens(sentence)
        words = self.vocabulary.split(self.prepare(line_of(sentence)))
        words = [word for word in words if word not in ("<s>", "</s>")]
        scores = (self.costs(tokens, viterbi)[1:] * LOG10 + 0.0).tolist()
        orders = self._lengths(tokens)[1:]
        return list(
            map(WordScore, [*words, "</s>"], scores, orders, (tokens[1:] == UNKNOWN).tolist())
        )

    def _lengths(self, tokens: Ints) -> Sequence[int | None]:
        """Of each token's n-gram, where the model has such."""
        if isinstance(self._model, KenlmParts | CompactParts | HashedParts):
            return self._model.kernel.lengths(tokens)
        if isinstance(self.word_reader, _kernel.WordReader):
            return self.word_reader.lengths(tokens)
        return [None] * len(tokens)

    def predict(self, prefix: Sentence, top: int | None) -> list[tuple[str, float]]:
        costs = self.grammar_kernel.predict(self.tokens(prefix)[:-1], len(self.vocabulary))
        best = np.argsort(costs, kind="stable")[: np.count_nonzero(costs < np.inf)][:top]
        return [
            (self.vocabulary.symbols[label], float(costs[label]) * LOG10 + 0.0) for label in best
        ]

    def _warn_if_respelt(self, block: Block) -> None:
        """Speaks up if most unknown words at the start of a text are known in another spelling."""
        find = self.vocabulary.tokenizer.find
        unknown = Counter(
            word
            for word in self.vocabulary.split(block.text[:_SAMPLE_CHARACTERS])
            if find(word) < 0
        )
        mismatch = look_up_mismatch(unknown, lambda word: find(word) > UNKNOWN)
        if mismatch and 2 * sum(unknown[word] for word in mismatch.words) > unknown.total():
            notice(
                f"{block.source}: most unknown words, such as {mismatch.words[0]!r}, differ from "
                f"the model's only in {mismatch.difference}; respell the text, or build with "
                f"{mismatch.option}"
            )


def _exp(cost: float) -> float:
    return math.exp(cost) if cost < 700 else math.inf
