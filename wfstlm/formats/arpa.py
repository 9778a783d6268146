"""Reads ARPA files as other tools write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm.arrays import Bools, Floats, Ints
from wfstlm.errors import InputError, notice, some
from wfstlm.files import Block
from wfstlm.ngram.smoothing import Estimate
from wfstlm.ngram.trie import MAX_ORDER, Level, trie_of
from wfstlm.parallel import in_order
from wfstlm.text.vocabulary import BOS, EOS, RESERVED, UNKNOWN, Vocabulary

ZERO = -99.0  # The log10 that stands for a probability of 0.
_COUNT = re.compile(r"ngram\s*(\d+)\s*=\s*(\d+)")
_SECTION = re.compile(r"\\(\d+)-grams:")
_PIECE = 1 << 19  # Characters.
_ROWS_AT_ONCE = 1 << 16


class NotArpa(InputError):
    pass


class Entries(NamedTuple):
    labels: Ints
    probabilities: Floats  # Both in log10.
    backoffs: Floats


def read(blocks: Iterable[Block], name: str) -> tuple[Vocabulary, list[Level], list[Estimate]]:
    tokenizer = _kernel.Tokenizer(Vocabulary.of([]).listing)
    orders = _sections(_Lines(iter(blocks), name), tokenizer)
    words = tokenizer.words().split("\n")[:-1]
    if "<UNK>" in words and not (orders[0].labels == UNKNOWN).any():
        words[words.index("<UNK>")] = RESERVED[UNKNOWN]
    vocabulary = Vocabulary.of(words)
    labels = vocabulary.labels(words)
    for entries in orders:
        for at in range(0, len(entries.labels), _ROWS_AT_ONCE):
            rows = entries.labels[at : at + _ROWS_AT_ONCE]
            rows[:] = labels[rows]
    orders = [_usable(entries, name) for entries in orders]
    if orders[-1].backoffs.any():
        notice(f"{name}: back-off weights on the longest n-grams have no use, and were ignored")
    levels, places = trie_of(len(vocabulary), [entries.labels for entries in orders])

    estimates: list[Estimate] = []
    weights = np.zeros(1)
    for level, place, entries in zip(levels, places, orders, strict=True):
        p = np.zeros(len(level.words))
        p[place] = 10**entries.probabilities
        is_listed = p > 0
        if is_listed.sum() < len(place):
            notice(f"{name}: some {level.order}-grams are listed twice; the last entry counts")
        if estimates:
            history, suffix = level.history[~is_listed], level.suffix[~is_listed]
            backed_off = weights[history] * estimates[-1].probabilities[suffix]
            _complete(
                p, ~is_listed, backed_off, f"{name}: {(~is_listed).sum()} {level.order}-grams"
            )
        else:
            _complete_unigrams(p, orders, vocabulary, name)
        estimates.append(Estimate(p, weights))
        weights = np.ones(len(level.words))
        weights[place] = 10**entries.backoffs
    return vocabulary, levels, estimates


def _complete(p: Floats, missing: Bools, backed_off: Floats, what: str) -> None:
    if missing.any():
        notice(f"{what} that longer ones need are missing, and got their backed-off probability")
        p[missing] = backed_off


def _complete_unigrams(p: Floats, orders: list[Entries], vocabulary: Vocabulary, name: str) -> None:
    is_used = np.arange(len(p)) == EOS
    for entries in orders[1:]:
        is_used[entries.labels] = True
    is_used[BOS], p[BOS] = False, 0
    if missing := np.flatnonzero(is_used & (p == 0)).tolist():
        notice(
            f"{name}: no unigram for {some(vocabulary.symbols[i] for i in missing)}; using {ZERO:g}"
        )
        p[missing] = 10**ZERO


def _usable(entries: Entries, name: str) -> Entries:
    labels, probabilities, backoffs = entries
    order = labels.shape[1]
    if (labels < BOS).any():
        raise InputError(
            f"{name}: {RESERVED[labels.min()]!r} is a reserved symbol; rename that word"
        )
    inside = np.ones(len(labels), bool)
    for before, after in pairwise(labels.T):
        inside &= (before != EOS) & (after != BOS)
    if not inside.all():
        notice(f"{name}: {(~inside).sum()} {order}-grams run past a sentence's ends; ignored")
    if (probabilities > 0).any():
        notice(
            f"{name}: {(probabilities > 0).sum()} {order}-grams have a probability above 1; using 1"
        )
    if np.isinf(probabilities).any() or np.isinf(backoffs).any():
        notice(f"{name}: -inf among the {order}-grams was read as {ZERO:g}")

    for values, highest in ((probabilities, 0), (backoffs, 100)):
        values[np.isinf(values)] = ZERO
        values.clip(-300, highest, out=values)
    return entries if inside.all() else Entries._make(column[inside] for column in entries)


@dataclass
class _Lines:
    """A cursor in blocks of text."""

    blocks: Iterator[Block]
    name: str
    text: str = ""
    at: int = 0
    number: int = 0  # Of the last line that was read.

    @property
    def place(self) -> str:
        return f"{self.name}:{self.number}"

    def has_more(self) -> bool:
        if self.at == len(self.text) and (block := next(self.blocks, None)):
            self.text, self.at = block.text, 0
        return self.at < len(self.text)

    def next(self) -> str | None:
        """The next line that is not blank."""
        while self.has_more():
            start, self.at = self.at, self.text.index("\n", self.at) + 1
            self.number += 1
            if line := self.text[start : self.at].strip():
                return line
        return None

    def _pieces(self) -> list[str]:
        """The rest of the block, cut at line ends."""
        ends = (
            self.text.index("\n", at) + 1 for at in range(self.at + _PIECE, len(self.text), _PIECE)
        )
        return [self.text[start:end] for start, end in pairwise([self.at, *ends, len(self.text)])]

    def entries(self, tokenizer: _kernel.Tokenizer, order: int) -> Entries:
        parts = [tokenizer.parse_arpa("", order, False)[0]]

        def read(pieces: list[str], grow: bool) -> None:
            spread = in_order if len(pieces) > 1 else map
            parsed = list(spread(lambda piece: tokenizer.parse_arpa(piece, order, grow), pieces))
            for piece, (arrays, lines, characters) in zip(pieces, parsed, strict=True):
                parts.append(arrays)
                self.at, self.number = self.at + characters, self.number + lines
                if characters < len(piece):
                    break

        while self.has_more():
            # Threads take the entries with known words, which after the unigrams is usually all.
            read(self._pieces(), grow=False)
            read([self.text[self.at :]], grow=True)
            if self.at < len(self.text):
                break
        labels, probabilities, backoffs = map(np.concatenate, zip(*parts, strict=True))
        return Entries(labels.reshape(-1, order), probabilities, backoffs)


def _header(lines: _Lines) -> tuple[dict[int, int], str | None]:
    """The declared counts, and the line after them. A preamble may mention \\data\\ too."""
    line = lines.next()
    if line and line.startswith(("iARPA", "qARPA")):
        raise InputError(
            f"{lines.name}: IRSTLM's {line[:5]} holds other values than ARPA; "
            "convert it with compile-lm --text=yes"
        )
    declared: dict[int, int] = {}
    while line is not None and not declared:
        is_data, line = line == "\\data\\", lines.next()
        while is_data and line and (match := _COUNT.fullmatch(line)):
            declared[int(match[1])], line = int(match[2]), lines.next()
    if not declared:
        raise NotArpa(lines.name)
    return declared, line


def _sections(lines: _Lines, tokenizer: _kernel.Tokenizer) -> list[Entries]:
    (declared, line), orders = _header(lines), list[Entries]()
    while line != "\\end\\":
        match = _SECTION.fullmatch(line or "")
        if line is None or (not match and not lines.has_more()):
            raise InputError(
                f"{lines.place}: the file stops before \\end\\, so it is cut short; copy it again"
            )
        if not match or int(match[1]) != len(orders) + 1:
            form = (
                f"a log10 probability, {len(orders)} words and perhaps a back-off weight; or "
                * bool(orders)
            )
            raise InputError(f"{lines.place}: expected {form}\\{len(orders) + 1}-grams:")
        if len(orders) == MAX_ORDER:
            raise InputError(f"{lines.place}: orders above {MAX_ORDER} are not supported")
        orders.append(lines.entries(tokenizer, len(orders) + 1))
        line = lines.next()
    found = {n: len(entries.labels) for n, entries in enumerate(orders, 1)}
    if not found.get(1):
        raise InputError(f"{lines.name}: it has no unigrams")
    for n in sorted(declared.keys() | found.keys()):
        if (said := declared.get(n, 0)) != (there := found.get(n, 0)):
            notice(f"{lines.name}: the header says {said} {n}-grams, but there are {there}")
    if not len(orders[-1].labels):
        notice(f"{lines.name}: there are no {len(orders)}-grams, although that is its order")
    return orders
