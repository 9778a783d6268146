"""Turns files or sentences into one array of labels."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from pathlib import Path
from typing import Any, cast

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime import limits, sizes
from wfstlm._runtime.arrays import Bools, Floats, Ints
from wfstlm._runtime.files import Block, PathLike, name_of, read_blocks
from wfstlm._runtime.guard import protect_if_open
from wfstlm._runtime.parallel import parts_of
from wfstlm.errors import InputError, notice
from wfstlm.text.vocabulary import BOS, EOS, RESERVED, Vocabulary

Sentence = str | Sequence[str]
# A path, or a collection of sentences and `Path`s. Inside a collection a string is a sentence.
Text = PathLike | Iterable[Sentence | os.PathLike[str]]

_ARPA = re.compile(r"^\s*\\data\\\s+ngram\s+1\s*=\s*\d", re.MULTILINE)
_ARPA_PREAMBLE = 10_000
_SPACED_WEIGHT = re.compile(r"^\d{1,3}([^\S\t\n]\d{3})+([.,]\d+)?\t", re.MULTILINE)
_QUOTED_CELL = re.compile(r'^\S+\t"([^"\n]|"")*"\t*$', re.MULTILINE)
_THIRD_CELL = re.compile(r"^\S+\t[^\t\n ]+ [^\t\n]+\t+\S", re.MULTILINE)


@dataclass(frozen=True)
class Corpus:
    """Sentences laid end to end, each as <s> w1 ... wn </s>."""

    vocabulary: Vocabulary
    tokens: Ints
    weights: Floats | None = None  # How many times each sentence counts.

    def over(self, vocabulary: Vocabulary) -> Corpus:
        """With another vocabulary's labels. The words that it lacks become <unk>."""
        return Corpus(
            vocabulary, vocabulary.known(self.vocabulary.symbols)[self.tokens], self.weights
        )

    def select(self, sentences: Bools) -> Corpus:
        weights = None if self.weights is None else self.weights[sentences]
        return Corpus(self.vocabulary, self.tokens[sentences.repeat(self.lengths + 2)], weights)

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(self.tokens == BOS)

    @property
    def sentence_weights(self) -> Floats:
        return np.ones(len(self.starts)) if self.weights is None else self.weights

    @property
    def lengths(self) -> Ints:
        """The words of each sentence."""
        return np.diff(self.starts, append=len(self.tokens)) - 2


class TextReader:
    """Reads training text, which defines the vocabulary. Blank lines are skipped."""

    def __init__(
        self,
        text: Text,
        encoding: str,
        weighted: bool,
        prepare: Callable[[str], str],
        known: Vocabulary | None = None,
    ) -> None:
        """The vocabulary starts as `known`, and text is split as that splits it."""
        self._text = text
        self._encoding = encoding
        self._weighted = weighted
        self._prepare = prepare
        self._tokenizer = _kernel.Tokenizer((known or Vocabulary.of([])).listing)

    def __iter__(self) -> Iterator[tuple[Ints, Floats]]:
        """Tokens, numbered as they were first met, and the sentences' weights if they have any."""
        sources: dict[str, None] = {}
        is_empty = True
        for block in blocks_of(self._text, self._encoding):
            sources[block.source], weights = None, list[float]()
            if block.first_line == 1 and _ARPA.search(block.text, 0, _ARPA_PREAMBLE):
                notice(
                    f"{block.source} looks like an ARPA model, not text; load or convert it instead"
                )
            block = _take_weights(block, weights) if self._weighted else block
            block = block._replace(text=self._prepare(block.text))
            tokens = encode(self._tokenizer, block, grow=True)
            if self._tokenizer.longest > limits.WORD_BYTES:
                raise _long_word(block)
            if len(tokens):
                is_empty = False
                yield tokens, np.array(weights)
        if is_empty:
            where = ", ".join(sources or _files_in(self._text)) or "the training text"
            raise InputError(f"{where}: no words to train on; give one sentence a line")

    def vocabulary(self) -> tuple[Vocabulary, Ints]:
        """The words that were read, and the label of each number."""
        return Vocabulary.sorting(self._tokenizer)


def _long_word(block: Block) -> InputError:
    longest = max(block.text.split(), key=lambda word: len(word.encode()))
    line = block.first_line + block.text.count("\n", 0, block.text.index(longest))
    return InputError(
        f"{block.source}:{line}: a word of over {limits.WORD_BYTES:,} bytes; "
        "put spaces between words, or use --characters"
    )


def _files_in(text: Text) -> list[str]:
    if isinstance(text, str | os.PathLike):
        return [name_of(text)]
    return [name_of(i) for i in text if isinstance(i, Path)] if isinstance(text, list) else []


def read_corpus(
    text: Text,
    encoding: str = "utf-8",
    weighted: bool = False,
    prepare: Callable[[str], str] = str,
    known: Vocabulary | None = None,
) -> Corpus:
    reader = TextReader(text, encoding, weighted, prepare, known)
    tokens, weights = map(np.concatenate, zip(*reader, strict=True))
    vocabulary, labels = reader.vocabulary()
    for part in parts_of(len(tokens)):
        tokens[part] = labels.take(tokens[part])
    return Corpus(vocabulary, tokens, weights if weighted else None)


def _take_weights(block: Block, weights: list[float]) -> Block:
    """Moves the first field of each line to `weights`. A line of weight 0 becomes blank."""
    _check_exported(block)
    sentences = []
    for number, line in enumerate(block.text.split("\n")[:-1], block.first_line):
        first, *words = line.split() or ["0"]
        weight = amount(first, f"{block.source}:{number}", "start each line with its weight")
        is_counted = weight > 0 and not set(words) <= {"<s>", "</s>"}
        sentences.append(line_of(words if is_counted else ""))
        weights += [weight] * is_counted
    return block._replace(text="".join(sentences))


def _check_exported(block: Block) -> None:
    """Looks for what a spreadsheet leaves in weighted text that would pass for words."""

    def place(found: re.Match[str]) -> str:
        line = block.first_line + block.text.count("\n", 0, found.start())
        return f"{block.source}:{line}"

    if "\t" not in block.text:
        return
    if found := _SPACED_WEIGHT.search(block.text):
        raise InputError(f"{place(found)}: the weight has a space in it; write the digits alone")
    if (found := _QUOTED_CELL.search(block.text)) and '"' not in _QUOTED_CELL.sub("", block.text):
        notice(
            f"{place(found)}: the quotes round the sentence are read as parts of its words; "
            "if a spreadsheet put them there, save the file unquoted"
        )
    if found := _THIRD_CELL.search(block.text):
        notice(f"{place(found)}: a third column is read as more words; delete it if it is not")


def amount(field: str, place: str, remedy: str) -> float:
    """A weight or a count."""
    try:
        value = float(field)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"{place}: {field!r} is not a finite number, 0 or more; {remedy}")
    if value > limits.WEIGHT:
        raise InputError(f"{place}: {field[:30]!r} is above {limits.WEIGHT:g}; scale them all down")
    return value


def encode(
    tokenizer: _kernel.Tokenizer, block: Block, *, grow: bool = False, keep_blank: bool = False
) -> Ints:
    try:
        tokens, bad_line, label = tokenizer.encode(block.text, grow, keep_blank)
    except TypeError:
        raise InputError(f"{block.source}: a lone surrogate; decode the text properly") from None
    if bad_line >= 0:
        problem = "is a reserved symbol; rename that word"
        if label in (BOS, EOS):
            problem = "is inside a sentence; put each sentence on a line of its own"
        line = block.first_line + bad_line
        raise InputError(f"{block.source}:{line}: {RESERVED[label]!r} {problem}")
    return tokens


def blocks_of(text: Text, encoding: str = "utf-8") -> Iterator[Block]:
    if isinstance(text, str | os.PathLike):
        yield from read_blocks(text, encoding)
        return
    protect_if_open(text)
    line = 1
    # A file is read before the next item is asked for, since that may close it.
    for kind, items in groupby(text, type):
        if issubclass(kind, os.PathLike):
            for path in items:
                yield from read_blocks(cast(PathLike, path), encoding)
            continue
        while batch := list(islice(items, sizes.BLOCK_SENTENCES)):
            if line == 1 and kind is str and all(map(os.path.isfile, cast(list[str], batch))):
                notice(f"{batch[0]!r} is read as a sentence; wrap a file's name in Path()")
            yield Block(_joined(batch), "<sentences>", line)
            line += len(batch)


def _joined(sentences: list[Any]) -> str:
    """They are all of one type."""
    if isinstance(sentences[0], str):
        text = "\n".join(sentences).replace("\ufeff", "") + "\n"
        if text.count("\n") == len(sentences):
            return text
    return "".join(map(line_of, sentences))


def line_of(sentence: Sentence) -> str:
    text = sentence if isinstance(sentence, str) else " ".join(sentence)
    return text.replace("\n", " ").replace("\ufeff", "") + "\n"


def rereadable(text: Text, encoding: str = "utf-8") -> Text:
    """The text itself if it is a regular file; otherwise its lines, since a pipe is read once."""
    if isinstance(text, str | os.PathLike) and Path(text).is_file():
        return text
    return [line for block in blocks_of(text, encoding) for line in block.text.split("\n")[:-1]]
