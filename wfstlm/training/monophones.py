"""Viterbi training of monophone GMM-HMMs from a flat start."""

from __future__ import annotations

import logging
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wfstlm.acoustic.data import Utterance, read_folder
from wfstlm.acoustic.features import FrontEnd
from wfstlm.acoustic.hmm import PhoneHmm
from wfstlm.acoustic.lexicon import Lexicon, LexiconLike, as_lexicon, pronunciations
from wfstlm.acoustic.mixtures import Mixtures
from wfstlm.acoustic.model import AcousticModel
from wfstlm.arrays import Floats, Ints, offsets_of
from wfstlm.errors import InputError, UsageError, notice, some
from wfstlm.files import PathLike
from wfstlm.parallel import in_order
from wfstlm.search.alignment import Aligner
from wfstlm.text.vocabulary import Vocabulary
from wfstlm.training.mixtures import FRAMES_PER_COMPONENT, reestimate, single_gaussian, split

STATES = 3  # For each phone, left to right.
_FIRST_PASSES = 8  # With single Gaussians, while the alignments settle.
_PASSES = 3  # After each doubling of the mixtures.
_EM_STEPS = 3
_VARIANCE_FLOOR = 0.01  # Of the variance of all frames.

log = logging.getLogger(__name__)


class Example(NamedTuple):
    id: str
    words: tuple[str, ...]
    features: Floats


def train_am(
    data: PathLike,
    lexicon: LexiconLike,
    *,
    gaussians: int = 32,
    silence: str = "SIL",
    rate: int = 16000,
    encoding: str = "utf-8",
) -> AcousticModel:
    """Trains an HMM for each phone of the lexicon, from transcripts with no times.

    Args:
        data: A folder with wav.scp and text, and optionally segments.
        lexicon: Training chooses among a word's pronunciations.
        gaussians: The most for each state. A state with few frames gets fewer.
        silence: The name of the phone that may come between words. It need not be in the lexicon.
        rate: Audio is resampled to this, in training and in decoding.
        encoding: Of the folder's files and the lexicon.
    """
    if gaussians < 1 or not 4000 <= rate <= 192000:
        raise UsageError("gaussians must be 1 or more, and the rate from 4000 to 192000")
    if silence.split() != [silence] or silence == "<eps>":
        raise UsageError(f"{silence!r} cannot be the name of a phone")
    lexicon, front_end = as_lexicon(lexicon, encoding), FrontEnd(rate)
    utterances = _pronounceable(read_folder(data, transcribed=True, encoding=encoding), lexicon)
    examples = list(in_order(lambda u: Example(u.id, u.words, u.features(front_end)), utterances))
    trainer = Trainer(examples, lexicon, silence, front_end)

    alignments = [trainer.equal_alignment(example) for example in examples]
    sizes = [min(2**i, gaussians) for i in range(1, (gaussians - 1).bit_length() + 1)]
    schedule = [1] * _FIRST_PASSES + [size for size in sizes for _ in range(_PASSES)]
    for number, components in enumerate(schedule, 1):
        if number > 1:
            alignments = trainer.align()
        fit = trainer.update(alignments, components)
        log.info(
            "pass %d of %d: up to %d Gaussians, %.2f a frame",
            number,
            len(schedule),
            components,
            fit,
        )

    if failed := [e.id for e, states in zip(examples, alignments, strict=True) if states is None]:
        notice(
            f"{len(failed)} transcripts do not fit their audio and were left out: {some(failed)}"
        )
    if unheard := trainer.unheard_phones():
        notice(f"these phones are in no transcript, so their models are untrained: {some(unheard)}")
    return trainer.model()


class Trainer:
    """Holds a mixture and a probability of moving on for each state, and improves them in turn."""

    def __init__(
        self, examples: list[Example], lexicon: Lexicon, silence: str, front_end: FrontEnd
    ):
        self.examples, self.lexicon, self.silence, self.front_end = (
            examples,
            lexicon,
            silence,
            front_end,
        )
        self.vocabulary = Vocabulary.of(word for example in examples for word in example.words)
        self.phones = sorted({silence, *(p for e in pronunciations(lexicon) for p in e.phones)})
        first = {phone: STATES * i for i, phone in enumerate(self.phones)}
        self.pause = first[silence] + np.arange(STATES)
        self.spellings: dict[str, list[Ints]] = defaultdict(list)
        for entry in pronunciations(lexicon):
            states = np.add.outer([first[phone] for phone in entry.phones], np.arange(STATES))
            self.spellings[entry.word].append(states.ravel())

        self.frames = np.concatenate([example.features for example in examples])
        self.floor = _VARIANCE_FLOOR * self.frames.var(axis=0, dtype=float)
        self.mixtures = [single_gaussian(self.frames, self.floor)] * (STATES * len(self.phones))
        self.moving_on = np.full(len(self.mixtures), 0.5)
        self.occupancy = np.zeros(len(self.mixtures), int)

    def equal_alignment(self, example: Example) -> Ints | None:
        """The flat start: quiet ends are silence, and the states share the rest equally."""
        frames, loudness = len(example.features), example.features[:, 0]
        spoken = [self.spellings[word][0] for word in example.words] or [self.pause]
        if frames < sum(map(len, spoken)):
            return None
        quiet, loud = np.percentile(loudness, [5, 95])
        speech = np.flatnonzero(loudness >= quiet + (loud - quiet) / 4)
        lengths = speech[0], speech[-1] + 1 - speech[0], frames - 1 - speech[-1]
        parts = zip((self.pause, np.concatenate(spoken), self.pause), lengths, strict=True)
        return np.concatenate(
            [states[np.arange(n) * len(states) // max(n, 1)] for states, n in parts]
        )

    def align(self) -> list[Ints | None]:
        aligner = Aligner(self.model(), self.lexicon, self.vocabulary)
        mixtures = Mixtures.joined(self.mixtures)

        def align(example: Example) -> Ints | None:
            variants = [states for word in example.words for states in self.spellings[word]]
            needed = np.unique(np.concatenate([self.pause, *variants]))
            emissions = np.full((len(example.features), len(self.mixtures)), -np.inf, np.float32)
            emissions[:, needed] = mixtures[needed].log_likelihoods(example.features)
            return aligner.align(emissions, example.words)

        return list(in_order(align, self.examples))

    def update(self, alignments: list[Ints | None], components: int) -> float:
        """Fits every state to its frames. Returns their mean log-likelihood."""
        unused = len(self.mixtures)
        if all(states is None for states in alignments):
            raise InputError(
                "every recording is too short for its transcript; check wav.scp and text"
            )
        pairs = zip(self.examples, alignments, strict=True)
        paths = [np.full(len(e.features), unused) if path is None else path for e, path in pairs]
        states = np.concatenate(paths)
        order, offsets = np.argsort(states, kind="stable"), offsets_of(states, unused + 1)
        self.occupancy = np.diff(offsets)[:unused]
        departures = np.concatenate([path[np.diff(path, append=-1) != 0] for path in paths])
        self.moving_on = (np.bincount(departures, minlength=unused)[:unused] + 1) / (
            self.occupancy + 2
        )

        def fit(state: int) -> tuple[Mixtures, float]:
            frames, mixture = (
                self.frames[order[offsets[state] : offsets[state + 1]]],
                self.mixtures[state],
            )
            if len(frames) < STATES:
                return mixture, 0.0
            mixture = split(mixture, min(components, len(frames) // FRAMES_PER_COMPONENT))
            for _ in range(_EM_STEPS if components > 1 else 1):
                mixture = reestimate(mixture, frames, self.floor)
            return mixture, float(mixture.log_likelihoods(frames).sum(dtype=float))

        fitted = list(in_order(fit, range(unused)))
        self.mixtures = [mixture for mixture, _ in fitted]
        return sum(score for _, score in fitted) / int(self.occupancy.sum())

    def unheard_phones(self) -> list[str]:
        heard = self.occupancy.reshape(-1, STATES).sum(axis=1).tolist()
        return [phone for phone, is_heard in zip(self.phones, heard, strict=True) if not is_heard]

    def model(self) -> AcousticModel:
        hmms = {}
        for i, phone in enumerate(self.phones):
            own = slice(STATES * i, STATES * (i + 1))
            *onward, leave = self.moving_on[own]
            transitions = np.diag([*(1 - np.array(onward)), 1.0]) + np.diag(onward, 1)
            first, last = np.eye(STATES)[[0, -1]]
            hmms[phone] = PhoneHmm(
                first, transitions, last * leave, Mixtures.joined(self.mixtures[own])
            )
        return AcousticModel(hmms, self.silence, self.front_end)


def _pronounceable(utterances: list[Utterance], lexicon: Lexicon) -> list[Utterance]:
    known = set(lexicon.words)
    kept = [utterance for utterance in utterances if known.issuperset(utterance.words)]
    missing = sorted({word for utterance in utterances for word in utterance.words} - known)
    if not any(utterance.words for utterance in kept):
        if not missing:
            raise InputError("the transcripts are empty; write 'id word word ...' in text")
        only_case = {w.casefold() for w in missing} <= {w.casefold() for w in known}
        advice = "write both in the same case" if only_case else "add them"
        raise InputError(
            f"every transcript has a word that {lexicon} lacks: {some(missing)}; {advice}"
        )
    if missing:
        left_out = len(utterances) - len(kept)
        notice(f"{left_out} utterances were left out because {lexicon} lacks {some(missing)}")
    return kept
