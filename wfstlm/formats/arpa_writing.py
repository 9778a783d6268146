"""Writes ARPA files so that every tool can read them.

They have tabs, true counts, finite numbers, every prefix and suffix, and no back-off at the top.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import IO

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime import sizes
from wfstlm._runtime.arrays import LOG10, Floats
from wfstlm._runtime.disk_arrays import part_of, take, windows_of
from wfstlm._runtime.parallel import cores, in_order
from wfstlm._runtime.progress import progress
from wfstlm.formats.arpa_entries import ZERO
from wfstlm.ngram.canonical import CanonicalAutomaton
from wfstlm.text.vocabulary import BOS, EOS, Vocabulary

_MOST_THREADS = 6  # More would only wait for the disk, each with its text in memory.


def write(stream: IO[bytes], vocabulary: Vocabulary, a: CanonicalAutomaton, order: int) -> None:
    """Reads a run of states at a time, since they may be on disk."""
    # <s> and </s> are always listed. Empty orders are left out, but KenLM needs two.
    counts = [a.sizes[0] + 1 + int(a.finals[0] == np.inf), *filter(None, a.sizes[1:])]
    if len(counts) == 1 < order:
        counts.append(0)
    header = "".join(f"ngram {n}={size}\n" for n, size in enumerate(counts, 1))
    stream.write(f"\\data\\\n{header}".encode())
    writer = _kernel.ArpaWriter(vocabulary.tokenizer)
    parts: list[Callable[[], bytes | memoryview]] = []
    for length, size in enumerate(counts):
        parts.append(f"\n\\{length + 1}-grams:\n".encode)
        spans = _spans(a, length) if size else ()
        parts += [partial(_entries, writer, a, length, *span) for span in spans]
    texts = in_order(operator.call, parts, min(cores(), _MOST_THREADS))
    for text in progress(texts, "writing", len(parts)):
        stream.write(text)
    stream.write(b"\n\\end\\\n")


def _entries(
    writer: _kernel.ArpaWriter, a: CanonicalAutomaton, length: int, first: int, last: int
) -> memoryview:
    offsets, finals = part_of(a.offsets, first, last + 1), part_of(a.finals, first, last)
    words, costs, targets = (
        part_of(column, offsets[0], offsets[-1]) for column in (a.labels, a.costs, a.targets)
    )
    histories, states = np.empty((last - first, length), np.int32), np.arange(first, last)
    for column in range(length):
        histories[:, column] = take(a.oldest, states)
        states = take(a.shorter, states) if column + 1 < length else states
    # Only an arc into a longer history makes it, and so carries its back-off weight.
    backoffs = np.zeros(len(words), np.float32)
    makes = np.flatnonzero(targets >= a.first_states[length + 1].item())
    backoffs[makes] = take(a.backoff_costs, targets.take(makes))
    offsets, ends = offsets - np.int64(offsets[0]), _log10_probabilities(finals)
    ends[np.flatnonzero(finals == np.inf)] = np.nan
    if not length:
        # <s> and </s> come first, whether they have a probability or not.
        words, costs = np.append([BOS, EOS], words), np.append([np.inf, finals[0]], costs)
        backoffs = np.append([a.backoff_costs[a.start], 0], backoffs)
        offsets[1], ends[0] = len(words), np.nan
    numbers = _log10_probabilities(costs), _log10(backoffs)
    return writer.entries(histories, offsets, ends, words, *numbers).data


def _log10_probabilities(costs: Floats) -> Floats:
    """Rounding can put a probability of 1 just above it, which KenLM refuses."""
    return _log10(np.maximum(costs, 0))


def _log10(costs: Floats) -> Floats:
    log10 = np.multiply(costs, LOG10, dtype=float, out=np.empty(len(costs), np.float32))
    log10 += 0
    log10[np.flatnonzero(costs == np.inf)] = ZERO
    return log10


def _spans(a: CanonicalAutomaton, length: int) -> Iterator[tuple[int, int]]:
    """Runs of states with about `ARPA_ROWS` n-grams each."""
    first, last = a.first_states[length : length + 2]
    for offsets in windows_of(a.offsets[first:last]):
        rows = offsets + np.arange(len(offsets))
        starts = first + np.searchsorted(rows, np.arange(rows[0], rows[-1] + 1, sizes.ARPA_ROWS))
        yield from pairwise([*sorted(set(starts.tolist())), int(first) + len(offsets)])
        first += len(offsets)
