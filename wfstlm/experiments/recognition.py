"""A transcribed test set, scored once by the acoustic model and then decoded many times."""

import time
from dataclasses import asdict, dataclass

from wfstlm.acoustic.data import Utterance, read_folder
from wfstlm.acoustic.features import FRAME_SECONDS
from wfstlm.acoustic.lexicon import LexiconLike, as_lexicon
from wfstlm.acoustic.model import AcousticModel, as_acoustic_model, front_end_of
from wfstlm.arrays import Floats
from wfstlm.errors import InputError
from wfstlm.experiments.word_errors import WordErrors
from wfstlm.files import PathLike
from wfstlm.model import Model
from wfstlm.parallel import in_order
from wfstlm.search.decoder import Decoder, Hypothesis
from wfstlm.search.settings import SearchSettings


@dataclass(frozen=True)
class Recognition:
    hypotheses: list[Hypothesis]
    errors: WordErrors
    active_states: float  # The mean over frames.
    real_time_factor: float  # Processor time, from audio to words.


class SpeechSet:
    def __init__(
        self,
        data: PathLike,
        am: AcousticModel | PathLike,
        lexicon: LexiconLike,
        encoding: str,
        skip_unknown: bool,
    ) -> None:
        self.am, self.lexicon = as_acoustic_model(am), as_lexicon(lexicon, encoding)
        self.skip_unknown = skip_unknown
        utterances = read_folder(data, transcribed=True, encoding=encoding)
        self.transcripts = [utterance.words for utterance in utterances]
        if not any(self.transcripts):
            raise InputError(f"{data}: the transcripts are empty, so there is no error rate")
        scored = list(in_order(self._score, utterances))
        self.emissions = [emissions for emissions, _ in scored]
        self.acoustic_seconds = sum(seconds for _, seconds in scored)

    def _score(self, utterance: Utterance) -> tuple[Floats, float]:
        started = time.thread_time()
        emissions = self.am.log_likelihoods(utterance.features(front_end_of(self.am)))
        return emissions, time.thread_time() - started

    def recognise(self, lm: Model, settings: SearchSettings, nbest: int = 0) -> Recognition:
        decoder = Decoder(
            self.am,
            self.lexicon,
            lm,
            nbest=nbest,
            skip_unknown=self.skip_unknown,
            **asdict(settings),
        )
        hypotheses = list(in_order(decoder.decode_emissions, self.emissions))
        frames = sum(h.frames for h in hypotheses)
        seconds = self.acoustic_seconds + sum(h.seconds for h in hypotheses)
        return Recognition(
            hypotheses,
            WordErrors.of(self.transcripts, [h.words for h in hypotheses]),
            active_states=sum(h.active_states * h.frames for h in hypotheses) / frames,
            real_time_factor=seconds / (frames * FRAME_SECONDS),
        )
