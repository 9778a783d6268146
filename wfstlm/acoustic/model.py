"""The acoustic model: a front end, an HMM for each phone, and the transducer H."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pynini

from wfstlm.acoustic import hmm
from wfstlm.acoustic.audio import conform, read_audio
from wfstlm.acoustic.features import FrontEnd
from wfstlm.acoustic.hmm import PhoneHmm
from wfstlm.acoustic.mixtures import Mixtures
from wfstlm.arrays import Floats
from wfstlm.automaton.table import table_of
from wfstlm.errors import InputError
from wfstlm.files import PathLike, name_of, reading
from wfstlm.formats import container
from wfstlm.text.vocabulary import symbol_table

KIND = container.Kind("acoustic model", 1)
_HMM_ARRAYS = ("initial", "transitions", "exits")
_MIXTURE_ARRAYS = ("weights", "means", "covariances")


class AcousticModel:
    """Made by `wfstlm.train_am`, `wfstlm.load_am` and `from_hmmlearn`.

    The states of all phones are numbered in order. State i is column i of `log_likelihoods`, and
    input label i + 1 of H.
    """

    def __init__(self, hmms: Mapping[str, PhoneHmm], silence: str | None, front_end: FrontEnd):
        if len({phone.mixtures.means.shape[2] for phone in hmms.values()}) != 1:
            raise InputError("give at least one phone, and the same number of features to all")
        if silence is not None and silence not in hmms:
            raise InputError(f"the silence phone {silence!r} has no model")
        self._hmms, self._silence, self._front_end = dict(hmms), silence, front_end
        self._mixtures = Mixtures.joined([phone.mixtures for phone in hmms.values()])

    @classmethod
    def from_hmmlearn(
        cls, models: Mapping[str, Any], *, silence: str | None = None, rate: int = 16000
    ) -> AcousticModel:
        """Takes a `GaussianHMM` or `GMMHMM` for each phone, of any topology and covariance type.

        hmmlearn's models never end. A phone is left from its last state with probability 0.5,
        unless its model has an `exitprob_` array with a probability for each state.
        """
        hmms = {name: hmm.from_hmmlearn(name, model) for name, model in models.items()}
        return cls(hmms, silence, FrontEnd(rate))

    def to_hmmlearn(self) -> dict[str, Any]:
        """A `GMMHMM` for each phone, or a `GaussianHMM` if it has no mixtures, with `exitprob_`."""
        return {name: hmm.to_hmmlearn(phone) for name, phone in self._hmms.items()}

    @property
    def phones(self) -> list[str]:
        return list(self._hmms)

    @property
    def silence(self) -> str | None:
        """The phone that may come between words."""
        return self._silence

    def features(self, audio: PathLike | Floats, rate: int | None = None) -> Floats:
        """MFCCs of a file, or of samples at `rate` (by default the model's): a row every 10 ms."""
        own = self._front_end.rate
        if isinstance(audio, str | os.PathLike):
            return self._front_end.features(read_audio(audio, own))
        return self._front_end.features(conform(audio, rate or own, own))

    def log_likelihoods(self, features: Floats) -> Floats:
        """ln p(frame | state), with a row for each frame."""
        features, width = np.asarray(features), self._mixtures.means.shape[2]
        if features.ndim != 2 or features.shape[1] != width:
            raise InputError(f"the model takes frames of {width} features, not {features.shape}")
        if not np.isfinite(features).all():
            raise InputError("the features hold NaN or infinite values")
        return self._mixtures.log_likelihoods(features)

    def to_fst(self) -> pynini.Fst:
        """H: reads one state for each frame, and writes each phone as it begins."""
        arcs, names = [], ["<eps>"]
        for label, (name, phone) in enumerate(self._hmms.items(), 1):
            states = range(len(names), len(names) + len(phone.initial))
            names += [f"{name}_{i}" for i in range(len(states))]
            moves = [(0, s, label, p, s) for s, p in zip(states, phone.initial, strict=True)]
            for state, row, leave in zip(states, phone.transitions, phone.exits, strict=True):
                moves += [
                    (state, s, 0, p * (1 - leave), s) for s, p in zip(states, row, strict=True)
                ]
                moves.append((state, 0, 0, leave, 0))
            arcs += [(s, i, o, -math.log(p), t) for s, i, o, p, t in moves if p > 0]
        phones = symbol_table(["<eps>", *self._hmms], "phones")
        return table_of(arcs, {0: 0.0}).to_fst("standard", symbol_table(names, "states"), phones)

    def save(self, path: PathLike) -> None:
        arrays: dict[str, Floats] = {}
        for i, phone in enumerate(self._hmms.values()):
            arrays |= {f"{i}/{key}": getattr(phone, key) for key in _HMM_ARRAYS}
            arrays |= {f"{i}/{key}": getattr(phone.mixtures, key) for key in _MIXTURE_ARRAYS}
        fields = {
            "phones": self.phones,
            "silence": self.silence,
            "front_end": asdict(self._front_end),
        }
        container.write(path, KIND, container.Contents(fields, arrays))


def load_am(path: PathLike) -> AcousticModel:
    """Opens what `AcousticModel.save` wrote."""
    with reading(path) as stream, container.read(stream, name_of(path), KIND) as (fields, arrays):
        hmms = {}
        for i, name in enumerate(fields["phones"]):
            initial, transitions, exits = (arrays[f"{i}/{key}"] for key in _HMM_ARRAYS)
            mixtures = Mixtures(*(arrays[f"{i}/{key}"] for key in _MIXTURE_ARRAYS))
            hmms[name] = PhoneHmm(initial, transitions, exits, mixtures)
        return AcousticModel(hmms, fields["silence"], FrontEnd(**fields["front_end"]))


def front_end_of(am: AcousticModel) -> FrontEnd:
    return am._front_end


def as_acoustic_model(source: AcousticModel | PathLike) -> AcousticModel:
    return source if isinstance(source, AcousticModel) else load_am(source)
