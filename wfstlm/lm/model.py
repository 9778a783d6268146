"""The language model that users hold, whichever way it was made."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime import guard
from wfstlm._runtime.arrays import LOG10, Floats
from wfstlm._runtime.files import PathLike
from wfstlm._runtime.fst_libraries import is_fst, pynini
from wfstlm.algebra.composable import ComposableModel
from wfstlm.errors import InputError, Malformed, UsageError, notice
from wfstlm.formats import loading, read_options, wlm
from wfstlm.formats.container import Checksums
from wfstlm.formats.kenlm_binary.parts import KenlmParts
from wfstlm.formats.model_parts import (
    CompactParts,
    HashedParts,
    ModelParts,
    OwnParts,
    StoredModel,
    grammar_kernel,
)
from wfstlm.fst import checking
from wfstlm.fst.arc_table import ArcType
from wfstlm.fst.automaton import require_narrow
from wfstlm.fst.interpolation import Interpolation
from wfstlm.fst.nested import automata, hierarchy_of
from wfstlm.lm.scoring import Perplexity, Scorer, WordScore
from wfstlm.ngram import packed
from wfstlm.ngram.hashed import hash_ngrams
from wfstlm.ngram.smoothing import Estimate
from wfstlm.ngram.topology import backoff_automaton
from wfstlm.ngram.trie import Level
from wfstlm.text.corpus import Sentence, Text
from wfstlm.text.vocabulary import UNKNOWN, Vocabulary

# What scoring does not need is imported where it is used, so that a command starts sooner.
if TYPE_CHECKING:
    from wfstlm.classes.definitions import Classes
    from wfstlm.formats.saving import Backoff
    from wfstlm.lm.fst_labels import TokenType
    from wfstlm.lm.rescoring import FstScorer


@dataclass(frozen=True)
class Check:
    """What `Model.check` found.

    Attributes:
        problems: A message for each fault. It is empty if the model is sound.
        states: How many states the model has, or 0 if its file is damaged.
        largest_error: The furthest that any state's total probability is from one, or None if the
            file or the structure is broken.
    """

    problems: tuple[str, ...]
    states: int
    largest_error: float | None


class Model(ComposableModel):
    """A language model, which scores sentences, predicts words and can be saved.

    Get one from `wfstlm.build`, `load` or `mix`. It never changes, so threads can share it.
    `word in model` says whether a word is in its vocabulary.
    """

    def __init__(self, stored: StoredModel, _unverified: Checksums | None = None) -> None:
        self._parts, self._scorer = stored, Scorer(stored)
        self._unverified = _unverified
        self._sources = guard.inputs()  # The files that saving it must not replace.

    def __reduce__(self) -> tuple[Any, ...]:
        self._require_undamaged()
        if isinstance(self._parts, KenlmParts) and self._parts.is_recovered:
            return Model, (self._whole,)  # So that no worker recovers it again.
        return Model, (self._parts,)

    def __repr__(self) -> str:
        return f"<wfstlm.Model {self.method}, order {self.order}>"

    def _repr_svg_(self) -> str | None:
        """In a notebook, a small model is shown as a drawing."""
        from wfstlm.formats import dot

        if isinstance(self._parts, KenlmParts) and self._parts.is_slow_to_recover:
            return None
        try:
            return dot.draw_automaton(*self._whole[:2]).svg()
        except InputError:
            return None

    def __contains__(self, word: str) -> bool:
        return self._parts.vocabulary.tokenizer.find(self._scorer.prepare.spelling(word)) > UNKNOWN

    @property
    def method(self) -> str:
        """How it was made: the `method` given to `build`, or "arpa", "kenlm", "fst" or "mix"."""
        return str(self._parts.description["method"])

    @property
    def order(self) -> int | None:
        """The length of the longest n-grams, or None for an FST that is not an n-gram model."""
        return self._parts.description.get("order")

    @property
    def words(self) -> list[str]:
        """The vocabulary, sorted, without <s>, </s> and <unk>."""
        return self._parts.vocabulary.words

    def info(self) -> dict[str, Any]:
        """Says how the model was built, and how large it is as stored.

        Returns:
            A dict of "method", "order" and the other options of the build; "backoff" ("phi" or
            "epsilon"); whether it is "deterministic" and can score "unk"; the numbers of "words",
            "ngrams", "states" and "arcs" (back-off arcs included); and its "bytes" as a .wlm file.
            A class model adds the names of its "classes", a compact one "compact" and a hashed
            one "hashed". An exact mixture adds how many models it is an "exact_mixture_of", and
            sums their sizes.
        """
        kind: dict[str, Any]
        if isinstance(self._parts, CompactParts):
            kind = {"compact": True, "backoff": "phi"}
            ngrams, states, arcs = self._parts.kernel.sizes()
        else:
            grammar = self._parts.grammar
            parts, hierarchy = list(automata(grammar)), hierarchy_of(grammar)
            kind = {
                **({"classes": hierarchy.names} if hierarchy else {}),
                **({"exact_mixture_of": len(parts)} if isinstance(grammar, Interpolation) else {}),
                **({"hashed": True} if isinstance(self._parts, HashedParts) else {}),
                "backoff": "phi" if parts[0].failure else "epsilon",
            }
            ngrams = sum(part.ngrams for part in parts)
            states = sum(part.states for part in parts)
            arcs = sum(part.arcs for part in parts)
        return {
            "method": self.method,
            "order": self.order,
            **self._parts.description,
            **kind,
            "deterministic": self._scorer.is_deterministic,
            "unk": self._scorer.has_unknown,
            "words": len(self.words),
            "ngrams": ngrams,
            "states": states,
            "arcs": arcs,
            "bytes": wlm.size(self._whole if isinstance(self._parts, KenlmParts) else self._parts),
        }

    def score(self, sentence: Sentence, *, viterbi: bool = False) -> float:
        """Gives the log10 probability of one sentence.

        An unknown word is scored as <unk> if the model has it, and left out if not.

        Args:
            sentence: A string of words between spaces, or a list of words. It needs no <s> or </s>.
            viterbi: Where several paths read a sentence, take the best. By default their
                probabilities are summed.

        Returns:
            log10 of the probability of the words and the </s> after them.

        Example:
            >>> wfstlm.build(["a b", "a b", "b a"], method="ktss").score("a b")
            -0.750
        """
        cost = self._scorer.quick_cost(sentence, viterbi)
        return (cost if cost == cost else self._scorer.cost(sentence, viterbi)) * LOG10 + 0.0

    def scores(self, text: Text, *, viterbi: bool = False, encoding: str = "utf-8") -> Floats:
        """Gives the log10 probability of each of many sentences, as `score` does for one.

        Args:
            text: The path of a file with one sentence a line, or a collection of sentences and
                `Path`s. A sentence is a string or a list of words.
            viterbi: Where several paths read a sentence, take the best. By default their
                probabilities are summed.
            encoding: The character encoding of the files.

        Returns:
            A NumPy array with one log10 probability for each line or sentence, blank ones too.
        """
        return self._scorer.scores(text, viterbi, encoding)

    def word_scores(self, sentence: Sentence, *, viterbi: bool = False) -> list[WordScore]:
        """Shows what each word adds to a sentence's `score`.

        Args:
            sentence: A string of words between spaces, or a list of words.
            viterbi: Where several paths read a sentence, take the best. By default their
                probabilities are summed.

        Returns:
            A `WordScore` for each word, and then one for </s>.
        """
        return self._scorer.word_scores(sentence, viterbi)

    def perplexity(
        self, text: Text, *, viterbi: bool = False, encoding: str = "utf-8"
    ) -> Perplexity:
        """Measures how well the model predicts a text. Lower is better.

        Args:
            text: The path of a file with one sentence a line, or a collection of sentences and
                `Path`s. A sentence is a string or a list of words. Blank ones are skipped.
            viterbi: Where several paths read a sentence, take the best. By default their
                probabilities are summed.
            encoding: The character encoding of the files.

        Returns:
            The perplexity without and with unknown words, and the counts behind it.
        """
        return self._scorer.perplexity(text, viterbi, encoding)

    def rescore(
        self,
        fst: pynini.Fst,
        *,
        token_type: TokenType | None = None,
        weight: float = 1.0,
        unknown_penalty: float = 0.0,
        viterbi: bool = False,
        beam: float | None = None,
        max_active: int | None = None,
    ) -> pynini.Fst:
        """Adds the model's cost of each output string to an acceptor or a transducer.

        A string is split into words, and its unknown words are treated, as in `score`.

        Args:
            fst: A lattice, or any other FST. It is not changed.
            token_type: What its output labels are: "byte", "utf8" (code points), or a symbol table
                of words. By default its own table, or bytes if it has none. For a character model,
                a table that has <space> holds characters.
            weight: Multiplies the model's costs.
            unknown_penalty: Is added for each unknown word; `math.inf` drops those paths.
            viterbi: Where the model has several paths for a string, takes the best, not their sum.
            beam: For an FST too large to expand. Of the histories that meet at one of its states,
                drops those that cost this much more than the best.
            max_active: Keeps at most this many of them; by default 256 with a beam.

        Returns:
            An FST with the same strings, arc type and symbol tables. A path costs what it did, plus
            `weight` × −ln P(its output). Strings of probability 0 are gone.
        """
        from wfstlm.lm.rescoring import RescoringOptions

        options = RescoringOptions(weight, unknown_penalty, viterbi, beam, max_active)
        return self._fst_scorer.rescore(fst, token_type, options)

    def nbest(
        self,
        fst: pynini.Fst,
        count: int = 1,
        *,
        token_type: TokenType | None = None,
        weight: float = 1.0,
        unknown_penalty: float = 0.0,
        viterbi: bool = False,
        beam: float | None = None,
        max_active: int | None = None,
    ) -> list[tuple[str, float]]:
        """Finds the best output strings of an FST, with the model's costs added as by `rescore`.

        Args:
            fst: An acceptor or a transducer.
            count: How many different strings to give, at most.
            token_type: "byte", "utf8" or a symbol table; by default the FST's own table, or bytes.
            weight: Multiplies the model's costs.
            unknown_penalty: Is added for each unknown word; `math.inf` drops those strings.
            viterbi: Where the model has several paths for a string, takes the best, not their sum.
            beam: For an FST too large to expand, as in `rescore`.
            max_active: The most histories at one state of the FST; by default 256 with a beam.

        Returns:
            Each string with the cost in nats of its best path in the FST and the model, best first.
        """
        from wfstlm.lm.rescoring import RescoringOptions

        options = RescoringOptions(weight, unknown_penalty, viterbi, beam, max_active)
        return self._fst_scorer.nbest(fst, count, token_type, options)

    def predict(self, prefix: Sentence = "", *, top: int | None = 10) -> list[tuple[str, float]]:
        """Lists the words that are likeliest to come next.

        Args:
            prefix: The sentence so far, as a string or a list of words. By default it has just
                begun.
            top: How many words to list. None lists all that can follow.

        Returns:
            Pairs of a word and its log10 probability, likeliest first. </s> counts as a word.

        Example:
            >>> wfstlm.build(["a b", "a b", "b a"], method="ktss").predict("a", top=1)
            [('b', -0.176)]
        """
        if top is not None and top < 1:
            raise UsageError(f"top must be 1 or more, not {top}")
        return self._scorer.predict(prefix, top)

    def sample(self, count: int = 1, *, seed: int = 0, max_words: int = 1000) -> list[str]:
        """Draws random sentences, each as often as the model expects it.

        Args:
            count: How many sentences to draw.
            seed: An integer, 0 or more. The same seed gives the same sentences.
            max_words: A longer sentence is cut off at this many words, with a `Notice`.

        Returns:
            The sentences as strings, without <s> and </s>.
        """
        from wfstlm.fst import sampling

        if min(count, seed, max_words) < 0:
            raise UsageError("the count, the seed and max-words must be 0 or more")
        vocabulary, grammar, _ = self._whole
        drawn = (
            [vocabulary.symbols[i] for i in labels]
            for labels in sampling.sample(grammar, count, seed, max_words)
        )
        return list(map(self._scorer.prepare.joined, drawn))

    def check(self, *, tolerance: float = 1e-3) -> Check:
        """Verifies the file's checksums, the structure, and that each state sums to one.

        Args:
            tolerance: How far from one a state's total probability may be. In a compact model,
                that is beyond what rounding its costs can have moved it.

        Returns:
            The findings, whose `problems` are empty if the model is sound.
        """
        if self._damage:
            return Check((self._damage,), 0, None)
        if not tolerance >= 0:
            raise UsageError(f"the tolerance must be 0 or more, not {tolerance}")
        parts = list(automata(self._parts.grammar))
        require_narrow(parts[0])
        states = sum(part.states for part in parts)
        if self._fault:
            return Check((self._fault,), states, None)
        filled = [parts[0], *(part for part in parts[1:] if part.ngrams)]  # A class may be empty.
        masses = np.concatenate(
            [*map(checking.masses, filled), checking.member_masses(self._parts.grammar)]
        )
        errors = np.abs(masses - 1)
        wrong, worst = np.count_nonzero(errors > tolerance), masses[errors.argmax()]
        problem = f"{wrong} states do not sum to one; the worst sums to {worst:.6g}"
        if isinstance(self._parts, CompactParts):
            least, most = packed.mass_bounds(self._parts.orders)
            wrong = np.count_nonzero((least > 1 + tolerance) | (most < 1 - tolerance))
            problem = f"{wrong} states are further from summing to one than rounding can explain"
        return Check((problem,) if wrong else (), states, float(errors.max()))

    def prune(self, *, threshold: float | None = None, size: int | None = None) -> Model:
        """Makes a smaller model by dropping the n-grams that matter least, by relative entropy.

        It needs an n-gram model with failure back-off. Give either `threshold` or `size`.

        Args:
            threshold: Drop each n-gram whose loss alone raises perplexity by less than this share,
                such as 1e-7. The others keep their probabilities, as in OpenGrm.
            size: Drop the least useful n-grams until `info()["ngrams"]` is at most this, and
                estimate the others again. This gives the better model. A whole Kneser-Ney model
                also gets the fitted discounts of `build(size=...)`.

        Returns:
            A new model, in which every word keeps its unigram.
        """
        from wfstlm.ngram import pruning
        from wfstlm.ngram.estimation import shrunk
        from wfstlm.ngram.shrinking import size_of

        if (threshold is None) == (size is None) or not (threshold or size or 0) >= 0:
            raise UsageError("give a threshold or a size, 0 or more, but not both")
        levels, estimates = failure_ngrams("prune", self)
        if threshold is None:
            size = int(min(size or 0, sys.maxsize))
            if size < (unigrams := size_of(estimates[:1])):
                notice(f"the {unigrams} unigrams stay, which is more than {size}")
            levels, estimates = shrunk(levels, estimates, size)
            settings: dict[str, float] = {"prune_size": size}
        else:
            increases = pruning.perplexity_increases(levels, estimates)
            wanted = [increase >= (threshold or -np.inf) for increase in increases]
            levels, estimates = pruning.keep(levels, estimates, wanted)
            settings = {"prune_threshold": min(threshold, sys.float_info.max)}
        automaton = backoff_automaton(levels, estimates, failure=True)
        description = self._parts.description | settings
        return self._derived(ModelParts(self._parts.vocabulary, automaton, description))

    def compact(self) -> Model:
        """Packs the model into under a third of the space, by rounding its costs.

        It needs an n-gram model with failure back-off.

        Returns:
            A model whose costs are rounded to 256 values for each order. It scores, decodes and
            is saved as .wlm in its packed form. Work on all of its arcs unpacks it in memory.
        """
        if isinstance(self._parts, CompactParts):
            return self
        self._recover_quietly()
        orders = packed.pack(*failure_ngrams("a compact model", self))
        return self._derived(CompactParts(self._parts.vocabulary, orders, self._parts.description))

    def hashed(self) -> Model:
        """Puts the n-grams into hash tables, for the fastest scoring. No score changes.

        It needs an n-gram model with failure back-off.

        Returns:
            A model that scores text, and is saved as .wlm, in its hashed form. Other work,
            decoding too, first makes its automaton again in memory.
        """
        if isinstance(self._parts, HashedParts):
            return self
        self._recover_quietly()
        ngrams = hash_ngrams(*failure_ngrams("a hashed model", self))
        return self._derived(HashedParts(self._parts.vocabulary, ngrams, self._parts.description))

    @guard.guarding()
    def with_classes(self, classes: Classes, *, encoding: str = "utf-8") -> Model:
        """Gives some classes of a class model new members, without training again.

        Args:
            classes: The new members, in any form that `build` takes for `classes`. A class that is
                not named keeps its own.
            encoding: The character encoding of a class file.

        Returns:
            A new model, in which the named classes have these members in place of their old ones.
        """
        from wfstlm.classes.definitions import define
        from wfstlm.classes.replacement import replace_members

        vocabulary, grammar, description = self._whole
        definitions = define(classes, encoding, self._scorer.prepare)
        new = replace_members(vocabulary, grammar, definitions, description.get("class_order"))
        return self._derived(ModelParts(*new, description))

    def to_fst(
        self, backoff: Backoff | None = None, *, arc_type: ArcType = "standard"
    ) -> pynini.Fst:
        """Converts the model to a pynini acceptor.

        Args:
            backoff: How to write back-off arcs. "phi" labels them <phi>, for `algebra.compose`.
                "epsilon" makes them ε arcs, and so does "opengrm", for OpenGrm to read as failure
                arcs. "exact" uses ε arcs and splits states so that the shortest path has the
                model's score, in plain pynini. By default it is "phi" or "epsilon", as the model
                itself reads them.
            arc_type: "standard" (tropical), "log" or "log64". "exact" needs "standard".

        Returns:
            An acceptor of sentences without <s> and </s>, with symbol tables and with −ln p as
            costs. The cost of </s> is the final weight, and classes are written out as their
            members.
        """
        from wfstlm.formats import saving

        return saving.fst_of(self._whole, backoff, arc_type)

    def save(
        self,
        path: PathLike,
        *,
        backoff: Backoff | Literal["kaldi"] | None = None,
        words: PathLike | None = None,
        encoding: str = "utf-8",
    ) -> None:
        """Writes the model to a file, in the format that the file's name asks for.

        Args:
            path: A name that ends in .wlm, .arpa, .fst, or .txt for an FST as text. The two text
                formats may add .gz, .bz2 or .xz. "-" is standard output, which gets ARPA, or a
                binary FST if `backoff` is given.
            backoff: For an FST, how to write back-off arcs: as in `to_fst`, or "kaldi" for a G.fst
                with #0.
            words: With `backoff="kaldi"`, the words.txt whose labels to use. By default one is
                written beside the FST.
            encoding: The character encoding of `words`. What is written is UTF-8.
        """
        from wfstlm.formats import saving

        with guard.guarding(self._sources):
            is_wlm = saving.check_destination(path, backoff, words) == ".wlm"
            self._recover_quietly()
            if is_wlm and isinstance(self._parts, CompactParts | HashedParts):
                self._require_undamaged()
                wlm.write(path, self._parts)
            elif (
                isinstance(self._parts, ModelParts) and next(automata(self._parts.grammar)).is_wide
            ):
                self._require_undamaged()
                saving.write_model(path, self._parts, backoff, words, encoding)
            else:
                saving.write_model(path, self._whole, backoff, words, encoding)

    @cached_property
    def _fst_scorer(self) -> FstScorer:
        from wfstlm.lm.rescoring import FstScorer

        return FstScorer(self._scorer)

    def _composed_with(self, fst: pynini.Fst) -> pynini.Fst:
        require_narrow(next(automata(self._parts.grammar)))
        return self._fst_scorer.compose(fst)

    def _recover_quietly(self) -> None:
        """Whoever is converting a KenLM binary needs no advice to convert it."""
        if isinstance(self._parts, KenlmParts):
            self._parts.recover(advise=False)

    def _derived(self, stored: OwnParts) -> Model:
        with guard.guarding(self._sources | guard.inputs()):
            return Model(stored)

    @cached_property
    def _damage(self) -> str | None:
        fault = self._unverified and self._unverified.fault()
        return f"its file is damaged ({fault}); build or copy it again" if fault else None

    def _require_undamaged(self) -> None:
        """Or else the damage would go into a new file, under new checksums."""
        if self._damage:
            raise Malformed(self._damage)

    @cached_property
    def _fault(self) -> str | None:
        return checking.structural_fault(self._parts.grammar, len(self._parts.vocabulary))

    @property
    def _whole(self) -> ModelParts:
        """For work on all of the arrays. Scoring needs no such check: the kernel makes its own."""
        require_narrow(next(automata(self._parts.grammar)))
        self._require_undamaged()
        if not all(part.sound for part in automata(self._parts.grammar)) and self._fault:
            raise Malformed(self._fault)
        return ModelParts(self._parts.vocabulary, self._parts.grammar, self._parts.description)


@guard.guarding()
def load(
    source: PathLike | pynini.Fst,
    *,
    backoff: Literal["phi", "epsilon"] | None = None,
    symbols: PathLike | None = None,
    token_type: read_options.TokenType | None = None,
    encoding: str = "utf-8",
) -> Model:
    """Opens a model from a .wlm, ARPA, KenLM, FST or JSGF file, or from a pynini acceptor.

    Args:
        source: A `pynini.Fst`, or the path of a file, whose format is recognised by its content. A
            .wlm file or a KenLM binary is memory-mapped. "FILE#rule" is one rule of a JSGF grammar.
        backoff: Read an FST's back-off arcs as failure arcs ("phi") or as ε arcs ("epsilon"). By
            default ε arcs are ε, except in a file that sums to one only if they are failure arcs,
            as OpenGrm's do. If a back-off model sums to one neither way, a `Notice` says which
            reading was chosen.
        symbols: A file of `word label` lines, for an FST that has no symbol table. By default it is
            looked for beside the FST, as words.txt for example.
        token_type: What an FST's labels are: "byte", "utf8" (code points) or the words of a
            `pynini.SymbolTable`. By default they are the words of its own table; with no table,
            they are bytes or code points if they plainly spell text.
        encoding: The character encoding of a text file.

    Returns:
        The model, ready to score. Strings of bytes or code points are split into words at spaces.
        If they have endlessly many words, or failure arcs, the model is over characters.
    """
    options = read_options.ReadOptions(backoff, symbols, token_type, encoding)
    if isinstance(source, str | os.PathLike):
        stored, unverified = loading.read_model(source, options)
        guard.allow_update(source)
        return Model(stored, unverified)
    if not is_fst(source):
        raise InputError(f"expected a path or a pynini.Fst, not {type(source).__name__}")
    from wfstlm.formats.foreign import wrap_fst

    return Model(wrap_fst(source, options))


def as_model(model: Model | PathLike | pynini.Fst, encoding: str = "utf-8") -> Model:
    return model if isinstance(model, Model) else load(model, encoding=encoding)


def model_parts(model: Model | PathLike | pynini.Fst) -> ModelParts:
    """The parts of a model, for the rest of the package."""
    return as_model(model)._whole


def scorer_of(model: Model) -> Scorer:
    return model._scorer


def require_undamaged(model: Model) -> None:
    """Verifies the checksums of its file, which loading leaves for later."""
    model._require_undamaged()


def sources_of(model: Model) -> guard.Inputs:
    return model._sources


def failure_ngrams(purpose: str, model: Model) -> tuple[list[Level], list[Estimate]]:
    from wfstlm.formats import saving

    if any(
        not part.failure and (part.backoff >= 0).any() for part in automata(model._parts.grammar)
    ):
        raise InputError(f"{purpose} needs failure back-off, not ε arcs; build with --method phi")
    return saving.ngrams_for(purpose, model._whole)


def vocabulary_and_kernel(model: Model) -> tuple[Vocabulary, _kernel.Grammar]:
    """For the decoder, whose kernel checks what it reads, and so need not read all of a file."""
    return model._parts.vocabulary, grammar_kernel(model._parts)
