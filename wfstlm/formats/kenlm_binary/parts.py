"""A KenLM binary as a model of ours."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.arrays import Ints
from wfstlm.errors import InputError, Malformed, notice, some
from wfstlm.formats.kenlm_binary.file import KenlmFile, naming_damage
from wfstlm.fst.automaton import Automaton
from wfstlm.text.vocabulary import Vocabulary

QUICK_RECOVERY_NGRAMS = 2_000_000  # A binary with more is worth converting.


class KenlmParts:
    """Scores as it is. Other work first recovers its n-grams, and makes their automaton."""

    def __init__(self, file: KenlmFile, encoding: str) -> None:
        if file.word_list is None:
            raise InputError(
                f"{file.name}: this KenLM binary was built with -v, so it holds only hashes of its "
                "words; wfstlm.kenlm.Model can score with it, but anything else needs it built "
                "again without -v, or the ARPA file"
            )
        self._file, self._encoding = file, encoding
        self._automaton: Automaton | None = None
        self._recovering = threading.Lock()
        self.description: dict[str, Any] = {"method": "kenlm", "order": len(file.counts)}
        with naming_damage(file.name):
            text = _decoded(file.word_list, encoding, file.name)
            numbers = file.tables.find_all(file.word_list)
            self.vocabulary, self._labels = _vocabulary(text, numbers)
            self.has_unknown = file.tables.has_own_unknown()
            # As in KenLM, a model that lacks <s> or </s> reads it as <unk>, which is word 0.
            words = np.zeros(len(self.vocabulary), np.int32)
            words[self._labels] = numbers
            self.kernel = _kernel.KenlmScorer(file.tables, words, self.has_unknown)

    def __reduce__(self) -> tuple[Any, ...]:
        return KenlmParts, (self._file, self._encoding)

    @property
    def is_recovered(self) -> bool:
        return self._automaton is not None

    @property
    def is_slow_to_recover(self) -> bool:
        return not self.is_recovered and sum(self._file.counts) > QUICK_RECOVERY_NGRAMS

    @property
    def grammar(self) -> Automaton:
        return self.recover(advise=True)

    def recover(self, *, advise: bool) -> Automaton:
        """Makes the automaton, once. With `advise`, says how to avoid a long wait next time."""
        from wfstlm.formats.kenlm_binary import recovery

        with self._recovering:
            if self._automaton is None:
                name = self._file.name
                if advise and self.is_slow_to_recover:
                    notice(
                        f"{name}: recovering the {sum(self._file.counts):,} n-grams of a KenLM "
                        f"binary takes a while; to do it only once, run wfstlm convert {name} "
                        "lm.wlm and use that file"
                    )
                with naming_damage(name):
                    self._automaton = recovery.automaton(
                        self._file, self.vocabulary, self._labels, self.has_unknown
                    )
            return self._automaton


def _decoded(word_list: bytes, encoding: str, name: str) -> str:
    """KenLM takes any bytes as a word. One that is no text keeps a spelling of its own."""
    for attempt in ("utf-8", encoding):
        try:
            text = word_list.decode(attempt)
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"there is no encoding called {encoding!r}") from None
        if text.count("\0") == word_list.count(b"\0"):
            return text
    words = word_list.split(b"\0")
    spellings = [word.decode(errors="backslashreplace") for word in words]
    escaped = (s for word, s in zip(words, spellings, strict=True) if s.encode() != word)
    notice(
        f"{name}: some words are not UTF-8, and are spelt with escapes: {some(escaped)}; "
        "if all are in another encoding, name it with --encoding"
    )
    return "\0".join(spellings)


def _vocabulary(text: str, numbers: Ints) -> tuple[Vocabulary, Ints]:
    """Also gives the label of each listed word. `numbers` are those that their hashes lead to."""
    if any(gap in text for gap in (" ", "\t", "\n", "\r", "\0\0")):
        raise Malformed("a word in its list is empty or has a space")
    tokenizer = _kernel.Tokenizer(Vocabulary.of([]).listing)
    met = _kernel.add_words(tokenizer, text.replace("\0", "\n"))
    # A word that is listed twice leads to one of its two places.
    if (met[numbers] != met).any():
        raise Malformed("its word list does not match its words' hashes")
    vocabulary, labels = Vocabulary.sorting(tokenizer)
    return vocabulary, labels[met]
