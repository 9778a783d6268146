"""Reads whatever a model is trained on: text, lattices or count files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wfstlm._runtime.arrays import Floats
from wfstlm._runtime.files import PathLike, name_of, opened
from wfstlm._runtime.fst_libraries import is_fst, pynini
from wfstlm._runtime.guard import protect_if_open
from wfstlm.errors import InputError, UsageError, naming, notice
from wfstlm.formats import count_files, openfst
from wfstlm.fst.arc_table import ArcTable
from wfstlm.fst.convert import onto_vocabulary
from wfstlm.fst.operations import strings
from wfstlm.ngram.counts import Counts, Ngrams, Source, count
from wfstlm.ngram.sharded.long_text import LongText
from wfstlm.ngram.sharded.resources import ArrayStore, Resources
from wfstlm.text.corpus import Text, read_corpus
from wfstlm.text.preparation import SPACE, Preparation
from wfstlm.text.vocabulary import Vocabulary, symbol_table

TrainingData: TypeAlias = "Text | Iterable[pynini.Fst]"


class InputOptions(NamedTuple):
    weighted: bool = False
    counts: bool = False
    symbols: PathLike | None = None
    encoding: str = "utf-8"
    prepare: Preparation = Preparation()


def read_source(training: TrainingData, order: int, options: InputOptions) -> Source:
    """The corpus itself if it is all text, and otherwise the counts of everything, added up."""
    if options.counts:
        return read_counts(training, order, options)
    lattices: list[tuple[str, list[pynini.Fst]]] = []
    text = _sort_out(_items(training), lattices)
    first = next(text, None)
    sources: list[Source] = []
    if first is not None or not lattices:
        sentences = [] if first is None else chain([first], text)
        sources.append(read_corpus(sentences, options.encoding, options.weighted, options.prepare))
    if not lattices:
        return sources[0]
    for name, fsts in lattices:
        with naming(name):
            sources.append(_prepared(_expected_counts(fsts, order, options), options.prepare))
    return Counts.united([as_counts(source, order) for source in sources])


def read_counts(
    training: TrainingData, order: int, options: InputOptions, resources: Resources | None = None
) -> Counts:
    if options.weighted:
        raise UsageError("--weighted applies to text and lattices, not to --counts")
    counts = count_files.read(_items(training), order, options.encoding, resources)
    return _prepared(counts, options.prepare)


def read_long_text(training: TrainingData, options: InputOptions, store: ArrayStore) -> LongText:
    def sentences() -> Iterator[Any]:
        lattices: list[tuple[str, list[pynini.Fst]]] = []
        yield from _sort_out(_items(training), lattices)
        if lattices:
            raise UsageError(f"{lattices[0][0]}: --memory and --cluster take text, not lattices")

    return LongText.read(sentences(), options.encoding, options.weighted, options.prepare, store)


def _items(training: TrainingData) -> Any:
    protect_if_open(training)
    is_one = isinstance(training, str | os.PathLike) or is_fst(training)
    return [Path(training) if isinstance(training, str) else training] if is_one else training


def as_counts(source: Source, order: int) -> Counts:
    return Counts(source.vocabulary, count(source, order))


def _prepared(counts: Counts, prepare: Preparation) -> Counts:
    """Respells the words. For a character model they must be characters already."""
    symbols = list(map(prepare.spelling, counts.vocabulary.symbols))
    if prepare.characters and any(
        len(word) > 1 and word != SPACE for word in counts.vocabulary.words
    ):
        raise InputError("--characters needs text, or counts that were made with --characters")
    return (
        counts
        if symbols == counts.vocabulary.symbols
        else counts.over(Vocabulary.of(symbols), symbols)
    )


def _sort_out(items: Iterable[Any], lattices: list[tuple[str, list[pynini.Fst]]]) -> Iterator[Any]:
    """Yields the text, and files the lattices under the name of their source."""
    loose: list[pynini.Fst] = []
    for item in items:
        if isinstance(item, os.PathLike):
            with opened(item) as file:
                if openfst.holds_fsts(file):
                    lattices.append((name_of(file), openfst.read_archive(file)))
                else:
                    if not file.head:
                        notice(f"{name_of(file)} is empty")
                    yield file
        elif is_fst(item):
            loose.append(item)
        else:
            yield item
    if loose:
        lattices.append(("<lattices>", loose))


def _expected_counts(lattices: list[pynini.Fst], order: int, options: InputOptions) -> Counts:
    from wfstlm import algebra
    from wfstlm.algebra.operands import is_acceptor, symbols_of

    # Archives often keep the table on their first FST only, or not at all.
    tables = [symbols_of(lattice, is_acceptor(lattice))[1] for lattice in lattices]
    shared = next((table for table in tables if table is not None), None)
    if options.symbols is not None:
        shared = symbol_table(openfst.read_symbols(options.symbols, options.encoding), "words")
    if shared is None:
        raise InputError("no lattice has a symbol table; name one with --symbols")
    words = [lattice.copy().project("output") for lattice in lattices]
    for lattice, table in zip(words, tables, strict=True):
        lattice.set_input_symbols(table or shared).set_output_symbols(table or shared)
    corpus = algebra.lattice_corpus(algebra.merge_symbols(*words), normalize=not options.weighted)
    counts = algebra.count_orders(corpus, order)
    symbols = counts.input_symbols()
    assert symbols is not None
    vocabulary, tree = onto_vocabulary(ArcTable.from_fst(counts), dict(symbols))
    orders = [Ngrams(labels, _snapped(values)) for labels, values in islice(strings(tree), order)]
    return Counts.of(vocabulary, orders)


def _snapped(counts: Floats) -> Floats:
    """Sums of logarithms leave 3 as 2.9999999999999996, which a cut-off would tell from 3."""
    whole = np.round(counts)
    return np.where(np.isclose(counts, whole, rtol=1e-9, atol=0), whole, counts)
