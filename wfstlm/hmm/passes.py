"""From cepstra to words: adapting to the speaker, scoring the frames, and searching."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from wfstlm._runtime.arrays import Bools, Floats
from wfstlm.errors import InputError
from wfstlm.hmm.acoustic_model import AcousticParts
from wfstlm.hmm.adaptation import fit_transform, transformed
from wfstlm.search.engine import Engine
from wfstlm.search.stream import Hypothesis, Reader, Stream, states_of

_SPEECH_WHEN_MUTED, _SPEECH_NEAR_MUTED = 20.0, 1.0  # Costs for each frame.
ADAPTATION_FRAMES = 30_000  # Five minutes say enough about a speaker.


class Speaker(NamedTuple):
    mean: Floats  # One row, or one for each frame of a recording.
    transform: Floats | None = None


class Passes(NamedTuple):
    parts: AcousticParts
    engine: Engine
    first_pass: Engine  # It aligns, for a model that adapts.
    reader: Reader

    def decode(self, cepstra: Floats, speaker: Speaker | None = None) -> Hypothesis:
        return self.search(self.emissions(cepstra, speaker))

    def search(self, blocks: Iterable[Floats]) -> Hypothesis:
        stream = Stream(self.engine, self.reader)
        for emissions in blocks:
            stream.feed(emissions)
        return stream.finish()

    def emissions(self, cepstra: Floats, speaker: Speaker | None) -> Iterator[Floats]:
        """A block at a time. With no speaker, the utterance is all that is known of one."""
        if speaker is None and self.parts.adapted is None:
            speaker = Speaker(self.parts.front_end.local_means(cepstra))
        for _, scores in self._scored(cepstra, speaker or self.adapt([cepstra])):
            yield scores

    def adapt(self, cepstra: Sequence[Floats]) -> Speaker:
        """A first pass aligns the speaker's frames, and the transform is fitted to that."""
        front_end, units, _, adapted = self.parts
        mean, budget, aligned = front_end.mean(cepstra), ADAPTATION_FRAMES, []
        if adapted is None:
            return Speaker(mean)
        for each in cepstra:
            if budget <= 0:
                break
            for features, scores in self._scored(each[:budget], Speaker(mean)):
                stream = Stream(self.first_pass, self.reader)
                stream.feed(scores)
                stream.finish()
                states = states_of(stream)
                is_speech = ~units.is_silence[states]
                aligned.append((features[: len(states)][is_speech], states[is_speech]))
            budget -= len(each)
        return Speaker(mean, fit_transform(aligned, adapted))

    def scores(self, features: Floats, speaker: Speaker, muted: Bools, spoilt: Bools) -> Floats:
        """No model has met digital silence, so it is told of it (see `FrontEnd.muted`)."""
        _, units, mixtures, adapted = self.parts
        if mixtures.width != features.shape[1]:
            raise InputError(
                f"the model takes {mixtures.width} features of its own; use decode_emissions"
            )
        if adapted is None or speaker.transform is None:
            scores = mixtures.log_likelihoods(features)
        else:
            scores = adapted.log_likelihoods(transformed(features, speaker.transform))
        if units.silence is not None:
            scores[spoilt] = -_SPEECH_NEAR_MUTED * ~units.is_silence
            scores[muted] = -_SPEECH_WHEN_MUTED * ~units.is_silence
        return scores

    def _scored(self, cepstra: Floats, speaker: Speaker) -> Iterator[tuple[Floats, Floats]]:
        front_end, at = self.parts.front_end, 0
        muted, spoilt = front_end.muted(cepstra)
        for features in front_end.feature_blocks(cepstra, speaker.mean):
            own, at = slice(at, at + len(features)), at + len(features)
            yield features, self.scores(features, speaker, muted[own], spoilt[own])
