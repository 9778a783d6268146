"""Reads ARPA files as other tools write them."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from wfstlm._runtime import limits
from wfstlm._runtime.files import Block
from wfstlm._runtime.parallel import in_order
from wfstlm.errors import InputError, notice
from wfstlm.formats.arpa_entries import Assembler, Entries, Prepared, vocabulary_of
from wfstlm.formats.model_parts import ModelParts
from wfstlm.text.vocabulary import UNKNOWN, Vocabulary

_COUNT = re.compile(r"ngram\s*(\d{1,18})\s*=\s*(\d{1,18})")
_OTHER_SPACE = re.compile(r"[^\S \t\n]")
_SECTION = re.compile(r"\\(\d{1,18})-grams:")


class NotArpa(InputError):
    pass


def read(blocks: Iterable[Block], name: str) -> ModelParts:
    lines = _Lines((block.text for block in blocks), name)
    declared, line = _header(lines)
    _announce_limits(name, declared)
    model = _Sections(Assembler(Vocabulary.of([]), name))
    found: dict[int, int] = {}
    while line != "\\end\\":
        order = _next_order(lines, line, len(found))
        found[order] = model.read(lines, order)
        line = lines.next()
    _check_counts(name, declared, found)
    automaton = model.assembler.automaton()
    return ModelParts(
        model.assembler.vocabulary, automaton, {"method": "arpa", "order": len(found)}
    )


class _Parsed(NamedTuple):
    entries: Prepared
    lines: int
    characters: int


@dataclass
class _Sections:
    """Reads the entries. A new word has the next free label until its section ends."""

    assembler: Assembler
    has_unknown: bool = False  # There is a unigram for <unk>.

    def read(self, lines: _Lines, order: int) -> int:
        """Up to the first line that is no entry of this order. Returns the number of entries."""
        tokenizer = self.assembler.vocabulary.tokenizer
        known = len(tokenizer)

        def parse(text: str, grow: bool) -> _Parsed:
            (labels, *numbers), count, left = tokenizer.parse_arpa(text, order, grow)
            entries = Entries(labels.reshape(-1, order), *numbers)
            return _Parsed(self.assembler.prepare(entries), count, len(text) - left)

        for entries in lines.entries(parse):
            self.assembler.add(entries)
            self.has_unknown |= order == 1 and UNKNOWN in entries.ngrams.words
        if len(tokenizer) == known:
            return self.assembler.end_order()
        return self.assembler.end_order(*vocabulary_of(tokenizer, self.has_unknown))


@dataclass
class _Lines:
    """A cursor in blocks of text."""

    blocks: Iterator[str]
    name: str
    text: str = ""
    at: int = 0
    number: int = 0  # Of the last line that was read.
    line: str = ""  # That line, as it stands.
    returned: deque[str] = field(default_factory=deque)  # Taken for threads, and not used.

    @property
    def place(self) -> str:
        return f"{self.name}:{self.number}"

    def has_more(self) -> bool:
        if self.at == len(self.text):
            self.text, self.at = self._next_block(), 0
        return self.at < len(self.text)

    def _next_block(self) -> str:
        """Empty at the end of the file."""
        if self.returned:
            return self.returned.popleft()
        return next(self.blocks, "")

    def next(self) -> str | None:
        """The next line that is not blank."""
        while self.has_more():
            start, self.at = self.at, self.text.index("\n", self.at) + 1
            self.number += 1
            self.line = self.text[start : self.at - 1]
            if line := self.line.strip():
                return line
        return None

    def make_spaces_plain(self) -> None:
        """From here on, every kind of space parts fields."""
        plain = partial(_OTHER_SPACE.sub, " ")
        self.text, self.blocks = plain(self.text), map(plain, self.blocks)

    def entries(self, parse: Callable[[str, bool], _Parsed]) -> Iterator[Prepared]:
        """Parses up to the first line that is no entry. `parse` is told if it may add words."""
        while True:
            yield self._advance(parse(self.text[self.at :], True))
            if self.at < len(self.text):
                return
            # Threads take whole blocks of known words, which after the unigrams is usually all.
            yield from self._on_threads(lambda text: parse(text, False))
            if self.at == len(self.text):
                return

    def _advance(self, parsed: _Parsed) -> Prepared:
        self.at += parsed.characters
        self.number += parsed.lines
        return parsed.entries

    def _on_threads(self, parse: Callable[[str], _Parsed]) -> Iterator[Prepared]:
        """Parses the next blocks until one stops short, or the file ends."""
        started: deque[str] = deque()

        def texts() -> Iterator[str]:
            while text := self._next_block():
                started.append(text)
                yield text

        with closing(in_order(parse, texts())) as results:
            for parsed in results:
                self.text, self.at = started.popleft(), 0
                yield self._advance(parsed)
                if self.at < len(self.text):
                    break
        self.returned.extendleft(reversed(started))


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
            if _OTHER_SPACE.search(lines.line):
                # No tool writes this. A web page or an editor has replaced the file's spaces.
                lines.make_spaces_plain()
            declared[int(match[1])], line = int(match[2]), lines.next()
    if not declared:
        raise NotArpa(lines.name)
    return declared, line


def _announce_limits(name: str, declared: dict[int, int]) -> None:
    """Before the long work. A header may be wrong, so it is no ground for refusing the file."""
    order, ngrams = max(declared), sum(declared.values())
    if order > limits.ORDER:
        notice(f"{name}: the header says order {order}; a model can have {limits.ORDER}")
    if (words := declared.get(1, 0)) > limits.WORDS:
        notice(f"{name}: the header says {words:,} words; a model can have {limits.WORDS:,}")
    # Each n-gram is an arc, and each shorter than the longest may be a state, with one arc more.
    elif 2 * ngrams - declared[order] > limits.ARCS:
        notice(
            f"{name}: the header says {ngrams:,} n-grams; if they make over {limits.ARCS:,} arcs, "
            "the model can only be scored, decoded with and saved as .wlm"
        )


def _next_order(lines: _Lines, line: str | None, last: int) -> int:
    """That of the section which `line` must begin."""
    match = _SECTION.fullmatch(line or "")
    if line is None or (not match and not lines.has_more()):
        raise InputError(
            f"{lines.place}: the file stops before \\end\\, so it is cut short; copy it again"
        )
    if not match or int(match[1]) != last + 1:
        raise InputError(f"{lines.place}: {_expected(last, lines.line)}")
    if last == limits.ORDER:
        raise InputError(f"{lines.place}: orders above {limits.ORDER} are not supported")
    return last + 1


def _check_counts(name: str, declared: dict[int, int], found: dict[int, int]) -> None:
    if not found.get(1):
        raise InputError(f"{name}: it has no unigrams")
    for n in sorted(declared.keys() | found.keys()):
        if (said := declared.get(n, 0)) != (there := found.get(n, 0)):
            notice(f"{name}: the header says {said} {n}-grams, but there are {there}")
    if not found[len(found)]:
        notice(f"{name}: there are no {len(found)}-grams, although that is its order")


def _expected(order: int, line: str) -> str:
    entry = (
        f"a log10 probability, {order} words and perhaps a back-off weight; or " if order else ""
    )
    message = f"expected {entry}\\{order + 1}-grams:"
    if space := _OTHER_SPACE.search(line):
        message += f" (U+{ord(space[0]):04X} parts no fields; put a space or a tab in its place)"
    return message
