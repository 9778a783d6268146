"""Count files as SRILM's ngram-count writes them: the words of an n-gram, a tab, and its count."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np

from wfstlm._runtime.arrays import Floats, Ints, blockwise, distinct, sums_by
from wfstlm._runtime.files import Block, PathLike, lines_in, name_of, read_blocks
from wfstlm._runtime.long_arrays import Workspace
from wfstlm._runtime.outputs import write_lines
from wfstlm._runtime.progress import progress
from wfstlm.errors import InputError, notice
from wfstlm.fst.automaton import index_type
from wfstlm.ngram.counts import Counts, ngram_keys, summed, unigram_level
from wfstlm.ngram.sharded.resources import Resources
from wfstlm.ngram.trie import Level
from wfstlm.text.corpus import amount
from wfstlm.text.spreadsheets import is_quoted, is_total
from wfstlm.text.vocabulary import BOS, EOS, RESERVED, UNKNOWN, Vocabulary

_FORM = "a count file has an n-gram, a tab and its count on each line"
_FORBIDDEN = frozenset(RESERVED[:BOS])
_THOUSANDS_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_GROUPED_COUNT = re.compile(r"\t\d{1,3}([^\S\t]\d{3})+$")


def write(path: PathLike, counts: Counts) -> None:
    write_lines(path, _lines(counts))


def _lines(counts: Counts) -> Iterator[str]:
    spell = counts.vocabulary.symbols.__getitem__
    for labels, values in counts.ngrams():
        for row, value in zip(labels.tolist(), values.tolist(), strict=True):
            yield f"{' '.join(map(spell, row))}\t{repr(value).removesuffix('.0')}"


class _Rows(NamedTuple):
    """N-grams of one order, as a file lists them."""

    columns: list[Ints]  # Their first words, their second words and so on.
    counts: Floats


@dataclass
class _Signs:
    """What an editor or a spreadsheet leaves that would pass for words or counts."""

    first_quoted: str | None = None
    has_quotes_in_words: bool = False
    first_pointed: str | None = None
    has_fractions: bool = False
    total: float = 0
    last: tuple[str, list[str], float] | None = None  # A line's place, n-gram and count.

    def see(self, place: str, line: str) -> None:
        ngram, _, number = line.rpartition("\t")
        if not number.isdecimal() and _GROUPED_COUNT.search(line):
            raise InputError(f"{place}: {number!r} has a space in it; write the digits alone")
        if ngram and "." in number:
            self.first_pointed = self.first_pointed or place
            self.has_fractions = self.has_fractions or not _THOUSANDS_POINT.fullmatch(number)
        if '"' in ngram:
            self.has_quotes_in_words = self.has_quotes_in_words or not is_quoted(ngram)
            if " " in ngram or '""' in ngram[1:-1] or ngram == '"</s>"':
                self.first_quoted = self.first_quoted or place

    def add(self, later: "_Signs") -> None:
        self.first_quoted = self.first_quoted or later.first_quoted
        self.has_quotes_in_words |= later.has_quotes_in_words
        self.first_pointed = self.first_pointed or later.first_pointed
        self.has_fractions |= later.has_fractions
        self.total += later.total
        self.last = later.last or self.last

    def judge(self) -> None:
        """At the end of the file."""
        if self.first_pointed and not self.has_fractions:
            notice(
                f"{self.first_pointed}: the point is read as a decimal point; "
                "if it marks thousands, write the digits alone"
            )
        if self.first_quoted and not self.has_quotes_in_words:
            raise InputError(
                f"{self.first_quoted}: a spreadsheet has quoted the n-grams; save them unquoted"
            )
        if self.total and self.last:
            place, ngram, value = self.last
            if is_total(" ".join(ngram), value, self.total - value):
                raise InputError(f"{place}: this is the sum of the counts above; delete the line")


class _Parsed(NamedTuple):
    """A block of lines, with its own numbers for its words."""

    words: list[str]
    orders: list[_Rows]
    signs: _Signs


def read(
    paths: Iterable[PathLike],
    order: int,
    encoding: str = "utf-8",
    resources: Resources | None = None,
) -> Counts:
    """Adds up the files, passing over longer n-grams than `order`.

    With `resources` the counts are in long arrays, and a cluster's workers parse the lines.
    """
    each = resources.cluster.in_order if resources and resources.cluster else map
    space = resources.workspace if resources else None
    numbers: dict[str, int] = defaultdict(count().__next__)
    files = []
    for path in paths:
        blocks = each(partial(_parsed, order), read_blocks(path, encoding))
        files.append((name_of(path), _rows(progress(blocks, "reading"), order, numbers, space)))
    if not files:
        raise InputError("no count files were given")
    vocabulary = Vocabulary.of(numbers)
    labels = vocabulary.labels(numbers)
    del numbers
    if resources:
        resources.fit_workspace(len(vocabulary))
    parts = []
    while files:
        name, orders = files.pop(0)
        for rows in orders:
            rows.columns[:] = [blockwise(labels.take, column) for column in rows.columns]
        parts.append(_levels(name, orders, vocabulary))
    if len(parts) == 1:
        return Counts(vocabulary, parts[0])
    same = [np.arange(len(vocabulary), dtype=np.int32)] * len(parts)
    return Counts(vocabulary, summed(parts, same, len(vocabulary)))


def _parsed(order: int, block: Block) -> _Parsed:
    words: list[list[str]] = [[] for _ in range(order)]
    values: list[list[float]] = [[] for _ in range(order)]
    signs = _Signs()
    for place, line in lines_in([block], stripping=" \t"):
        signs.see(place, line)
        *ngram, last = _fields(line)
        value = amount(last, place, _FORM)
        if not ngram or "<s>" in ngram[1:] or "</s>" in ngram[:-1]:
            raise InputError(f"{place}: expected an n-gram within one sentence, then its count")
        if not _FORBIDDEN.isdisjoint(ngram):
            reserved = min(_FORBIDDEN.intersection(ngram))
            raise InputError(f"{place}: {reserved!r} is a reserved symbol; rename that word")
        signs.total += value
        signs.last = place, ngram, value
        if value and len(ngram) <= order:
            words[len(ngram) - 1] += ngram
            values[len(ngram) - 1].append(value)
    numbers: dict[str, int] = defaultdict(count().__next__)
    orders = [
        _Rows(list(_numbered(words[n], numbers).reshape(-1, n + 1).T), np.array(values[n], float))
        for n in range(order)
    ]
    return _Parsed(list(numbers), orders, signs)


def _numbered(words: list[str], numbers: dict[str, int]) -> Ints:
    return np.fromiter(map(numbers.__getitem__, words), np.int32, len(words))


def _rows(
    blocks: Iterable[_Parsed], order: int, numbers: dict[str, int], space: Workspace | None
) -> list[_Rows]:
    """Those of one file. Its new words are added to `numbers`."""
    signs = _Signs()
    types = [[np.int32] * length + [np.float64] for length in range(1, order + 1)]
    growing = [[_Growing(dtype, space) for dtype in own] for own in types]
    for block in blocks:
        signs.add(block.signs)
        new = _numbered(block.words, numbers)
        for rows, columns in zip(block.orders, growing, strict=True):
            pieces = *map(new.take, rows.columns), rows.counts
            for column, piece in zip(columns, pieces, strict=True):
                column.extend(piece)
    signs.judge()
    return [_Rows([c.whole() for c in columns], counts.whole()) for *columns, counts in growing]


class _Growing:
    def __init__(self, dtype: type, space: Workspace | None) -> None:
        self._pieces: list[Any] = [np.zeros(0, dtype)]
        self._long = space.zeros(0, dtype) if space else None

    def extend(self, values: Any) -> None:
        if self._long is None:
            self._pieces.append(values)
        elif len(values):
            self._long.extend(values)

    def whole(self) -> Any:
        return np.concatenate(self._pieces) if self._long is None else self._long


def _fields(line: str) -> list[str]:
    """Before a tab, as in an ARPA file, another space than ASCII's is part of a word."""
    ngram, tab, number = line.rpartition("\t")
    if not tab:
        return line.split()
    return [*filter(None, ngram.replace("\t", " ").split(" ")), number.strip()]


def _levels(name: str, orders: list[_Rows], vocabulary: Vocabulary) -> list[Level]:
    """Each n-gram's parts must have been counted too, and the file must reach the order."""
    labels, unigrams = len(vocabulary), orders[0]
    levels = [unigram_level(sums_by(unigrams.columns[0], unigrams.counts, labels))]
    if not levels[0].counts[EOS]:
        raise InputError(f"{name}: no count for </s>; count sentences with their delimiters")
    keys = [levels[0].words]  # Of each order's n-grams.

    def require(is_counted: Any, columns: list[Ints]) -> None:
        if not is_counted.all():
            row = np.flatnonzero(~is_counted)[0]
            ngram = " ".join(vocabulary.symbols[column[row]] for column in columns)
            raise InputError(f"{name}: no count for {ngram!r}, which is part of a longer n-gram")

    def place_of(history: Ints, columns: list[Ints]) -> Ints:
        """Of the n-grams with these words, given the places of their histories."""
        known, wanted = keys[len(columns) - 1], ngram_keys(history, columns[-1], labels)
        places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        require(known.take(places) == wanted if len(known) else wanted < 0, columns)
        return places.astype(index_type(len(known), 0))

    for columns, counts in orders[1:]:
        if len(columns) == 2:
            for words in columns:
                require((levels[0].counts.take(words) > 0) | (words <= UNKNOWN), [words])
        history = columns[0]
        for length in range(2, len(columns)):
            history = place_of(history, columns[:length])
        own_keys, suffix = ngram_keys(history, columns[-1], labels), columns[-1]
        if len(columns) > 2:
            suffix = place_of(levels[-1].suffix.take(history), columns[1:])
        firsts, ranks = distinct(own_keys)
        keys.append(own_keys.take(firsts))
        history, words, suffix = (each.take(firsts) for each in (history, columns[-1], suffix))
        counts = sums_by(ranks, counts, len(firsts))
        levels.append(Level(len(columns), len(levels[-1].words), history, words, suffix, counts))
    for level, above in pairwise(levels):
        if not len(above.words) and (level.words != EOS).any():
            raise InputError(
                f"{name}: it stops at order {level.order}; count to order {len(levels)}, "
                f"or build with --order {level.order}"
            )
    return levels
