"""Sphinx's binary language models: the trie (.lm.bin), and the older DMP."""

from __future__ import annotations

import io
import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfstlm import _kernel
from wfstlm._runtime import limits
from wfstlm._runtime.arrays import Floats, Ints, rows_in
from wfstlm.errors import InputError
from wfstlm.formats.arpa_entries import Assembler, Entries, vocabulary_of
from wfstlm.formats.model_parts import ModelParts
from wfstlm.formats.sphinx.cursor import Cursor
from wfstlm.formats.sphinx.parameters import LOG_UNIT
from wfstlm.text.vocabulary import UNKNOWN, Vocabulary

_TRIE, _DMP = b"Trie Language Model", b"Darpa Trigram LM\0"
_TO_LOG10 = LOG_UNIT / math.log(10)
_CODE_BITS = 16  # A trie's probabilities and back-off weights are places in tables.
_TRIE_UNIGRAM = np.dtype([("probability", "f4"), ("backoff", "f4"), ("next", "u4")])
_DMP_UNIGRAM = np.dtype([("id", "i4"), *_TRIE_UNIGRAM.descr])
_SEGMENT_BITS = 9  # DMP gives the first trigram of every 512th bigram, and the rest relative to it.


@dataclass(frozen=True)
class _Field:
    """One field of records that have no padding between them. Slicing it unpacks those records."""

    packed: NDArray[np.uint8]  # With eight spare bytes after the last record.
    size: int
    record_bits: int
    first_bit: int
    bits: int
    table: Floats | None = None  # If the field is a place in this.

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, part: slice) -> NDArray[Any]:
        start, stop, _ = part.indices(self.size)
        first = start * self.record_bits + self.first_bit
        values = _kernel.unpack_bits(self.packed, first, self.record_bits, self.bits, stop - start)
        return values if self.table is None else self.table.take(values)


class _Order(NamedTuple):
    """The n-grams of one order, in log10. Each extends one of the order below by a word."""

    offsets: Ints  # Where the extensions of each n-gram of the order below begin.
    words: Ints | _Field
    probabilities: Floats | _Field
    backoffs: Floats | _Field


def is_language_model(head: bytes) -> bool:
    return head.startswith(_TRIE) or head[4:].startswith(_DMP)


def read(stream: io.BufferedReader, name: str, encoding: str) -> ModelParts:
    assembler, order = _read_entries(Cursor(stream.read(), name), encoding)
    description = {"method": "sphinx", "order": order}
    return ModelParts(assembler.vocabulary, assembler.automaton(), description)


def _read_entries(cursor: Cursor, encoding: str) -> tuple[Assembler, int]:
    """Also returns the model's order."""
    is_trie = cursor.data.startswith(_TRIE)
    with np.errstate(invalid="ignore"):  # Damage can make a signalling NaN.
        orders = _read_trie(cursor) if is_trie else _read_dmp(cursor)
    vocabulary, labels = _read_words(cursor, len(orders[0].words), encoding)

    def entries(n: int, part: slice) -> Entries:
        weights = orders[n].probabilities[part], orders[n].backoffs[part]
        cursor.require(not any(np.isnan(w).any() for w in weights), "a probability is NaN")
        columns = _spelt(cursor, orders[: n + 1], labels, part)
        # A trie extends n-grams to the left, and DMP to the right.
        return Entries(np.array(columns[::-1] if is_trie else columns).T, *weights)

    assembler = Assembler(vocabulary, cursor.name)
    for n, order in enumerate(orders):
        assembler.add_order(partial(entries, n), len(order.words))
    return assembler, len(orders)


def _spelt(cursor: Cursor, orders: list[_Order], labels: Ints, part: slice) -> list[Ints]:
    """A column of labels for each order, on the paths to some n-grams of the last."""
    words = orders[-1].words[part]
    cursor.require(words.max(initial=0) < len(labels), "a word is out of range")
    if len(orders) == 1 or not len(words):
        return [labels.take(words)] * len(orders)
    extended = rows_in(orders[-1].offsets, part)
    shorter = _spelt(cursor, orders[:-1], labels, slice(extended[0], extended[-1] + 1))
    extended -= extended[0]
    return [*(column.take(extended) for column in shorter), labels.take(words)]


def _read_words(cursor: Cursor, count: int, encoding: str) -> tuple[Vocabulary, Ints]:
    """Also returns the label of each of the file's words."""
    listing = cursor.string()
    cursor.require_end()
    try:
        text = listing.decode("utf-8")
    except UnicodeError:
        try:
            text = listing.decode(encoding)
        except (UnicodeError, LookupError):
            raise InputError(
                f"{cursor.name}: its words are not {encoding}; name their encoding, "
                "for example --encoding cp1252"
            ) from None
    lines = text.replace("\0", "\n")
    is_sound = lines.endswith("\n") and "\n\n" not in f"\n{lines}"
    is_sound &= not any(space in text for space in " \t\r\n")
    cursor.require(is_sound and text.count("\0") == count, "its words do not fit its unigrams")
    tokenizer = Vocabulary.of([]).tokenizer
    numbers = _kernel.add_words(tokenizer, lines)
    if np.bincount(numbers).max() > 1:
        twice = Counter(text.split("\0")).most_common(1)[0][0]
        raise cursor.damaged(f"it lists {twice!r} twice")
    vocabulary, labels = vocabulary_of(tokenizer, has_unknown=UNKNOWN in numbers)
    return vocabulary, labels[numbers]


def _unigrams(probabilities: Floats, backoffs: Floats) -> _Order:
    """Both arrays end with an entry that is no word's."""
    words = np.arange(len(probabilities) - 1, dtype=np.int32)
    return _Order(np.array([0, len(words)]), words, probabilities[:-1], backoffs[:-1])


def _checked(cursor: Cursor, offsets: Ints, most: int) -> Ints:
    """The header may overstate how many n-grams there are, so the offsets decide."""
    is_sorted = (offsets[1:] >= offsets[:-1]).all()
    cursor.require(is_sorted and offsets[0] == 0 and offsets[-1] <= most, "an offset is wrong")
    return offsets.astype(np.int32)


def _in_log10(values: Floats) -> Floats:
    return np.asarray(values.astype(float) * _TO_LOG10, np.float32)


def _read_trie(cursor: Cursor) -> list[_Order]:
    cursor.at = len(_TRIE)
    order = int(cursor.array(np.uint8, 1)[0])
    cursor.require(1 <= order <= limits.ORDER, "its order is out of range")
    counts = cursor.integers(order)
    cursor.require(min(counts) >= 0, "a count is negative")
    if order > 1:
        cursor.integer()  # Once the kind of rounding; there is only one now.
    # For each order above the first: probabilities, and but for the last, back-off weights.
    tables = [_in_log10(cursor.array(np.float32, 1 << _CODE_BITS)) for _ in range(2 * order - 3)]
    first = cursor.array(_TRIE_UNIGRAM, counts[0] + 1)
    orders = [_unigrams(_in_log10(first["probability"]), _in_log10(first["backoff"]))]
    following, word_bits = first["next"], counts[0].bit_length()
    for n in range(1, order):
        offsets = _checked(cursor, following, counts[n])
        size = int(offsets[-1])
        backoffs: Floats | _Field = np.broadcast_to(np.float32(0), size)
        if n + 1 < order:
            widths = [word_bits, _CODE_BITS, _CODE_BITS, counts[n + 1].bit_length()]
            words, backoff_codes, codes, nexts = _fields(cursor, counts[n] + 1, size, widths)
            backoffs = replace(backoff_codes, table=tables[2 * n - 1])
            following = replace(nexts, size=size + 1)[:]
        else:
            words, codes = _fields(cursor, counts[n] + 1, size, [word_bits, _CODE_BITS])
        orders.append(_Order(offsets, words, replace(codes, table=tables[2 * n - 2]), backoffs))
    return orders


def _fields(cursor: Cursor, records: int, used: int, widths: list[int]) -> list[_Field]:
    *firsts, bits = accumulate(widths, initial=0)
    packed = cursor.array(np.uint8, (records * bits + 7) // 8 + 8)
    return [_Field(packed, used, bits, *field) for field in zip(firsts, widths, strict=True)]


def _read_dmp(cursor: Cursor) -> list[_Order]:
    cursor.is_swapped = cursor.data[0] != len(_DMP)
    cursor.string()
    cursor.string()  # The name of the file that it was made from.
    if (words := cursor.integer()) <= 0:  # Then it is a version, and a time and remarks follow.
        cursor.integer()
        while cursor.string():
            pass
        words = cursor.integer()
    bigrams, trigrams = cursor.integers(2)
    cursor.require(words > 0 and min(bigrams, trigrams) >= 0, "a count is out of range")
    first = cursor.array(_DMP_UNIGRAM, words + 1)
    orders = [_unigrams(first["probability"], first["backoff"])]
    if not bigrams:
        return orders
    second = cursor.array(np.uint16, bigrams + 1, 4).astype(np.int32)
    third = cursor.array(np.uint16, trigrams, 2).astype(np.int32) if trigrams else second[:0]

    def looked_up(codes: Ints) -> Floats:
        table = cursor.array(np.float32, cursor.integer())
        cursor.require(codes.max(initial=-1) < len(table), "a probability is out of range")
        return table[codes].astype(float)

    offsets = _checked(cursor, first["next"], bigrams)
    size = offsets[-1]
    added, codes, backoff_codes, _ = second[:size].T
    probabilities = looked_up(codes)
    backoffs = looked_up(backoff_codes) if trigrams else np.zeros(size)
    orders.append(_Order(offsets, added, probabilities, backoffs))
    if trigrams:
        probabilities = looked_up(third[:, 1])
        bases = cursor.array(np.int32, cursor.integer())
        segments = np.arange(size + 1) >> _SEGMENT_BITS
        cursor.require(segments[-1] < len(bases), "an offset is missing")
        offsets = _checked(cursor, bases[segments] + second[: size + 1, 3], trigrams)
        size = offsets[-1]
        orders.append(_Order(offsets, third[:size, 0], probabilities[:size], np.zeros(size)))
    return orders
