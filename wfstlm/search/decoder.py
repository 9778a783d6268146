"""Viterbi beam search over (H∘L)∘G, composed on the fly."""

from __future__ import annotations

import threading
import time
from dataclasses import dataclass, replace

import numpy as np
import pynini

from wfstlm import _kernel
from wfstlm.acoustic.features import FRAME_SECONDS
from wfstlm.acoustic.lexicon import Lexicon, LexiconLike, as_lexicon
from wfstlm.acoustic.model import AcousticModel, as_acoustic_model
from wfstlm.arrays import Floats
from wfstlm.automaton.table import ArcTable
from wfstlm.errors import InputError, Malformed, UsageError, notice, some
from wfstlm.files import PathLike
from wfstlm.model import Model, as_model, stored_of
from wfstlm.search.nbest import Path, best_paths
from wfstlm.search.network import network_of
from wfstlm.search.rescoring import Alternative
from wfstlm.search.settings import SearchSettings

_FRAMES_AT_ONCE = 1000  # Between two chances for Python to see Ctrl-C.


@dataclass(frozen=True)
class Hypothesis:
    """The best path that the search found."""

    words: tuple[str, ...]
    cost: float  # Acoustic + lm_weight · lm_cost + word_penalty · words.
    lm_cost: float  # −ln p of the path through G, </s> included.
    complete: bool  # If not, no path reached a final state and this is the best partial one.
    frames: int
    active_states: float  # The mean over frames.
    seconds: float  # Processor time.
    alternatives: tuple[Alternative, ...] = ()  # With `nbest`: distinct, and the best first.

    @property
    def text(self) -> str:
        return " ".join(self.words)

    @property
    def real_time_factor(self) -> float:
        return self.seconds / (max(self.frames, 1) * FRAME_SECONDS)


class Decoder:
    """Recognises speech. Threads can share one.

    Args:
        am: An acoustic model, or its file.
        lexicon: A `Lexicon`, its file, or a mapping from words to pronunciations.
        lm: A model, its file, or a pynini acceptor with a symbol table.
        beam: Paths that cost this much more than the best one are dropped; `math.inf` keeps all.
        max_active: At most this many states go on to the next frame.
        lm_weight: Multiplies the language model's costs.
        word_penalty: Is added for each word.
        nbest: List up to this many word sequences, among those that pruning left.
        skip_unknown: Drop pronunciations that have a phone which `am` lacks.
    """

    def __init__(
        self,
        am: AcousticModel | PathLike,
        lexicon: LexiconLike,
        lm: Model | PathLike | pynini.Fst,
        *,
        beam: float = SearchSettings.beam,
        max_active: int = SearchSettings.max_active,
        lm_weight: float = SearchSettings.lm_weight,
        word_penalty: float = SearchSettings.word_penalty,
        nbest: int = 0,
        skip_unknown: bool = False,
    ) -> None:
        if nbest < 0:
            raise UsageError(f"nbest must be 0 or more, not {nbest}")
        self._nbest = nbest
        self._settings = SearchSettings(beam, max_active, lm_weight, word_penalty)
        self._am, lexicon = as_acoustic_model(am), as_lexicon(lexicon)
        self._lm = as_model(lm)
        self._vocabulary, self._grammar, _ = stored_of(self._lm)
        self._hmms = self._am.to_fst()
        phones = self._hmms.output_symbols()
        assert phones is not None
        self._lexicon = lexicon.to_fst(
            phones,
            self._vocabulary.symbol_table(),
            silence=self._am.silence,
            skip_unknown=skip_unknown,
        )
        self._report_coverage(lexicon)
        self._network = network_of(self._hmms, self._lexicon)
        self._per_thread = threading.local()

    @property
    def H(self) -> pynini.Fst:
        """From HMM states to phones."""
        return self._hmms.copy()

    @property
    def L(self) -> pynini.Fst:
        """From phones to the words that the lexicon and the language model share."""
        return self._lexicon.copy()

    @property
    def G(self) -> pynini.Fst:
        """The language model, over L's word table."""
        return self._lm.to_fst()

    def decode(self, audio: PathLike | Floats, rate: int | None = None) -> Hypothesis:
        """Recognises a file, or samples at `rate`."""
        started = time.thread_time()
        result = self.decode_emissions(self._am.log_likelihoods(self._am.features(audio, rate)))
        return replace(result, seconds=time.thread_time() - started)

    def decode_emissions(self, emissions: Floats) -> Hypothesis:
        """Searches log-likelihoods, with a row for each frame and a column for each HMM state."""
        started = time.thread_time()
        frames = np.ascontiguousarray(emissions, np.float32)
        columns = self._hmms.num_states() - 1
        if frames.ndim != 2 or frames.shape[1] != columns:
            raise InputError(f"expected a column for each of {columns} states, not {frames.shape}")
        if not (frames < np.inf).all():
            raise InputError("the emissions hold NaN or +inf; pass log-likelihoods")
        try:
            search = self._search()
            search.begin()
            for at in range(0, len(frames), _FRAMES_AT_ONCE):
                search.advance(frames[at : at + _FRAMES_AT_ONCE])
            path = search.best()
        except Malformed:
            self._per_thread.search = None  # It stopped half way through a state.
            raise
        paths = []
        if self._nbest:
            paths = best_paths(search.links(), self._nbest) or [
                Path(tuple(path.words), path.cost, path.lm_cost)
            ]
        return Hypothesis(
            alternatives=tuple(map(self._alternative, paths)),
            words=tuple(self._vocabulary.symbols[label] for label in path.words),
            cost=path.cost,
            lm_cost=path.lm_cost,
            complete=path.complete,
            frames=len(frames),
            active_states=path.active / max(len(frames), 1),
            seconds=time.thread_time() - started,
        )

    def _alternative(self, path: Path) -> Alternative:
        s = self._settings
        acoustic = path.cost - s.lm_weight * path.lm_cost - s.word_penalty * len(path.words)
        return Alternative(
            tuple(self._vocabulary.symbols[label] for label in path.words), acoustic, path.lm_cost
        )

    def _search(self) -> _kernel.Search:
        """Each thread keeps its search, and with it the composed states that it has met."""
        search: _kernel.Search | None = getattr(self._per_thread, "search", None)
        if search is None:
            s = self._settings
            search = self._per_thread.search = _kernel.Search(
                self._network,
                self._grammar.kernel,
                beam=s.beam,
                max_active=int(min(s.max_active, 2**31)),
                lm_weight=s.lm_weight,
                word_penalty=s.word_penalty,
                word_graph=self._nbest > 0,
            )
        return search

    def _report_coverage(self, lexicon: Lexicon) -> None:
        spoken = {self._vocabulary.symbols[i] for i in ArcTable.from_fst(self._lexicon).olabels}
        silent = [word for word in self._lm.words if word not in spoken]
        if len(silent) == len(self._lm.words):
            advice = "check that they are for the same language and phone set"
            if set(silent) & set(lexicon.words):
                advice = "every shared word has a phone that the acoustic model lacks"
            elif {w.casefold() for w in silent} & {w.casefold() for w in lexicon.words}:
                advice = "they differ in case, so write both in the same case"
            raise InputError(f"{lexicon} and the language model share no usable word; {advice}")
        if silent:
            notice(
                f"{len(silent)} of the language model's {len(self._lm.words)} words have no "
                f"pronunciation and cannot be recognised: {some(silent)}"
            )
