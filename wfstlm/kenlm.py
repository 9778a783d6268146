"""KenLM's Python surface: replace `import kenlm` by `from wfstlm import kenlm`.

It loads KenLM's binaries, and any plain n-gram model or exact mixture that `wfstlm.load` does.
Unlike the rest of wfstlm it follows KenLM in giving an unknown word log10 −100 if the model has
no <unk>.
"""

from __future__ import annotations

import copyreg
import enum
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import total_ordering
from typing import Any, NamedTuple

from wfstlm import _kernel
from wfstlm._runtime.files import name_of, opened, reading
from wfstlm.errors import InputError
from wfstlm.formats.kenlm_binary import file as kenlm_file
from wfstlm.formats.model_parts import longest_order
from wfstlm.lm.model import Model as Loaded, load, require_undamaged, scorer_of
from wfstlm.lm.word_readers import PreparingReader, WordReader

__all__ = [
    "ARPALoadComplain",
    "Config",
    "FullScoreReturn",
    "LanguageModel",
    "LoadMethod",
    "Model",
    "State",
]

LoadMethod = enum.IntEnum(
    "LoadMethod", "LAZY POPULATE_OR_LAZY POPULATE_OR_READ READ PARALLEL_READ", start=0
)
ARPALoadComplain = enum.IntEnum("ARPALoadComplain", "ALL EXPENSIVE NONE", start=0)


@dataclass
class Config:
    """KenLM's loading options, which are accepted so that its programs run, and have no effect.

    Attributes:
        load_method: A `LoadMethod`: how KenLM would bring the file into memory.
        show_progress: Whether KenLM would show a progress bar.
        arpa_complain: An `ARPALoadComplain`: when KenLM would advise a binary file over ARPA.
    """

    load_method: int = LoadMethod.POPULATE_OR_READ
    show_progress: bool = True
    arpa_complain: int = ARPALoadComplain.ALL


class FullScoreReturn(NamedTuple):
    """The score of one word, as `Model.BaseFullScore` gives it.

    Attributes:
        log_prob: The word's log10 probability in its context.
        ngram_length: The length of the n-gram that matched.
        oov: Whether the word is out of the model's vocabulary.
    """

    log_prob: float
    ngram_length: int
    oov: bool


@total_ordering
class State(_kernel.Context):
    """The context of the next word: as many earlier words as the model can still use.

    Equal states give equal scores to whatever follows. A new one has no context.
    """

    def __eq__(self, other: object) -> bool:
        return self._words == other._words if isinstance(other, State) else NotImplemented

    def __lt__(self, other: State) -> bool:
        return self._words < other._words if isinstance(other, State) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(self._words))

    def __repr__(self) -> str:
        return f"<State of {len(self._words)} words>"

    def __reduce__(self) -> tuple[Any, ...]:
        saved = vars(self) | {"_history": tuple(self._words)}
        return copyreg.__newobj__, (type(self),), saved  # type: ignore[attr-defined]

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self._words = list(vars(self).pop("_history", ()))


class Model:
    """An n-gram model with the methods of `kenlm.Model`. `word in model` tests its vocabulary.

    Attributes:
        order: The length of the longest n-grams.
        path: The absolute path of its file, as bytes.
    """

    def __init__(self, path: str | bytes | os.PathLike[str], config: Config | None = None) -> None:
        """Opens a model, or raises `OSError` as KenLM does.

        Args:
            path: A KenLM binary, or an ARPA, .wlm or FST file that holds a plain n-gram model
                or an exact mixture.
            config: Is accepted, and has no effect.
        """
        self.path = os.fsencode(os.path.abspath(path))  # noqa: PTH100
        self._loaded: Loaded | None = None  # A KenLM binary is read as it lies.
        try:
            self._reader, self.order = self._open(os.fsdecode(path))
        except InputError as error:
            raise OSError(f"Cannot read model: {error}") from None

    def _open(self, path: str) -> tuple[WordReader, int]:
        with opened(path) as file:
            if file.head.startswith(kenlm_file.MAGIC):
                with reading(file) as stream:
                    binary = kenlm_file.read(stream, name_of(file))
                return _kernel.binary_reader(binary.tables), len(binary.counts)
            self._loaded = load(file)
        require_undamaged(self._loaded)
        scorer = scorer_of(self._loaded)
        if (reader := scorer.word_reader) is None:
            raise InputError(f"{name_of(path)} is not a plain n-gram model; use wfstlm.load")
        if scorer.prepare.fields():
            reader = PreparingReader(reader, scorer.prepare)
        return reader, longest_order(scorer.description)

    def __repr__(self) -> str:
        return f"<Model from {os.path.basename(self.path)!r}>"  # noqa: PTH119

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.path,)

    def __contains__(self, word: str | bytes) -> bool:
        return self._reader.knows(word)

    def score(self, sentence: str | bytes, bos: bool = True, eos: bool = True) -> float:
        """Gives the log10 probability of a sentence.

        Args:
            sentence: Words between spaces, as a string or UTF-8 bytes.
            bos: Start from the context <s>, rather than from no context.
            eos: Also score the </s> after the last word.

        Returns:
            The sum of its words' log10 probabilities.
        """
        return self._reader.score(sentence, bool(bos), bool(eos))

    def perplexity(self, sentence: str | bytes) -> float:
        """Gives the perplexity of one sentence.

        Args:
            sentence: Words between spaces, as a string or UTF-8 bytes.

        Returns:
            10 to the power of −`score` / n, where n counts the words, known or not, and </s>.
        """
        return math.pow(
            10, -self.score(sentence) / len(self._reader.full_scores(sentence, True, True))
        )

    def full_scores(
        self, sentence: str | bytes, bos: bool = True, eos: bool = True
    ) -> Iterator[tuple[float, int, bool]]:
        """Scores a sentence word by word.

        Args:
            sentence: Words between spaces, as a string or UTF-8 bytes.
            bos: Start from the context <s>, rather than from no context.
            eos: Also score the </s> after the last word.

        Yields:
            For each word, and then for </s> if `eos`: its log10 probability, the length of the
            n-gram that matched, and whether it is out of the vocabulary.
        """
        return iter(self._reader.full_scores(sentence, bool(bos), bool(eos)))

    def BeginSentenceWrite(self, state: State) -> None:
        """Sets a state to the start of a sentence.

        Args:
            state: Is overwritten with the context <s>.
        """
        self._reader.begin_sentence(state)

    def NullContextWrite(self, state: State) -> None:
        """Sets a state to no context, so that the next word is scored as a unigram.

        Args:
            state: Is overwritten with the empty context.
        """
        state._words = []

    def BaseScore(self, in_state: State, word: str | bytes, out_state: State) -> float:
        """Scores one word in a context, and moves the context on.

        Args:
            in_state: The context before the word.
            word: One word, as a string or UTF-8 bytes.
            out_state: Is overwritten with the context after the word.

        Returns:
            The word's log10 probability.
        """
        return self._reader.base_score(in_state, word, out_state)

    def BaseFullScore(
        self, in_state: State, word: str | bytes, out_state: State
    ) -> FullScoreReturn:
        """Scores one word as `BaseScore` does, and says how it was found.

        Args:
            in_state: The context before the word.
            word: One word, as a string or UTF-8 bytes.
            out_state: Is overwritten with the context after the word.

        Returns:
            The word's log10 probability, the length of the n-gram that matched, and whether the
            word is out of the vocabulary.
        """
        return FullScoreReturn._make(self._reader.base_full_score(in_state, word, out_state))


LanguageModel = Model
