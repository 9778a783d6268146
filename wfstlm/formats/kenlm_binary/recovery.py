"""Gives back the n-grams that a KenLM binary was built from."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.arrays import Bools, Ints
from wfstlm._runtime.parallel import in_order, parts_of
from wfstlm._runtime.progress import progress
from wfstlm.errors import Malformed, notice
from wfstlm.formats.arpa_entries import Assembler, Entries
from wfstlm.formats.kenlm_binary import probing
from wfstlm.formats.kenlm_binary.file import KenlmFile
from wfstlm.formats.kenlm_binary.probing import Listing
from wfstlm.fst.automaton import Automaton, check_size
from wfstlm.text.vocabulary import BOS, RESERVED, Vocabulary


def automaton(
    file: KenlmFile, vocabulary: Vocabulary, labels: Ints, has_unknown: bool
) -> Automaton:
    """`labels` has the label of each of the file's words."""
    check_size(sum(file.counts))
    is_usable = labels >= BOS
    for label in labels[~is_usable]:
        notice(f"{file.name}: {RESERVED[label]!r} is a reserved symbol; its n-grams are left out")
    assembler = Assembler(vocabulary, file.name)
    rows = labels[:, None]
    is_kept = is_usable & (has_unknown | (np.arange(len(labels)) != 0))
    _add_order(assembler, Entries(rows, *file.tables.unigrams()), is_kept)
    for first_words, suffixes, probabilities, backoffs in _listings(file):
        rows = _prefixed(labels.take(first_words), suffixes, rows)
        are_usable = None if is_usable.all() else np.asarray((rows >= BOS).all(axis=1))
        _add_order(assembler, Entries(rows, probabilities, backoffs), are_usable)
    del rows
    return assembler.automaton()


def _listings(file: KenlmFile) -> Iterator[Listing]:
    """Each order from the bigrams up."""
    if isinstance(file.tables, _kernel.KenlmProbing):
        return probing.listings(file.tables, file.counts, file.name)
    orders = range(2, len(file.counts) + 1)
    listed = map(Listing._make, in_order(file.tables.list, orders))
    return progress(listed, f"listing {file.name}", len(orders), unit="order")


def _prefixed(first_words: Ints, suffixes: Ints, shorter: Ints) -> Ints:
    rows = np.empty((len(first_words), shorter.shape[1] + 1), np.int32)

    def fill(part: slice) -> None:
        rows[part, 0], rows[part, 1:] = first_words[part], shorter.take(suffixes[part], axis=0)

    list(in_order(fill, parts_of(len(rows))))
    return rows


def _add_order(assembler: Assembler, entries: Entries, is_kept: Bools | None) -> None:
    if not all((weights < np.inf).all() for weights in entries[1:]):
        raise Malformed("a weight is not a number")
    if is_kept is not None:
        entries = Entries._make(column[is_kept] for column in entries)
    assembler.add_order(
        lambda part: Entries._make(column[part] for column in entries), len(entries.labels)
    )
