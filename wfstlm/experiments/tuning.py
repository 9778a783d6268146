"""Chooses the decoder's weights and beams on development speech, in few decodes."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from wfstlm._runtime.arrays import Floats, Ints
from wfstlm._runtime.files import PathLike
from wfstlm._runtime.parallel import in_order
from wfstlm.ctc.token_lists.reading import TokensLike
from wfstlm.errors import UsageError, notice
from wfstlm.experiments.recognition import AnyDecoder, SpeechSet
from wfstlm.experiments.reweighting import best_paths
from wfstlm.experiments.speech_sets import Emissions, speech_set
from wfstlm.experiments.transcripts import Transcripts
from wfstlm.experiments.word_errors import WordErrors
from wfstlm.hmm import english
from wfstlm.hmm.acoustic_model import AcousticModel, as_acoustic_model
from wfstlm.lexicon.g2p.model import G2pLike
from wfstlm.lexicon.lexicon import LexiconLike
from wfstlm.lm.model import Model, as_model
from wfstlm.search.lattice import Lattice
from wfstlm.search.settings import CTC_SETTINGS, CtcSettings, SearchSettings

# One decode's lattices are tried with LM weights from half to twice its own, in these steps.
_STEPS = np.arange(-6, 7)
_GRID = np.array(list(product(_STEPS, _STEPS)))
_STRIDE, _LEVEL = 4.0, 0.3  # A rise of less than this · √errors is level.
_NEAR = 2  # After a move of at most this many steps, another decode would show nothing new.
_SMOOTHING_STEPS = 1.5  # Single points are noisy.
_PULL = 0.005  # Against moving for a gain that is noise: this · steps² · √errors.
_MOST_DECODES = 10
_NOISE = 0.25  # A decode with other weights must gain more than this · √errors.
_MOST_TURNS = 4  # Between that and the other weights.
# In units of the LM weight, which is the scale of the acoustic model's scores.
_PENALTY_STEP, _UNKNOWN_STEP, _LATTICE_BEAM = 1 / 3, 2, 8

_BEAM_STEP, _ACTIVE_STEP = 2**0.25, 2.0
_MOST_WIDENINGS, _MOST_TIGHTENINGS, _FEWEST_ACTIVE = 2, 24, 20
# Pruning may change this share of the words that were wrong anyway, or else of all words.
_SHARE_OF_ERRORS, _SHARE_OF_WORDS = 0.03, 0.002

log = logging.getLogger(__name__)


def tune(
    data: Emissions,
    *,
    am: AcousticModel | PathLike | None = None,
    lexicon: LexiconLike | None = None,
    lms: Sequence[Model | PathLike] | None = None,
    text: Transcripts | None = None,
    tokens: TokensLike | None = None,
    g2p: G2pLike | None = None,
    skip_unknown: bool = False,
    encoding: str = "utf-8",
    **options: Any,
) -> dict[str, float]:
    """Finds the decoder's settings that do best on some transcribed audio or CTC emissions.

    The weights minimise word errors. The beam and `max_active` are then the tightest that change
    few words: 3% as many as are wrong anyway, or 0.2% of all.

    Args:
        data: The path of a transcribed data folder, kept apart from the test set. With `tokens` it
            is emissions: the paths of their files, or a mapping from ids to matrices.
        am: For audio, an `AcousticModel`, or the path of its file or Sphinx folder. By default it
            is the English one, with its lexicon, as for `Decoder`.
        lexicon: A `Lexicon`, the path of its file, or a mapping from words to pronunciations.
        lms: Language models, or the paths of their files. One setting is chosen for all together.
            With the English acoustic model, the default is the English one.
        text: The transcripts of emissions: a file of `id word word ...` lines, or a mapping.
        tokens: The token of each column of the emissions, as for `CtcDecoder`.
        g2p: A `PairModel`, or the path of its file, to pronounce the words that the lexicon lacks.
        skip_unknown: Drop a pronunciation that has a phone which the acoustic model lacks, rather
            than raise `InputError`.
        encoding: The character encoding of the text files.
        **options: The decoder's other arguments, such as `blank`. Weights and beams among them are
            where tuning starts, but an `unknown_penalty` of `math.inf` stays.

    Returns:
        A dict of "beam", "max_active", "lm_weight", "word_penalty" and, for emissions,
        "unknown_penalty", to pass to `Decoder` or `CtcDecoder`.
    """
    if lms is None and tokens is None:
        am = as_acoustic_model(am)
        english.require_phones(am.phones)
        lms = [english.language_model()]
    if not lms:
        raise UsageError("give at least one language model to tune with, as --lm")
    if math.inf in (options.get("beam"), options.get("max_active")):
        raise UsageError("tuning starts from the beam and max-active, so they must be finite")
    options |= {"lexicon": lexicon, "g2p": g2p, "skip_unknown": skip_unknown, "encoding": encoding}
    models = [as_model(lm, encoding) for lm in lms]
    is_open = options.get("unknown_penalty") != math.inf and all(m.order for m in models)
    if tokens is not None and is_open:  # Such a search finds its way with narrow beams.
        options = {"beam": CTC_SETTINGS.beam, "max_active": CTC_SETTINGS.max_active} | options
    speech, start = speech_set(data, text, am=am, tokens=tokens, **options)
    tuner = Tuner(speech, [speech.decoder(model) for model in models])
    return asdict(tuner.beams(tuner.weights(start, widen=True)))


class _Trial(NamedTuple):
    settings: SearchSettings
    heard: list[tuple[str, ...]]  # By each decoder in turn.
    errors: int
    lattices: Sequence[Lattice | None] = ()


class Tuner:
    """Pools the errors of some decoders on a development set."""

    def __init__(self, speech: SpeechSet, decoders: Sequence[AnyDecoder]) -> None:
        self._speech, self._decoders = speech, decoders
        self._transcripts = list(speech.transcripts) * len(decoders)
        self._words = sum(map(len, self._transcripts))
        self._tried: dict[SearchSettings, _Trial] = {}

    def weights(self, start: SearchSettings, *, widen: bool = False) -> SearchSettings:
        """With `widen`, the start may be far off, and the beam grows in step with the LM weight."""
        start = replace(start, lm_weight=start.lm_weight or self._speech.defaults.lm_weight)
        beam_per_weight = start.beam / start.lm_weight if widen else 0
        settings = self._by_lattices(start, beam_per_weight)
        for _ in range(_MOST_TURNS):
            if not isinstance(settings, CtcSettings) or settings.unknown_penalty == math.inf:
                break
            penalty = self._unknown_penalty(settings)
            if penalty == settings.unknown_penalty:
                break
            settings = replace(settings, unknown_penalty=penalty)
            settings = self._by_lattices(settings, beam_per_weight)
        return settings

    def beams(self, settings: SearchSettings) -> SearchSettings:
        """Tightens the search while that changes little. If it is too tight, widens it first."""
        best = widest = self._decode(settings)

        def is_harmless(trial: _Trial) -> bool:
            changed = WordErrors.of(widest.heard, trial.heard).errors.sum()
            return bool(changed <= self._allowance(widest))

        # A wider search is dear, so it is tried only if a tighter one shows that pruning matters.
        if not is_harmless(self._decode(_tightened(settings, beam=1, max_active=1))):
            for _ in range(_MOST_WIDENINGS):
                widest = self._decode(_tightened(best.settings, beam=-2, max_active=-1))
                if best.errors - widest.errors <= self._allowance(widest) / 2:
                    break
                best = widest
        if is_harmless(best):
            best = self._tightest(best, "beam", _MOST_TIGHTENINGS, is_harmless)
            halvings = int(math.log(best.settings.max_active / _FEWEST_ACTIVE, _ACTIVE_STEP))
            best = self._tightest(best, "max_active", halvings, is_harmless)
        log.info("WER on the development set: %.2f%%", 100 * best.errors / self._words)
        return best.settings

    def _by_lattices(self, start: SearchSettings, beam_per_weight: float) -> SearchSettings:
        """Decodes, and moves to the LM weight and word penalty that suit the lattices best.

        It goes on until they stay, which from near the best takes one decode, and one to confirm.
        """

        def weighted(weight: float, penalty: float) -> SearchSettings:
            beam = max(start.beam, _rounded(beam_per_weight * weight))
            weight, penalty = _rounded(weight), _rounded(penalty)
            return replace(start, beam=beam, lm_weight=weight, word_penalty=penalty)

        settings, last = start, None
        for _ in range(_MOST_DECODES):
            lattice_beam = min(settings.beam, _LATTICE_BEAM * self._unit(settings))
            trial = self._decode(settings, lattice_beam=lattice_beam)
            if last and trial.errors > last.errors:  # Lattices know nothing of search errors.
                return last.settings
            surface, last = self._surface(trial), self._tried[settings]
            pull = _PULL * (_GRID**2).sum(axis=1) * math.sqrt(surface.min() + 1)
            best = np.argmin(surface.ravel() + pull)
            settings = weighted(*self._weights_about(settings)[best])
            if np.abs(_GRID[best]).max() > _NEAR:
                continue
            # Far from the best weight the errors hardly change, and lattices show no way on.
            for factor in _level_sides(surface) if beam_per_weight and trial.errors else ():
                far = weighted(factor * settings.lm_weight, factor * settings.word_penalty)
                if self._decode(far).errors < trial.errors - _NOISE * math.sqrt(trial.errors):
                    settings = far
                    break
            else:
                # Even a small step can make a narrow search lose its way.
                most = trial.errors + 2 * _NOISE * math.sqrt(trial.errors)
                return settings if self._decode(settings).errors <= most else last.settings
        notice(
            f"the weights were still moving after {_MOST_DECODES} decodes; "
            "check that the transcripts and the models belong to this speech"
        )
        return settings

    def _unknown_penalty(self, settings: CtcSettings) -> float:
        """By decoding: a lattice lacks the unknown words that too high a penalty kept out."""
        best, fewest = settings.unknown_penalty, self._decode(settings).errors
        noise = _NOISE * math.sqrt(fewest)
        for direction in (1, -1):
            at = best
            while at > 0 or direction > 0:
                step = max(_UNKNOWN_STEP * self._unit(settings), at / 3)
                at = max(_rounded(at + direction * step), 0.0)
                errors = self._decode(replace(settings, unknown_penalty=at)).errors
                if errors < fewest - noise:
                    best, fewest = at, errors
                # Above some penalty nothing changes, so on the way down a tie is no end.
                elif direction > 0 or errors > fewest + noise:
                    break
            if best != settings.unknown_penalty:
                break
        return best

    def _decode(self, settings: SearchSettings, **lattices: float) -> _Trial:
        if settings in self._tried and not lattices:
            return self._tried[settings]
        results = [self._speech.recognise(each, settings, **lattices) for each in self._decoders]
        errors = sum(int(result.errors.errors.sum()) for result in results)
        shown = ", ".join(f"{name} {value:g}" for name, value in asdict(settings).items())
        log.info("%s: WER %.2f%%", shown, 100 * errors / self._words)
        hypotheses = [h for result in results for h in result.hypotheses]
        self._tried[settings] = _Trial(settings, [h.words for h in hypotheses], errors)
        return self._tried[settings]._replace(lattices=[h.lattice for h in hypotheses])

    def _unit(self, settings: SearchSettings) -> float:
        """A poor language model gets little weight, and still needs penalties of some size."""
        return max(settings.lm_weight, self._speech.defaults.lm_weight / 2)

    def _weights_about(self, settings: SearchSettings) -> Floats:
        """The LM weight and the word penalty at each point of the grid."""
        weight = settings.lm_weight * 2 ** (_GRID[:, 0] / _STEPS[-1])
        penalty = settings.word_penalty + _GRID[:, 1] * _PENALTY_STEP * self._unit(settings)
        return np.column_stack([weight, penalty])

    def _surface(self, trial: _Trial) -> Floats:
        """The lattices' errors, smoothed, with a row for each LM weight of the grid."""
        from scipy.ndimage import gaussian_filter

        weights = self._weights_about(trial.settings)

        def errors_of(i: int) -> Ints:
            if (lattice := trial.lattices[i]) is None:
                return np.zeros(len(weights), int)
            paths, winners = best_paths(lattice, weights)
            return WordErrors.of([self._transcripts[i]] * len(paths), paths).errors[winners]

        errors = np.sum(list(in_order(errors_of, range(len(self._transcripts)))), 0, dtype=float)
        surface = errors.reshape(len(_STEPS), -1)
        return np.asarray(gaussian_filter(surface, _SMOOTHING_STEPS, mode="nearest"))

    def _allowance(self, trial: _Trial) -> float:
        return max(_SHARE_OF_ERRORS * trial.errors, _SHARE_OF_WORDS * self._words)

    def _tightest(
        self, start: _Trial, name: str, most: int, is_harmless: Callable[[_Trial], bool]
    ) -> _Trial:
        """Takes ever more steps until that does harm, and then bisects."""
        best, harmless, harmful = start, 0, most + 1
        while harmful - harmless > 1:
            steps = min(max(2 * harmless, 2), (harmless + harmful) // 2)
            trial = self._decode(_tightened(start.settings, **{name: steps}))
            if is_harmless(trial):
                best, harmless = trial, steps
            else:
                harmful = steps
        return best


def _level_sides(surface: Floats) -> list[float]:
    """A long stride of the LM weight, for each side on which the errors do not clearly rise."""
    level = surface.min() + _LEVEL * math.sqrt(surface.min())
    sides = [(_STRIDE, surface[-1]), (1 / _STRIDE, surface[0])]
    return [factor for factor, edge in sides if edge.min() <= level]


def _tightened(settings: SearchSettings, beam: int = 0, max_active: int = 0) -> SearchSettings:
    """By these numbers of steps. Negative ones widen."""
    return replace(
        settings,
        beam=_rounded(settings.beam / _BEAM_STEP**beam),
        max_active=round(settings.max_active / _ACTIVE_STEP**max_active),
    )


def _rounded(value: float) -> float:
    return float(f"{round(value, 6):.3g}")
