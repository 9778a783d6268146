from collections.abc import Callable
from typing import ClassVar, TypeAlias, overload, type_check_only

import numpy as np
from numpy.typing import NDArray

from wfstlm._runtime.arrays import Costs, Floats, Ints

class Tokenizer:
    longest: int  # The bytes of its longest word.
    kept_spaces: str  # Those that the words it was made with hold. It does not split at them.
    def __init__(self, words: str, /) -> None: ...
    def find(self, word: str, /) -> int: ...
    def __len__(self) -> int: ...
    def sorted(self) -> tuple[str, Ints]: ...
    def words(self) -> str: ...
    def encode(self, text: str, grow: bool, keep_blank: bool) -> tuple[Ints, int, int]: ...
    def parse_arpa(
        self, text: str, order: int, grow: bool, /
    ) -> tuple[tuple[Ints, Floats, Floats], int, int]: ...

class ArpaWriter:
    def __init__(self, words: Tokenizer, /) -> None: ...
    def entries(
        self,
        histories: Ints,
        offsets: Ints,
        finals: Floats,
        words: Ints,
        probabilities: Floats,
        backoffs: Floats,
        /,
    ) -> NDArray[np.uint8]: ...

def count_lines(text: str, /) -> int: ...
def count_edits(said: Ints, heard: Ints, /) -> tuple[int, int, int]: ...
def count_edits_with_choices(
    said: Ints, heard: Ints, known_cost: int, /
) -> tuple[int, int, int]: ...
def find_ngrams(offsets: Ints, level: Ints, histories: Ints, words: Ints, /) -> Ints: ...
def rank_ngrams(offsets: Ints, level: Ints, histories: Ints, words: Ints, /) -> Ints: ...
def place_by_history(histories: Ints, offsets: Ints, /) -> None: ...
def sort_by_word(offsets: Ints, words: Ints, values: list[Floats], /) -> int: ...
def unpack_bits(
    packed: NDArray[np.uint8], first_bit: int, stride: int, bits: int, count: int, /
) -> Ints: ...
def count_ngrams(
    tokens: Ints, weights: Floats, labels: int, order: int, /
) -> list[tuple[Ints, Ints, Ints, Floats]]: ...
def scatter(
    tokens: Ints, weights: Floats, skip: int, order: int, cuts: Ints, /
) -> tuple[Ints, Floats, Ints]: ...
def count_shard(
    rows: Ints, weights: Floats, labels: int, /
) -> list[tuple[Ints, Ints, tuple[Ints, Ints, Ints, Floats], Ints, Ints]]: ...
def number_by_word(words: Ints, first: Ints, /) -> Ints: ...

class _Scoring:
    def score(self, tokens: Ints, sum_paths: bool) -> Floats: ...
    def score_line(self, tokenizer: Tokenizer, line: object, viterbi: bool, /) -> float:
        """The cost, or NaN unless this is one line that `encode` accepts."""

def pack(rows: Ints, widths: list[int], /) -> NDArray[np.uint8]: ...

class PackedOrder:
    def __init__(
        self,
        records: NDArray[np.uint8],
        bases: Ints,
        costs: Floats,
        backoffs: Floats,
        size: int,
        widths: list[int],
    ) -> None: ...
    def field(self, field: int, /) -> Ints: ...

class KenlmTables:
    words: int  # How many it has, with <unk>.
    end: int  # Where the word list starts in the file.
    def find_all(self, words: bytes, /) -> Ints: ...
    def unigrams(self) -> tuple[Floats, Floats]: ...
    def has_own_unknown(self) -> bool: ...

class KenlmProbing(KenlmTables):
    def __init__(
        self,
        file: NDArray[np.uint8],
        start: int,
        counts: list[int],
        multiplier: float,
        has_rest: bool,
    ) -> None: ...

class KenlmTrie(KenlmTables):
    def __init__(
        self,
        file: NDArray[np.uint8],
        start: int,
        counts: list[int],
        is_quantised: bool,
        is_compressed: bool,
    ) -> None: ...
    def list(self, order: int, /) -> tuple[Ints, Ints, Floats, Floats]: ...

class KenlmScorer(_Scoring):
    def __init__(self, tables: KenlmTables, words: Ints, has_unknown: bool, /) -> None: ...
    def lengths(self, tokens: Ints, /) -> list[int]: ...

class KenlmHashTable:
    def __init__(self, tables: KenlmProbing, order: int, /) -> None: ...
    def __len__(self) -> int: ...
    def used_slots(self) -> tuple[Ints, int]: ...
    def read(self, slots: Ints, /) -> tuple[NDArray[np.uint64], Floats, Floats]: ...
    def join(
        self,
        first_words: Ints,
        backoffs: Floats,
        starts: Ints,
        stops: Ints,
        keys: NDArray[np.uint64],
        probabilities: Floats,
        stops_early: bool,
        /,
    ) -> tuple[Ints, Ints, Ints]: ...
    def split(self, keys: NDArray[np.uint64], words: int, /) -> tuple[Ints, Ints]: ...

def add_words(tokenizer: Tokenizer, lines: str, /) -> Ints: ...
def split_bigram_keys(keys: NDArray[np.uint64], ranked: Ints, /) -> tuple[Ints, Ints]: ...

class Grammar(_Scoring):
    def predict(self, prefix: Ints, labels: int, /) -> Floats: ...
    def look_ahead(self, prefix: Ints, labels: int, /) -> Floats: ...

class PackedTrie(Grammar):
    def __init__(self, orders: tuple[PackedOrder, ...], /) -> None: ...
    def lengths(self, tokens: Ints, /) -> list[int]: ...
    def sizes(self) -> tuple[int, int, int]: ...  # Its n-grams, states and arcs.

class HashedTable:
    def __init__(self, buckets: Ints, spilt: Ints) -> None: ...

class HashedModel(_Scoring):
    def __init__(self, unigrams: Costs, tables: tuple[HashedTable, ...]) -> None: ...
    def lengths(self, tokens: Ints, /) -> list[int]: ...
    def ngrams(self, order: int, /) -> tuple[Ints, Ints, Ints, Costs, Costs]: ...

def fill_buckets(
    buckets: Ints,
    is_top: bool,
    histories: NDArray[np.uint32],
    words: Ints,
    costs: Costs,
    backoffs: Costs,
) -> tuple[NDArray[np.uint32], Ints]: ...

class _Automaton(Grammar):
    def __init__(
        self,
        offsets: Ints,
        labels: Ints,
        costs: Costs,
        targets: Ints,
        backoff: Ints,
        backoff_costs: Costs,
        finals: Costs,
        start: int,
        empty: int,
        failure: bool,
        is_ngram_model: bool = False,
    ) -> None: ...
    def has_distinct_labels(self) -> bool: ...
    def match(self, state: int, label: int, /) -> tuple[float, int, int]: ...
    def follow(self, states: Ints, labels: Ints, /) -> tuple[Floats, Ints]: ...

class Automaton(_Automaton):
    def fst_states(self, first: int, last: int, labels: Ints, /) -> NDArray[np.uint8]: ...

class WideAutomaton(_Automaton): ...

class Context:
    _words: list[int]  # The oldest first.

class WordReader:
    def lengths(self, tokens: Ints, /) -> list[int]: ...
    def knows(self, word: str | bytes, /) -> bool: ...
    def begin_sentence(self, context: Context, /) -> None: ...
    def base_score(self, before: Context, word: str | bytes, after: Context, /) -> float: ...
    def base_full_score(
        self, before: Context, word: str | bytes, after: Context, /
    ) -> tuple[float, int, bool]: ...
    def score(self, sentence: str | bytes, bos: bool, eos: bool, /) -> float: ...
    def full_scores(
        self, sentence: str | bytes, bos: bool, eos: bool, /
    ) -> list[tuple[float, int, bool]]: ...

def binary_reader(tables: KenlmTables, /) -> WordReader: ...
def word_reader(
    model: _Automaton | HashedModel | PackedTrie, tokenizer: Tokenizer, has_unknown: bool, /
) -> WordReader: ...

class Hierarchy(Grammar):
    def __init__(self, top: Automaton, members: Automaton, starts: list[int], /) -> None: ...
    def tag(self, tokens: Ints, /) -> Ints: ...

class Mixture(Grammar):
    def __init__(self, first: Grammar, second: Grammar, first_weight: float, /) -> None: ...

class Component:
    def __init__(
        self,
        automaton: Automaton,
        kinds: NDArray[np.uint8],
        classes: Ints,
        member_costs: Floats,
    ) -> None: ...

class Interpolation(Grammar):
    def __init__(self, components: tuple[Component, ...], gates: Floats) -> None: ...

class RowTable:
    def __init__(self, width: int, /) -> None: ...
    def __len__(self) -> int: ...
    def number(self, rows: Ints, /) -> Ints: ...

def suffix_costs(
    offsets: Ints, targets: Ints, costs: Floats, finals: Floats, sum_paths: bool, /
) -> Floats | None: ...
def fst_arc_counts(body: NDArray[np.uint8], states: int, weight_bytes: int, /) -> Ints: ...

class Table:
    start: int
    offsets: Ints
    ilabels: Ints
    olabels: Ints
    costs: Floats
    targets: Ints
    finals: Floats
    def __init__(
        self,
        sources: Ints,
        ilabels: Ints,
        olabels: Ints,
        costs: Floats,
        targets: Ints,
        finals: Floats,
        start: int,
        /,
    ) -> None: ...
    def sources(self) -> Ints: ...
    def has_cycle(self, only_epsilon: bool, /) -> bool: ...
    def trimmed(self) -> Table | None: ...
    def without_epsilon(self, sums: bool, max_arcs: int, /) -> Table | None: ...
    def as_tree(self, sums: bool, max_arcs: int, /) -> Table: ...

class Machine:
    start: list[int]
    is_acceptor: bool
    can_list: bool
    def final_cost(self, state: list[int], /) -> float: ...
    def arcs(self, state: list[int], /) -> list[tuple[int, int, float, list[int]]]: ...
    def expand(self, max_arcs: int, only_output: bool, /) -> Table: ...

class Stored(Machine):
    def __init__(self, table: Table, is_literal: bool, is_open: bool, /) -> None: ...

class Product(Machine):
    def __init__(self, left: Machine, right: Machine, /) -> None: ...

class Counter(Machine):
    def __init__(self, order: int, /) -> None: ...

class SuffixExpansion(Machine):
    def __init__(self, order: int, k: int, delta: list[int], /) -> None: ...

class Concatenator(Machine):
    def __init__(self, order: int, robust: bool, /) -> None: ...

class Unfolder(Machine):
    def __init__(self, order: int, robust: bool, as_published: bool, /) -> None: ...

class Navigator(Machine):
    def __init__(self, order: int, first_level: int, /) -> None: ...

class Overlap(Machine):
    def __init__(self, order: int, robust: bool, /) -> None: ...

class Shortcuts:
    def __init__(self, automaton: Automaton, /) -> None: ...

class FstOptions:
    weight: float
    unknown_penalty: float
    skips_unknown: bool
    sums: bool
    joins_paths: bool
    shortcuts: Shortcuts
    beam: float
    max_active: int
    max_size: int

def rescore_fst(
    grammar: Grammar,
    is_plain: bool,
    fst: bytes,
    header_bytes: int,
    has_doubles: bool,
    segmenter: Callable[[int, int], tuple[int, list[int]]],
    options: FstOptions,
) -> bytes | None:
    """A vector FST with no symbol tables, or None if it is too large."""

class NoiseTracker:
    def gains(self, powers: Floats) -> Floats: ...

def sum_runs(scores: Floats, offsets: Ints, floor: float, highest: Floats, sums: Floats) -> None:
    """For each run of rows, writes the columns' maxima and their sums of exp(score − maximum)."""

class Network:
    def __init__(
        self,
        offsets: Ints,
        inputs: Ints,
        outputs: Ints,
        parts: NDArray[np.uint8],
        costs: Floats,
        targets: Ints,
        finals: Floats,
        start: int,
        words: int,
        spelled: bool,
        /,
    ) -> None: ...

def release_memory() -> None: ...

# Sources, targets, words, starts, previous ends, costs and LM costs.
_Links: TypeAlias = tuple[Ints, Ints, Ints, Ints, Ints, Floats, Floats]

class BestPath:
    links: _Links
    inputs: list[int]
    complete: bool
    active: int
    unchanged: int

@type_check_only
class BeamSearch:
    def begin(self) -> None: ...
    def advance(self, frames: Floats, /) -> object: ...
    def best(self, to_end: bool) -> BestPath: ...
    def partial(self) -> BestPath: ...
    def lattice(self) -> _Links: ...

class Search(BeamSearch):
    def __init__(
        self,
        network: Network,
        grammar: Grammar,
        beam: float,
        max_active: int,
        lm_weight: float,
        word_penalty: float,
        lattice_beam: float = 0,
        align: bool = False,
    ) -> None: ...

class CtcGraph:
    def __init__(
        self,
        network: Network,
        roles: NDArray[np.uint8],
        unit_offsets: Ints,
        units: Ints,
        by_unit: bool,
        twins: Ints,
        speller: Automaton | None,
        strange_unit_cost: float,
    ) -> None: ...

class CtcSearch(BeamSearch):
    FIRST_SPELT: ClassVar[int]
    def __init__(
        self,
        graph: CtcGraph,
        grammar: Grammar,
        beam: float,
        max_active: int,
        lattice_beam: float,
        lm_weight: float,
        word_penalty: float,
        unknown_penalty: float,
        unknown_shift: float,
        hot_shift: float,
        leaves_network: bool,
    ) -> None: ...
    @overload
    def begin(self) -> None: ...
    @overload
    def begin(self, hot_words: Network, bonuses: Costs, /) -> None: ...
    def advance(self, frames: Floats, /) -> int: ...  # How many frames came before a damaged one.
    def columns_of(self, word: int, /) -> list[int]: ...

def sum_alignments(
    text: NDArray[np.uint8],
    bytes: NDArray[np.uint8],
    byte_offsets: Ints,
    frame_offsets: Ints,
    columns: Ints,
    scores: Costs,
    /,
) -> tuple[float, list[int]]: ...
def rescore(
    grammar: Grammar, offsets: Ints, words: Ints, targets: Ints, max_links: int, /
) -> tuple[Ints, Ints, Ints, Floats]: ...

class Exchange:
    def __init__(
        self, first: Ints, second: Ints, counts: Ints, start: Ints, classes: int, /
    ) -> None: ...
    def sweep(self, words: Ints, /) -> int: ...
    def score(self) -> int: ...
    def classes(self) -> Ints: ...

class Alignments:
    def __init__(
        self, letters: Ints, letter_counts: Ints, phones: Ints, phone_counts: Ints, widest: Ints, /
    ) -> None: ...
    def pairs(self) -> tuple[Ints, Ints, Ints]: ...
    def expected_counts(self, weights: Floats, /) -> Floats: ...
    def best(self, costs: Floats, /) -> Ints: ...

class PairModel:
    def __init__(
        self, automaton: Automaton, letters: list[int], chunks: list[list[int]], /
    ) -> None: ...
    def best(
        self, word: list[int], count: int, beam: float, max_active: int, sum_paths: bool, /
    ) -> list[tuple[list[int], float]]: ...
    def costs(
        self, word: list[int], candidates: list[list[int]], beam: float, max_active: int, /
    ) -> list[float]: ...
