"""Forced alignment: the decoder's search, with a transcript as its grammar."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from wfstlm._runtime.arrays import Floats
from wfstlm._runtime.files import PathLike
from wfstlm.audio.features import FRAME_SECONDS
from wfstlm.ctc.alignment import WILDCARD, respelt, with_wildcard
from wfstlm.ctc.engine import CtcReader, Options, engine_for
from wfstlm.ctc.evidence import Evidence
from wfstlm.ctc.graph import CtcGraph, Knowledge
from wfstlm.ctc.token_lists.description import Tokens
from wfstlm.ctc.token_lists.reading import TokensLike, read_token_list
from wfstlm.errors import InputError, UsageError, notice
from wfstlm.formats.fst_conventions import model_of
from wfstlm.fst.arc_table import ArcTable, table_of
from wfstlm.fst.operations import one_path
from wfstlm.hmm import english
from wfstlm.hmm.acoustic_model import AcousticModel, acoustic_parts, as_acoustic_model, cepstra_of
from wfstlm.hmm.decoder import Decoder, decode_cepstra
from wfstlm.lexicon.coverage import needing_every_word
from wfstlm.lexicon.g2p.completion import is_punctuation
from wfstlm.lexicon.g2p.model import G2pLike
from wfstlm.lexicon.lexicon import LexiconLike, as_lexicon, columns_of
from wfstlm.lm.model import Model
from wfstlm.search.frames import as_matrix
from wfstlm.search.lattice import TimedWord
from wfstlm.search.stream import Hypothesis, Stream
from wfstlm.text.vocabulary import Vocabulary

_BEAMS = (300.0, 3000.0, float("inf"))
_FREE_PHONES: dict[str, Any] = {"beam": 60.0, "max_active": 500, "word_penalty": 5.0}
# In nats a frame. It lies between right and wrong transcripts of LibriSpeech's and AN4's
# development speakers.
_MOST_MISFIT = 2.5
_FEWEST_FRAMES = 100  # Fewer are weaker evidence.


def align(
    audio: PathLike | Floats,
    transcript: str | Sequence[str],
    *,
    am: AcousticModel | PathLike | None = None,
    lexicon: LexiconLike | None = None,
    g2p: G2pLike | None = None,
    rate: int | None = None,
) -> list[TimedWord]:
    """Finds when each word of a transcript is said in a recording.

    A `Notice` warns of a transcript that fits the sound far worse than some other phones would.

    Args:
        audio: The path of an audio file, or an array of samples: floats from −1 to 1 or int16, with
            a column for each channel if there are several.
        transcript: What is said, as a string or a list of words. Punctuation that stands alone
            takes no time, unless the lexicon has it.
        am: An `AcousticModel`, or the path of its file or Sphinx folder. By default it is the model
            of the `english` extra, and then the lexicon has a default too.
        lexicon: A `Lexicon`, the path of its file, or a mapping from words to pronunciations.
        g2p: A `PairModel`, or the path of its file, to pronounce the words that the lexicon lacks.
        rate: The rate of the samples in Hz; by default the acoustic model's. A file gives its own.

    Returns:
        Each word of the transcript, with its start and end in seconds.
    """
    am = as_acoustic_model(am)
    cepstra = cepstra_of(am, audio, rate)
    if lexicon is None:
        english.require_phones(am.phones)
        words = transcript.split() if isinstance(transcript, str) else transcript
        lexicon, g2p = english.lexicon_for(words, g2p), None
    return list(HmmAligner(am, lexicon, g2p=g2p).align(cepstra, transcript).timings)


def align_emissions(
    emissions: Any,
    transcript: str | Sequence[str],
    *,
    tokens: TokensLike,
    blank: int | None = None,
    **options: Any,
) -> list[TimedWord]:
    """Finds when each word of a transcript is said, from the output of a CTC model.

    Args:
        emissions: A NumPy array or a tensor with a row for each frame and a column for each token,
            holding logits, log-probabilities or probabilities.
        transcript: What is said, as a string or a list of words. Punctuation that has no token is
            passed over, and any sound will do for such a digit.
        tokens: The token of each column, in any form that `CtcDecoder` takes.
        blank: The column of the CTC blank, counted from 0; -1 is the last. By default it is told
            from the tokens' names and the emissions.
        **options: More arguments for `CtcDecoder`, such as `frame_seconds`, `delimiter`,
            `lexicon` or `g2p`, but not `beam`.

    Returns:
        Each word of the transcript, with its start and end in seconds.
    """
    return list(CtcAligner(tokens, blank=blank, **options).align(emissions, transcript).timings)


class HmmAligner:
    """Aligns cepstra, and warns of a transcript that fits far worse than free phones do."""

    def __init__(
        self,
        am: AcousticModel,
        lexicon: LexiconLike,
        skip_unknown: bool = False,
        g2p: G2pLike | None = None,
    ) -> None:
        self._am, self._lexicon = am, as_lexicon(lexicon)
        self._skip_unknown, self._g2p = skip_unknown, g2p
        self._free_phones = _phone_decoder(am)

    def align(self, cepstra: Floats, transcript: str | Sequence[str], name: str = "") -> Hypothesis:
        def search(grammar: Model, beam: float) -> Hypothesis:
            options: dict[str, Any] = {"g2p": self._g2p, "skip_unknown": self._skip_unknown}
            decoder = Decoder(self._am, self._lexicon, grammar, beam=beam, **options)
            return decode_cepstra(decoder, cepstra)

        words = _words_of(transcript)
        unsaid = set(filter(is_punctuation, words))
        if unsaid:
            unsaid.difference_update(columns_of(self._lexicon).words)
        spelt = ["" if word in unsaid else word for word in words]
        result = _forced([word for word in spelt if word], search)
        if _misfit(result, decode_cepstra(self._free_phones, cepstra)) > _MOST_MISFIT:
            notice(
                f"{name}{': ' * bool(name)}the transcript fits the sound badly, so its times may "
                "be wrong; check that it is this recording's, and that it leaves nothing out"
            )
        return _as_written(result, words, spelt)


def _phone_decoder(am: AcousticModel) -> Decoder:
    """Its words are the model's phones, and any may follow any."""
    pauses = acoustic_parts(am).units.pauses.costs
    phones = [phone for phone in am.phones if phone not in pauses] or am.phones
    lexicon = {f"phone{number}": [phone] for number, phone in enumerate(phones)}
    vocabulary = Vocabulary.of(lexicon)
    arcs = [(0, label, label, 0.0, 0) for label in vocabulary.labels(list(lexicon)).tolist()]
    return Decoder(am, lexicon, _grammar(table_of(arcs, {0: 0.0}), vocabulary), **_FREE_PHONES)


def _misfit(forced: Hypothesis, free: Hypothesis) -> float:
    """How much more the transcript costs, for each frame in which either search hears speech."""
    seconds = max(sum(word.end - word.start for word in each.timings) for each in (forced, free))
    return (forced.cost - free.cost) / max(seconds / FRAME_SECONDS, _FEWEST_FRAMES)


def _grammar(table: ArcTable, vocabulary: Vocabulary) -> Model:
    return Model(model_of(table, dict(enumerate(vocabulary.symbols)), backoff=None, file=None))


class CtcAligner:
    """Takes `CtcDecoder`'s options, and learns the token list from all that it aligns."""

    def __init__(
        self,
        tokens: TokensLike,
        *,
        blank: int | None = None,
        delimiter: str | None = None,
        language: str | None = None,
        lexicon: LexiconLike | None = None,
        g2p: G2pLike | None = None,
        skip_unknown: bool = False,
        encoding: str = "utf-8",
        **options: Any,
    ) -> None:
        if "beam" in options:
            raise UsageError(
                "alignment widens its own beam until the transcript fits; leave it out"
            )
        if others := set(options).difference(Options._fields):
            raise UsageError(f"alignment has no option {others.pop()!r}")
        listed = read_token_list(tokens, encoding, language)
        self._knowledge = Knowledge.of(None, None, lexicon, g2p, skip_unknown, encoding)
        self._evidence = Evidence(listed, blank, delimiter, self._knowledge.has_phones)
        self._options = Options(**options)

    def align(self, emissions: Any, transcript: str | Sequence[str]) -> Hypothesis:
        words = _words_of(transcript)
        matrix = as_matrix(emissions)
        # The transcript says where words end, so the tokens need not.
        tokens = replace(self._evidence.tokens_after(matrix), is_joined=True)
        spelt, knowledge = respelt(words, tokens, self._knowledge)
        if any(WILDCARD in word for word in spelt):
            with suppress(InputError):  # It needs a frame, which a digit that is not said lacks.
                return _as_written(
                    self._search(*with_wildcard(tokens, matrix), spelt, knowledge), words, spelt
                )
            spelt = [word.replace(WILDCARD, "") for word in spelt]
        return _as_written(self._search(tokens, matrix, spelt, knowledge), words, spelt)

    def _search(
        self, tokens: Tokens, matrix: Floats, spelt: list[str], knowledge: Knowledge
    ) -> Hypothesis:
        def search(grammar: Model, beam: float) -> Hypothesis:
            graph = CtcGraph(tokens, replace(knowledge, lm=grammar, units="words"))
            engine = engine_for(graph, self._options._replace(beam=beam))
            stream = Stream(engine, CtcReader(graph, None))
            stream.feed(matrix)
            return stream.finish()

        return _forced([word for word in spelt if word], search)


def _as_written(result: Hypothesis, words: list[str], spelt: list[str]) -> Hypothesis:
    """A word that had nothing to spell takes no time, at the end of the one before."""
    found = iter(result.timings)
    timings = []
    end = result.timings[0].start
    for word, spelling in zip(words, spelt, strict=True):
        timed = next(found)._replace(word=word) if spelling else TimedWord(word, end, end)
        timings.append(timed)
        end = timed.end
    return replace(result, words=tuple(words), timings=tuple(timings))


def _words_of(transcript: str | Sequence[str]) -> list[str]:
    words = transcript.split() if isinstance(transcript, str) else list(transcript)
    if not words:
        raise InputError("the transcript is empty")
    return words


def _forced(
    transcript: str | Sequence[str], search: Callable[[Model, float], Hypothesis]
) -> Hypothesis:
    words = _words_of(transcript)
    vocabulary = Vocabulary.of(words)
    grammar = _grammar(one_path(vocabulary.labels(words).tolist()), vocabulary)
    for beam in _BEAMS:
        with needing_every_word():
            result = search(grammar, beam)
        if result.complete:
            return result
    raise InputError(
        f"the transcript does not fit into {result.frames} frames; "
        "check that it is this recording's"
    )
