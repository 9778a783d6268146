"""Chooses a fixed vocabulary, or the most frequent words."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from wfstlm.arrays import Floats
from wfstlm.errors import InputError, UsageError, notice, some
from wfstlm.files import PathLike, read_lines
from wfstlm.text.preparation import Preparation
from wfstlm.text.vocabulary import RESERVED, Vocabulary


@dataclass(frozen=True)
class Limit:
    words: PathLike | Iterable[str] | None = None
    top: int | None = None
    cutoff: float = 0  # A word must occur more often than this.

    def __post_init__(self) -> None:
        if self.top is not None and (self.top < 1 or self.words is not None):
            raise UsageError("give --top 1 or more, or --vocabulary, but not both")

    def __bool__(self) -> bool:
        return self.words is not None or self.top is not None or self.cutoff > 0

    def of(
        self,
        met: Vocabulary,
        counts: Floats,
        prepare: Preparation,
        encoding: str,
        keep_unseen: bool,
    ) -> Vocabulary:
        """The words that stay. Equal counts are ranked in code-point order."""
        symbols = met.symbols
        ranked = [i for i in np.argsort(-counts, kind="stable").tolist() if i >= len(RESERVED)]
        kept = {symbols[i] for i in ranked[: self.top] if counts[i] > self.cutoff}
        unseen: set[str] = set()
        if self.words is not None:
            listed = {prepare.spelling(word) for word in _listed(self.words, encoding)}
            kept, unseen = kept & listed, listed.difference(symbols)
        if not kept:
            only_case = {w.casefold() for w in unseen} & {w.casefold() for w in symbols}
            advice = "they differ in case; try --lowercase" if only_case else "widen the vocabulary"
            raise InputError(f"no word of the text is in the vocabulary; {advice}")
        if unseen and not keep_unseen:
            notice(
                f"words that are not in the text need phi with no classes: {some(sorted(unseen))}"
            )
        return Vocabulary.of(kept | unseen if keep_unseen else kept)


def _listed(words: PathLike | Iterable[str], encoding: str) -> Iterable[str]:
    """A file's words are the first on each line, so that a lexicon or a words.txt will do."""
    if not isinstance(words, str | os.PathLike):
        return [word for given in words for word in given.split()]
    firsts = (line.split()[0] for _, line in read_lines(words, encoding))
    return [word for word in firsts if word != "#0"]
