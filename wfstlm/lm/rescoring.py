"""Adds a model's costs to a user's FST, and finds the best strings of the result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice

from wfstlm import _kernel
from wfstlm._runtime import limits
from wfstlm._runtime.fst_libraries import pynini, pywrapfst
from wfstlm.algebra.token_types import character_type, require_word_labels, spelled_text
from wfstlm.errors import InputError, UsageError, notice
from wfstlm.fst.arc_table import WEIGHTS, ArcTable, fst_header
from wfstlm.fst.automaton import Automaton
from wfstlm.lm.fst_labels import (
    SENTENCE_ENDS,
    SPECIAL_NAMES,
    TokenType,
    checked_fst,
    encoder,
    has_equal_sides,
    own_token_type,
    speller,
    token_type_of,
    unit_text,
)
from wfstlm.lm.scoring import Scorer
from wfstlm.lm.segmenters import LabelSegmenter, Segmenter, SymbolSegmenter, TextSegmenter
from wfstlm.text.preparation import SPACE

MAX_ACTIVE = 256
_JOINED_SHARE = 20  # A joined path takes about this many times the memory of a plain one.
_SAMPLE_ARCS = 12
_TRIAL_SIZE = 100_000


@dataclass(frozen=True)
class RescoringOptions:
    """`Model.rescore` describes these."""

    weight: float = 1.0
    unknown_penalty: float = 0.0
    viterbi: bool = False
    beam: float | None = None
    max_active: int | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.weight < math.inf or not self.unknown_penalty > -math.inf:
            raise UsageError("the weight must be finite and 0 or more, and the penalty a number")
        if not (self.beam is None or self.beam >= 0) or (
            self.max_active is not None and self.max_active < 1
        ):
            raise UsageError("the beam must be 0 or more, and max_active 1 or more")

    @property
    def prunes(self) -> bool:
        return self.beam is not None or self.max_active is not None

    def for_kernel(self) -> _kernel.FstOptions:
        options = _kernel.FstOptions()
        options.weight = self.weight
        options.unknown_penalty = self.unknown_penalty
        options.sums = not self.viterbi
        if self.beam is not None:
            options.beam = self.beam
            options.max_active = MAX_ACTIVE
        if self.max_active is not None:
            options.max_active = min(self.max_active, limits.RESCORED_SIZE)
        return options


class FstScorer:
    """Holds what is worked out once for a model, so that a call costs only what its FST does."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer

    def rescore(
        self, fst: pynini.Fst, token_type: TokenType | None, options: RescoringOptions
    ) -> pynini.Fst:
        segmenter = self._segmenter(fst, token_type)
        asked = options.for_kernel()
        # An n-gram model's <unk> can follow anything, and a grammar's need not.
        asked.skips_unknown = not (self._scorer.has_unknown and self._is_ngram_model)

        def run(joins_paths: bool, max_size: int, shares_arcs: bool = True) -> pynini.Fst | None:
            asked.joins_paths = joins_paths
            asked.max_size = min(max_size, limits.RESCORED_SIZE)
            return self._run(fst, segmenter, asked, shares_arcs and not options.prunes)

        if self._scorer.packed_ngrams and not options.prunes:
            # Histories share arcs only once the model is unpacked, which pays for a large result.
            size = max(self._scorer.packed_ngrams, _TRIAL_SIZE)
            result = run(False, size, shares_arcs=False) or run(False, limits.RESCORED_SIZE)
        elif self._is_deterministic:
            result = run(False, limits.RESCORED_SIZE)
        elif _semiring_suffices(fst, options):
            # One path for each is easier to use, so that is given while it is small.
            result = run(True, _TRIAL_SIZE) or run(False, limits.RESCORED_SIZE)
        else:
            result = run(True, limits.RESCORED_SIZE // _JOINED_SHARE)
        if result is None:
            raise self._too_large(fst, options)
        self._warn(segmenter, options, result)
        return result

    def compose(self, fst: pynini.Fst) -> pynini.Fst:
        """As with the model's own FST: the semiring joins paths, and a word must have an arc."""
        token_type = own_token_type(checked_fst(fst)) or self._text_type(fst)
        if token_type is None:
            fst = fst.copy().set_output_symbols(self._symbols)
            if has_equal_sides(fst):
                fst.set_input_symbols(self._symbols)
            vocabulary, prepare = self._scorer.vocabulary, self._scorer.prepare
            segmenter: Segmenter = LabelSegmenter(vocabulary, prepare)
        else:
            segmenter = self._segmenter(fst, token_type)
        asked = _kernel.FstOptions()
        asked.sums = fst.arc_type() != "standard"
        if not asked.sums and self._shortcuts is not None:
            asked.shortcuts = self._shortcuts
        asked.skips_unknown = False
        asked.max_size = limits.RESCORED_SIZE
        result = self._run(fst, segmenter, asked, shares_arcs=True)
        if result is None:
            raise InputError(
                f"the result would have over {limits.RESCORED_SIZE:,} states and arcs; "
                "use model.rescore(fst, beam=...)"
            )
        if segmenter.unknown_word is not None and not self._scorer.has_unknown:
            notice(
                f"the model has no <unk>, so the paths with {segmenter.unknown_word!r} and other "
                "unknown words are gone; model.rescore() keeps them"
            )
        return result

    def nbest(
        self, fst: pynini.Fst, count: int, token_type: TokenType | None, options: RescoringOptions
    ) -> list[tuple[str, float]]:
        if count < 1:
            raise UsageError(f"the count must be 1 or more, not {count}")
        token_type = token_type_of(fst, token_type)
        outputs = fst.copy().project("output")
        if outputs.arc_type() != "standard":
            outputs = pynini.arcmap(outputs, map_type="to_std")
        rescored = self.rescore(outputs, token_type, options)
        found = _shortest_paths(rescored, count, unique=False)
        if len(dict(found)) < len(found):
            # Removing ε undoes the sharing of arcs, so it is done only where strings repeat.
            found = _shortest_paths(rescored.rmepsilon(), count, unique=True)
        return [(self._text(labels, token_type), cost) for labels, cost in found]

    def _text_type(self, fst: pynini.Fst) -> TokenType | None:
        """For an FST with no table: None if its labels are the model's own, and not text."""
        arcs = (arc for state in fst.states() for arc in fst.arcs(state))
        labels = [arc.olabel for arc in islice(arcs, _SAMPLE_ARCS) if arc.olabel]
        vocabulary = self._scorer.vocabulary
        # A closer look would take longer than composing a sentence does.
        highest = max(labels, default=0)
        if not (highest <= 0xFF or highest >= len(vocabulary) or ord(" ") in labels):
            return None
        table = ArcTable.from_fst(fst)
        if table.start < 0:
            return None
        if spelled_text(table, self._symbols) is None and not self._spells_units(labels):
            require_word_labels(table, self._symbols)  # It speaks up where there is doubt.
            return None
        return character_type(table) or "byte"

    def _spells_units(self, labels: list[int]) -> bool:
        """A character model has no words to know text by, only its letters."""
        plain = [chr(label) for label in labels if label < 0x80]
        if not self._scorer.prepare.characters or not "".join(plain).isprintable():
            return False
        units = self._scorer.prepare("".join(plain)).split()
        known = int((self._scorer.vocabulary.labels(units) >= 0).sum())
        if 2 * known <= len(units):
            return False
        if " " not in plain and max(labels) < len(self._scorer.vocabulary):
            notice(
                "an FST with no symbol table is read as text; if its labels are those of "
                "model.to_fst(), attach that table"
            )
        return True

    @cached_property
    def _symbols(self) -> pywrapfst.SymbolTable:
        return self._scorer.vocabulary.symbol_table()

    @cached_property
    def _is_ngram_model(self) -> bool:
        return "order" in self._scorer.description

    @cached_property
    def _is_plain(self) -> bool:
        """One automaton, whose only ε arcs back off."""
        grammar = self._scorer.grammar
        return isinstance(grammar, Automaton) and bool(self._is_ngram_model or grammar.labels.all())

    @cached_property
    def _is_deterministic(self) -> bool:
        if self._scorer.packed_ngrams:
            return True
        grammar = self._scorer.grammar
        if isinstance(grammar, Automaton) and self._is_ngram_model:
            return grammar.failure  # Which spares reading all its arcs.
        return self._scorer.is_deterministic

    @cached_property
    def _shortcuts(self) -> _kernel.Shortcuts | None:
        grammar = self._scorer.grammar
        if isinstance(grammar, Automaton) and self._is_deterministic:
            return _kernel.Shortcuts(grammar.kernel)
        return None

    def _run(
        self, fst: pynini.Fst, segmenter: Segmenter, options: _kernel.FstOptions, shares_arcs: bool
    ) -> pynini.Fst | None:
        """None if the result is too large."""
        arc_type = fst.arc_type()
        is_plain = shares_arcs and self._is_plain
        data = _kernel.rescore_fst(
            self._scorer.grammar.kernel if is_plain else self._scorer.grammar_kernel,
            is_plain=is_plain,
            fst=fst.copy().set_input_symbols(None).set_output_symbols(None).write_to_string(),
            header_bytes=_header_bytes(arc_type),
            has_doubles=WEIGHTS[arc_type].itemsize == 8,
            segmenter=segmenter,
            options=options,
        )
        if data is None:
            return None
        result: pynini.Fst = pynini.Fst.read_from_string(data)
        result.set_input_symbols(fst.input_symbols()).set_output_symbols(fst.output_symbols())
        return result

    def _segmenter(self, fst: pynini.Fst, given: TokenType | None) -> Segmenter:
        vocabulary, prepare = self._scorer.vocabulary, self._scorer.prepare
        token_type = token_type_of(fst, given)
        if isinstance(token_type, str):
            return TextSegmenter(vocabulary, prepare, encoder(token_type, given is None))
        spell = speller(token_type)
        if not prepare.characters:
            return SymbolSegmenter(vocabulary, prepare, spell)
        if self._has_units(token_type):
            return TextSegmenter(
                vocabulary, prepare, lambda label: unit_text(spell(label)).encode()
            )
        if all(len(symbol) == 1 or symbol[0] == "<" for _, symbol in token_type):
            notice(
                "each symbol is read as a word; if they are characters, add <space> to the table"
            )
        return TextSegmenter(vocabulary, prepare, lambda label: f"{spell(label)} ".encode())

    def _has_units(self, symbols: pywrapfst.SymbolTableView) -> bool:
        """For a character model: whether a table holds characters, and not words."""
        has_spaces = self._scorer.vocabulary.tokenizer.find(SPACE) >= 0
        return symbols.member(SPACE) or symbols.member(" ") or not has_spaces

    def _text(self, labels: tuple[int, ...], token_type: TokenType) -> str:
        if isinstance(token_type, str):
            inner = (label for label in labels if SPECIAL_NAMES.get(label) not in SENTENCE_ENDS)
            data = b"".join(map(encoder(token_type, False), inner))
            return data.decode(errors="backslashreplace")
        symbols = [
            symbol for symbol in map(speller(token_type), labels) if symbol not in SENTENCE_ENDS
        ]
        if self._scorer.prepare.characters and self._has_units(token_type):
            return "".join(map(unit_text, symbols))
        return " ".join(symbols)

    def _too_large(self, fst: pynini.Fst, options: RescoringOptions) -> InputError:
        remedy = "give a beam, such as beam=10" if options.beam is None else "narrow the beam"
        if not self._is_deterministic and not _semiring_suffices(fst, options):
            remedy += ", or viterbi=True with standard arcs"
        if fst.properties(pywrapfst.CYCLIC, True) == pywrapfst.CYCLIC:
            remedy += "; the FST has a cycle, so bounding its strings helps too"
        return InputError(f"the rescored FST would be too large; {remedy}")

    def _warn(self, segmenter: Segmenter, options: RescoringOptions, result: pynini.Fst) -> None:
        if isinstance(segmenter, TextSegmenter) and segmenter.has_broken_character:
            notice("some of the FST's bytes are not UTF-8; for code points, say token_type='utf8'")
        unknown = segmenter.unknown_word
        if unknown is not None and not segmenter.has_known_word:
            notice(
                f"the model knows no word of the FST, such as {unknown!r}; "
                "check token_type and the case"
            )
        elif unknown is not None and not self._scorer.has_unknown and not options.unknown_penalty:
            effect = "cost nothing; give an unknown_penalty"
            if not self._is_ngram_model:
                effect = "make it start afresh; give unknown_penalty=math.inf to drop those strings"
            notice(f"the model has no <unk>, so unknown words such as {unknown!r} {effect}")
        if options.beam is not None and not result.num_states():
            notice("no path of the FST is left; a wider beam may help")


def _semiring_suffices(fst: pynini.Fst, options: RescoringOptions) -> bool:
    """Whether the FST's own ⊕ joins the model's paths as is asked."""
    if fst.arc_type() == "standard":
        return options.viterbi
    return not options.viterbi and options.weight == 1


@cache
def _header_bytes(arc_type: str) -> int:
    return len(fst_header(arc_type, 0, 0))


def _shortest_paths(
    acceptor: pynini.Fst, count: int, unique: bool
) -> list[tuple[tuple[int, ...], float]]:
    found = []
    paths = pynini.shortestpath(acceptor, nshortest=count, unique=unique).paths()
    while not paths.done():
        found.append((tuple(filter(None, paths.olabels())), float(paths.weight())))
        paths.next()
    return sorted(found, key=lambda path: (path[1], path[0]))
