"""Recognises speech with GMM-HMMs: Viterbi beam search over (H∘C∘L)∘G, composed on the fly."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from wfstlm._runtime.arrays import Floats
from wfstlm._runtime.files import PathLike
from wfstlm._runtime.fst_libraries import pynini
from wfstlm.audio.features import FRAME_SECONDS
from wfstlm.hmm import english
from wfstlm.hmm.acoustic_model import (
    AcousticModel,
    acoustic_parts,
    as_acoustic_model,
    cepstra_of,
    search_settings,
)
from wfstlm.hmm.audio_stream import AudioStream
from wfstlm.hmm.graph import hmm_graph
from wfstlm.hmm.passes import Passes, Speaker as Speaker
from wfstlm.lexicon.coverage import missing_words
from wfstlm.lexicon.lexicon import Lexicon, LexiconLike, as_lexicon, columns_of, tree_of
from wfstlm.lm.model import Model, as_model, vocabulary_and_kernel
from wfstlm.search.engine import Engine
from wfstlm.search.settings import SearchSettings
from wfstlm.search.stream import Hypothesis, Reader
from wfstlm.text.vocabulary import symbol_table

if TYPE_CHECKING:
    from wfstlm.lexicon.g2p.model import G2pLike


class _DefaultFloat(float):
    """The default for our own models. Its type tells it from the same number given by a caller."""


class _DefaultInt(int):
    pass


_BEAM, _MAX_ACTIVE = _DefaultFloat(SearchSettings.beam), _DefaultInt(SearchSettings.max_active)
_LM_WEIGHT = _DefaultFloat(SearchSettings.lm_weight)
_WORD_PENALTY = _DefaultFloat(SearchSettings.word_penalty)


class Decoder:
    """Recognises speech in audio, with an acoustic model, a lexicon and a language model.

    Threads can share one, and it can be pickled. Costs, beams and penalties are in units of −ln p.
    The defaults of the beams and weights are for models from `train_am`; a Sphinx model brings its
    own, as `AcousticModel.settings`.

    Args:
        am: An `AcousticModel`, or the path of its file or Sphinx folder. By default it is the model
            of the `english` extra, and then the lexicon and the language model have defaults too.
        lexicon: A `Lexicon`, the path of its file, or a mapping from words to pronunciations. The
            English one takes words in any case, and guesses those that it lacks.
        lm: The language model: a `Model`, the path of its file, or a pynini acceptor with a symbol
            table.
        g2p: A `PairModel`, or the path of its file, to pronounce the words that the lexicon lacks.
        beam: Paths that cost this much more than the best one are dropped; `math.inf` keeps all.
        max_active: At most this many states go on to the next frame.
        lm_weight: Multiplies the language model's costs.
        word_penalty: A cost that is added for each word. A negative one favours more words.
        lattice_beam: Also make a lattice of the paths that cost at most this much more than the
            best, and give words a confidence. By default there is none, unless `nbest` asks for it.
        nbest: List up to this many word sequences from the lattice, as `alternatives`.
        skip_unknown: Drop a pronunciation that has a phone which `am` lacks, rather than raise
            `InputError`.
        encoding: The character encoding of the lexicon, and of a language model that is a text
            file.
    """

    def __init__(
        self,
        am: AcousticModel | PathLike | None = None,
        lexicon: LexiconLike | None = None,
        lm: Model | PathLike | pynini.Fst | None = None,
        *,
        g2p: G2pLike | None = None,
        beam: float = _BEAM,
        max_active: int = _MAX_ACTIVE,
        lm_weight: float = _LM_WEIGHT,
        word_penalty: float = _WORD_PENALTY,
        lattice_beam: float | None = None,
        nbest: int = 0,
        skip_unknown: bool = False,
        encoding: str = "utf-8",
    ) -> None:
        self._am = as_acoustic_model(am)
        self._parts = acoustic_parts(self._am)
        settings = _settings(
            self._am,
            beam=beam,
            max_active=max_active,
            lm_weight=lm_weight,
            word_penalty=word_penalty,
        )
        if lm is None:
            english.require_phones(self._am.phones)
        self._lm = english.language_model() if lm is None else as_model(lm, encoding)
        words, units = self._lm.words, self._parts.units
        lexicon = lexicon_for(words, self._am, lexicon, g2p, encoding)
        vocabulary, _ = vocabulary_and_kernel(self._lm)
        find = vocabulary.tokenizer.find
        self._tree = tree_of(lexicon, units.labels, find, skip_unknown, units.has_positions)
        sayable = set(map(vocabulary.symbols.__getitem__, self._tree.words.tolist()))
        self._missing = missing_words(words, sayable, str(lexicon), columns_of(lexicon).words)
        network = hmm_graph(units, self._tree).compiled(len(vocabulary))
        reader = Reader(vocabulary, units.columns)
        engine = Engine(
            network, self._lm, settings, FRAME_SECONDS, nbest=nbest, lattice_beam=lattice_beam
        )
        first_pass = Engine(network, self._lm, settings, FRAME_SECONDS, align=True)
        self._passes = Passes(self._parts, engine, first_pass, reader)

    @property
    def missing_words(self) -> list[str]:
        """The language model's words that have no pronunciation."""
        return list(self._missing)

    @property
    def H(self) -> pynini.Fst:
        """The HMMs, as a transducer from their states to phones or triphones."""
        return self._am.to_fst()

    @property
    def C(self) -> pynini.Fst:
        """The transducer from triphones to phones; for monophones, the identity."""
        return self._am.context_fst()

    @property
    def L(self) -> pynini.Fst:
        """The transducer from phones to the words that the lexicon and the language model share."""
        units = self._parts.units
        phones = symbol_table(["<eps>", *units.marked_phones], "phones")
        words = self._passes.reader.vocabulary.symbol_table()
        return self._tree.table(units.pauses, units.labels).to_fst("standard", phones, words)

    @property
    def G(self) -> pynini.Fst:
        """The language model, as an acceptor over L's word table."""
        return self._lm.to_fst()

    def with_settings(
        self, *, lattice_beam: float | None = None, nbest: int | None = None, **search: Any
    ) -> Decoder:
        """Gives a decoder with other settings. It shares this one's graph, so it takes no time.

        Args:
            lattice_beam: As for `Decoder`; by default this decoder's.
            nbest: Likewise.
            **search: New values for any of `beam`, `max_active`, `lm_weight` and `word_penalty`.

        Returns:
            The new decoder. This one does not change.
        """
        parts, engine, first_pass, reader = self._passes
        other, settings = copy.copy(self), replace(engine.settings, **search)
        engine = replace(
            engine,
            settings=settings,
            lattice_beam=engine.lattice_beam if lattice_beam is None else lattice_beam,
            nbest=engine.nbest if nbest is None else nbest,
        )
        other._passes = Passes(parts, engine, replace(first_pass, settings=settings), reader)
        return other

    def decode(self, audio: PathLike | Floats, rate: int | None = None) -> Hypothesis:
        """Recognises one utterance. A model that adapts to its speaker does so on this alone.

        Args:
            audio: The path of an audio file, or an array of samples: floats from −1 to 1 or int16,
                with a column for each channel if there are several.
            rate: The rate of the samples in Hz; by default the acoustic model's. A file gives its
                own.

        Returns:
            The best word sequence, with its times and costs.
        """
        started = time.thread_time()
        result = decode_cepstra(self, cepstra_of(self._am, audio, rate))
        return replace(result, seconds=time.thread_time() - started)

    def decode_emissions(self, emissions: Floats) -> Hypothesis:
        """Recognises one utterance from acoustic scores that are already computed.

        Args:
            emissions: Natural-log likelihoods, with a row for each 10 ms frame and a column for
                each tied state, as `AcousticModel.log_likelihoods` returns.

        Returns:
            The best word sequence, with its times and costs.
        """
        return self._passes.search([emissions])

    def stream(self, rate: int | None = None) -> AudioStream:
        """Starts to recognise one utterance whose samples come in chunks.

        Args:
            rate: The rate of the samples in Hz; by default the acoustic model's.

        Returns:
            A stream: `feed` it each chunk, ask for a `partial` result at any time, then `finish`.
        """
        return AudioStream(self._passes, rate or self._parts.front_end.rate)


def _settings(am: AcousticModel, **given: Any) -> SearchSettings:
    defaults = (_DefaultFloat, _DefaultInt)
    chosen = {name: value for name, value in given.items() if not isinstance(value, defaults)}
    return replace(search_settings(am), **chosen)


def lexicon_for(
    words: list[str],
    am: AcousticModel,
    lexicon: LexiconLike | None,
    g2p: G2pLike | None,
    encoding: str = "utf-8",
) -> Lexicon:
    """The one given, or the English one, with guesses at the words that it lacks."""
    if lexicon is None:
        english.require_phones(am.phones)
        return english.lexicon_for(words, g2p)
    lexicon = as_lexicon(lexicon, encoding)
    if g2p is None:
        return lexicon
    from wfstlm.lexicon.g2p.completion import completed

    return completed(lexicon, words, g2p, am.phones)


def decode_cepstra(decoder: Decoder, cepstra: Floats, speaker: Speaker | None = None) -> Hypothesis:
    return decoder._passes.decode(cepstra, speaker)


def emissions_of(decoder: Decoder, cepstra: Floats, speaker: Speaker | None) -> Iterator[Floats]:
    return decoder._passes.emissions(cepstra, speaker)


def adapt(decoder: Decoder, cepstra: Sequence[Floats]) -> Speaker:
    return decoder._passes.adapt(cepstra)
