"""Writes ARPA files so that every tool can read them.

They have tabs, true counts, finite numbers, every prefix and suffix, and no back-off at the top.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import IO, NamedTuple

import numpy as np

from wfstlm.arrays import LOG10, Floats, Ints, cost_of
from wfstlm.formats.arpa import ZERO
from wfstlm.ngram.smoothing import Estimate
from wfstlm.ngram.trie import Level
from wfstlm.parallel import cores, in_order
from wfstlm.progress import progress
from wfstlm.shards.estimation import Estimated
from wfstlm.spill import part_of, take, windows_of
from wfstlm.text.vocabulary import BOS, EOS, Vocabulary

_ROWS_AT_ONCE = 1 << 16
_MOST_THREADS = 6  # More would only wait for the disk, each with its text in memory.


class _Rows(NamedTuple):
    histories: Ints  # A row of labels for each.
    owners: Ints  # For each n-gram: its history,
    words: Ints
    costs: Floats
    backoff_costs: Floats


class Section(NamedTuple):
    size: int
    parts: list[Callable[[], _Rows]]


def write(stream: IO[bytes], vocabulary: Vocabulary, sections: list[Section], order: int) -> None:
    # Empty orders are left out, but KenLM needs two.
    sections = [section for section in sections if section.size]
    sections += [Section(0, [])] * (len(sections) == 1 < order)
    counts = "".join(f"ngram {n}={section.size}\n" for n, section in enumerate(sections, 1))
    stream.write(f"\\data\\\n{counts}".encode())

    def text_of(part: bytes | Callable[[], _Rows]) -> bytes:
        if isinstance(part, bytes):
            return part
        histories, owners, words, costs, backoff_costs = part()
        # Rounding can put a probability of 1 just above it, which KenLM refuses.
        probabilities, backoffs = _log10(np.maximum(costs, 0)), _log10(backoff_costs)
        return vocabulary.tokenizer.format_arpa(histories, owners, words, probabilities, backoffs)

    parts: list[bytes | Callable[[], _Rows]] = []
    for n, section in enumerate(sections, 1):
        parts += [f"\n\\{n}-grams:\n".encode(), *section.parts]
    texts = in_order(text_of, parts, min(cores(), _MOST_THREADS))
    for text in progress(texts, "writing", len(parts)):
        stream.write(text)
    stream.write(b"\n\\end\\\n")


def _log10(costs: Floats) -> Floats:
    return np.where(costs < np.inf, costs.astype(float) * LOG10 + 0.0, ZERO).astype(np.float32)


def sections_of_levels(levels: list[Level], estimates: list[Estimate]) -> list[Section]:
    def rows(n: int, chosen: Ints) -> _Rows:
        histories, at = np.empty((len(chosen), n), np.int32), levels[n].history[chosen]
        for column in reversed(range(n)):
            histories[:, column], at = levels[column].words[at], levels[column].history[at]
        words, costs = levels[n].words[chosen], cost_of(estimates[n].probabilities[chosen])
        weights = estimates[n + 1].backoff[chosen] if n + 1 < len(levels) else 1.0
        owners = np.arange(len(chosen), dtype=np.int32)
        return _Rows(histories, owners, words, costs, cost_of(np.where(words == EOS, 1, weights)))

    listed = [estimate.probabilities > 0 for estimate in estimates]
    listed[0][[BOS, EOS]] = True
    return [
        Section(
            len(chosen),
            [
                partial(rows, n, part)
                for part in np.array_split(chosen, len(chosen) // _ROWS_AT_ONCE + 1)
            ],
        )
        for n, chosen in enumerate(map(np.flatnonzero, listed))
    ]


def sections_of_estimated(a: Estimated) -> list[Section]:
    """Straight from the states, which may be on disk."""

    def rows(length: int, first: int, last: int) -> _Rows:
        offsets = part_of(a.offsets, first, last + 1)
        words, costs, targets = (
            part_of(column, offsets[0], offsets[-1]) for column in (a.labels, a.costs, a.targets)
        )
        histories, states = np.empty((last - first, length), np.int32), np.arange(first, last)
        for column in range(length):
            histories[:, column], states = take(a.oldest, states), take(a.shorter, states)
        # Only an arc into a longer history makes it, and so carries its back-off weight.
        backoff_costs = np.zeros(len(words), np.float32)
        makes = np.flatnonzero(targets >= a.first_states[length + 1])
        backoff_costs[makes] = take(a.backoff_costs, targets[makes])
        finals = part_of(a.finals, first, last)
        ends = finals < np.inf
        owners = np.arange(last - first, dtype=np.int32).repeat(np.diff(offsets) + ends)
        at = offsets[:-1][ends] - offsets[0]
        words, costs = np.insert(words, at, EOS), np.insert(costs, at, finals[ends])
        return _Rows(histories, owners, words, costs, np.insert(backoff_costs, at, 0))

    def opening() -> _Rows:
        one, cost = np.zeros(1, np.int32), a.backoff_costs[[a.start]]
        return _Rows(np.empty((1, 0), np.int32), one, one + BOS, np.array([np.inf]), cost)

    sections = [
        Section(size, [partial(rows, length, *span) for span in _spans(a, length)])
        for length, size in enumerate(a.sizes)
    ]
    return [Section(sections[0].size + 1, [opening, *sections[0].parts]), *sections[1:]]


def _spans(a: Estimated, length: int) -> Iterator[tuple[int, int]]:
    """Runs of states with about `_ROWS_AT_ONCE` n-grams each."""
    first, last = a.first_states[length : length + 2]
    for offsets in windows_of(a.offsets[first:last]):
        rows = offsets + np.arange(len(offsets))
        starts = np.unique(
            np.searchsorted(rows, np.arange(rows[0], rows[-1] + 1, 2 * _ROWS_AT_ONCE))
        )
        yield from pairwise([*(first + starts).tolist(), int(first) + len(offsets)])
        first += len(offsets)
