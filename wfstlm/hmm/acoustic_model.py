"""The acoustic model: a front end, HMMs with tied states, and their mixtures."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wfstlm._runtime import guard
from wfstlm._runtime.arrays import Floats
from wfstlm._runtime.files import PathLike, name_of, reading
from wfstlm._runtime.fst_libraries import pynini
from wfstlm.audio.features import FrontEnd
from wfstlm.audio.reading import read_samples
from wfstlm.errors import InputError
from wfstlm.formats import container
from wfstlm.hmm import english, phone_hmm
from wfstlm.hmm.gaussians import GaussianMixtures
from wfstlm.hmm.phone_hmm import PhoneHmm
from wfstlm.hmm.tied_mixtures import TiedMixtures
from wfstlm.hmm.units import Units
from wfstlm.search.settings import SearchSettings
from wfstlm.text.vocabulary import symbol_table

KIND = container.FileFormat("acoustic model", 2, without_checksums=(1,))


class AcousticParts(NamedTuple):
    front_end: FrontEnd
    units: Units
    mixtures: GaussianMixtures | TiedMixtures
    # For features that were normalised and transformed by speaker. None if it does not adapt.
    adapted: GaussianMixtures | None = None


class AcousticModel:
    """An HMM for each phone, whose states score frames of audio with mixtures of Gaussians.

    Get one from `wfstlm.train_am`, `wfstlm.load_am` or `from_hmmlearn`. A tied state is an HMM
    state that several triphones may share. Tied state i is column i of `log_likelihoods`, and input
    label i + 1 of `to_fst`. In a monophone model they are the states of all phones, in order.
    """

    def __init__(self, parts: AcousticParts, settings: SearchSettings | None = None) -> None:
        self._parts, self._settings = parts, settings or SearchSettings()
        self._sources = guard.inputs()  # The files that saving it must not replace.

    @classmethod
    def from_hmmlearn(
        cls, models: Mapping[str, Any], *, silence: str | None = None, rate: int = 16000
    ) -> AcousticModel:
        """Makes an acoustic model of HMMs that were trained with hmmlearn.

        hmmlearn's models never end. A phone is left from its last state with probability 0.5,
        unless its model has an `exitprob_` array with a probability for each state.

        Args:
            models: A `GaussianHMM` or `GMMHMM` for each phone, by its name, of any topology and
                covariance type. All take the same number of features.
            silence: The phone among them that may come between words; by default none does.
            rate: The sample rate, in Hz, to which audio is converted for `features`.

        Returns:
            A monophone model. If its HMMs were trained on other features than those of `features`,
            pass its `log_likelihoods` to `Decoder.decode_emissions`.
        """
        hmms = {name: phone_hmm.from_hmmlearn(name, model) for name, model in models.items()}
        if len({mixtures.means.shape[2] for _, mixtures in hmms.values()}) != 1:
            raise InputError("give at least one phone, and the same number of features to all")
        if silence is not None and silence not in hmms:
            raise InputError(f"the silence phone {silence!r} has no model")
        units = Units({name: topology for name, (topology, _) in hmms.items()}, silence)
        return cls(
            AcousticParts(
                FrontEnd(rate), units, GaussianMixtures.joined([m for _, m in hmms.values()])
            )
        )

    def to_hmmlearn(self) -> dict[str, Any]:
        """Converts the HMMs to hmmlearn's classes.

        Returns:
            A `GMMHMM`, or with no mixtures a `GaussianHMM`, for each phone or distinct triphone, by
            its name.
        """
        units, mixtures = self._parts.units, self._parts.mixtures
        if not isinstance(mixtures, GaussianMixtures):
            raise InputError("hmmlearn has no mixtures that share Gaussians, as this model's do")
        topologies = list(units.phones.values())
        return {
            name: phone_hmm.to_hmmlearn(topologies[phone], mixtures[states])
            for name, (phone, states) in zip(units.names, units.members, strict=True)
        }

    @property
    def phones(self) -> list[str]:
        """The names of the phones that have an HMM, the silence phone included."""
        return list(self._parts.units.phones)

    @property
    def silence(self) -> str | None:
        """The name of the phone that may come between words, or None if there is none."""
        return self._parts.units.silence

    @property
    def settings(self) -> dict[str, float]:
        """The `beam`, `max_active`, `lm_weight` and `word_penalty` that a `Decoder` starts from."""
        return asdict(self._settings)

    def features(self, audio: PathLike | Floats, rate: int | None = None) -> Floats:
        """Computes the features of a recording that `log_likelihoods` takes.

        Args:
            audio: The path of an audio file, or an array of samples: floats from −1 to 1 or int16,
                with a column for each channel if there are several.
            rate: The rate of the samples in Hz; by default the acoustic model's. A file gives its
                own.

        Returns:
            An array with a row for every 10 ms: 13 MFCCs less their mean over the nearby speech,
            then their first and second differences. A Sphinx model has its own form of these.
        """
        front_end, cepstra = self._parts.front_end, cepstra_of(self, audio, rate)
        return front_end.features(cepstra, front_end.local_means(cepstra))

    def log_likelihoods(self, features: Floats) -> Floats:
        """Scores each frame in each tied state, with no adaptation to the speaker.

        Args:
            features: An array with a row for each frame, as `features` returns.

        Returns:
            An array of ln p(frame | tied state), with a row for each frame and a column for each
            tied state.
        """
        features, width = np.asarray(features), self._parts.mixtures.width
        if features.ndim != 2 or features.shape[1] != width:
            raise InputError(f"the model takes frames of {width} features, not {features.shape}")
        if not np.isfinite(features).all():
            raise InputError("the features hold NaN or infinite values")
        return self._parts.mixtures.log_likelihoods(features)

    def to_fst(self) -> pynini.Fst:
        """Converts the HMMs to the transducer H.

        Returns:
            A transducer that reads one tied state for each frame, and writes each phone or triphone
            as it begins.
        """
        units = self._parts.units
        names = {0: "<eps>"}
        for phone, states in units.members:
            for place, state in enumerate(states.tolist()):
                names[state + 1] = f"{self.phones[phone]}_{place if units.tying is None else state}"
        inputs = symbol_table({name: label for label, name in sorted(names.items())}, "states")
        return units.hmms.to_fst(
            "standard", inputs, symbol_table(["<eps>", *units.names], "phones")
        )

    def context_fst(self) -> pynini.Fst:
        """Makes the transducer C, which ties each triphone to its neighbours.

        Returns:
            A transducer from what `to_fst` writes to phones. For monophones it is the identity. If
            triphones depend on their place in the word, a phone that is a word's first, last or
            only one is marked _B, _E or _S.
        """
        units = self._parts.units
        tables = (
            symbol_table(["<eps>", *names], "phones")
            for names in (units.names, units.marked_phones)
        )
        return units.context.to_fst("standard", *tables)

    def save(self, path: PathLike) -> None:
        """Writes the model to a file that `wfstlm.load_am` opens.

        Args:
            path: The file to write, by convention with a name that ends in .am.
        """
        front_end, units, mixtures, adapted = self._parts
        if type(front_end) is not FrontEnd:
            raise InputError("a Sphinx model cannot be saved as our own; copy its folder")
        groups = {"mixtures": mixtures, "adapted": adapted} | dict(enumerate(units.phones.values()))
        arrays = {
            f"{name}/{key}": array
            for name, group in groups.items()
            if group
            for key, array in asdict(group).items()
        }
        arrays |= {} if units.tying is None else {"tying": units.tying.astype(np.int32)}
        fields = {"phones": self.phones, "silence": self.silence, "front_end": asdict(front_end)}
        with guard.guarding(self._sources):
            container.write(path, KIND, container.Contents(fields, arrays))


@guard.guarding()
def load_am(path: PathLike | None = None) -> AcousticModel:
    """Opens an acoustic model.

    Args:
        path: A file that `AcousticModel.save` or `wfstlm train-am` wrote, or the folder of a CMU
            Sphinx model. By default it is the English model of the `english` extra.

    Returns:
        The model, for a `Decoder` or for `align`.
    """
    path = english.files().am if path is None else path
    if Path(path).is_dir():
        from wfstlm.hmm import sphinx

        return AcousticModel(AcousticParts(*sphinx.read_sphinx(Path(path))), sphinx.SETTINGS)
    guard.allow_update(path)
    with (
        reading(path) as stream,
        container.read(stream, name_of(path), KIND) as (fields, arrays, _),
    ):

        def group(name: object) -> dict[str, Any]:
            return {
                key.split("/")[1]: array
                for key, array in arrays.items()
                if key.startswith(f"{name}/")
            }

        phones = {str(name): PhoneHmm(**group(i)) for i, name in enumerate(fields["phones"])}
        units = Units(phones, fields["silence"], arrays.get("tying"))
        sets = [
            GaussianMixtures(**group(name)).checked()
            for name in ("mixtures", "adapted")
            if group(name)
        ]
        if {mixtures.means.shape[::2] for mixtures in sets} != {
            (units.columns, sets[0].means.shape[2])
        }:
            raise ValueError("its mixtures do not fit its states")
        return AcousticModel(AcousticParts(FrontEnd(**fields["front_end"]), units, *sets))


def as_acoustic_model(source: AcousticModel | PathLike | None) -> AcousticModel:
    return source if isinstance(source, AcousticModel) else load_am(source)


def acoustic_parts(am: AcousticModel) -> AcousticParts:
    return am._parts


def search_settings(am: AcousticModel) -> SearchSettings:
    return am._settings


def cepstra_of(am: AcousticModel, audio: PathLike | Floats, rate: int | None) -> Floats:
    front_end = am._parts.front_end
    if isinstance(audio, str | os.PathLike):
        return front_end.cepstra_of(read_samples(audio))
    return front_end.cepstra_of([(audio, rate or front_end.rate)])
