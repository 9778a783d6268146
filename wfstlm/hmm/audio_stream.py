"""Recognises audio as it comes."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from wfstlm._runtime.arrays import Floats
from wfstlm.audio.features import MUTED_REACH, CepstraStream
from wfstlm.audio.means import LOCAL_FRAMES, SMOOTHING
from wfstlm.errors import InputError
from wfstlm.hmm.passes import ADAPTATION_FRAMES, Passes, Speaker
from wfstlm.search.stream import Hypothesis, Stream

_OPENING = 500  # Lively frames that tell enough of the speaker for the search to begin.
_STEP = 10  # Frames that are searched together, so that the sizes of chunks do not matter.


class AudioStream:
    """Gives partial results as audio comes, and the final one as soon as it ends.

    Features depend on the speaker's mean, which only the whole utterance gives. So the first five
    seconds of speech are searched when they are all there, and each later frame with the mean of
    the latest speech. A partial result before then comes from a search of its own.
    """

    def __init__(self, passes: Passes, rate: int) -> None:
        self._passes, self._front_end = passes, passes.parts.front_end
        self._source: CepstraStream | None = CepstraStream(self._front_end, rate)
        self._stored = np.empty((_OPENING, self._front_end.cepstra), np.float32)
        self._frames, self._seconds = 0, 0.0
        self._search, self._searched = Stream(passes.engine, passes.reader), 0
        # Of the frames that have been counted, the latest lively ones.
        self._counted, self._lively = 0, self._front_end.lively(self._cepstra)
        self._speaker: Speaker | None = None  # Until the opening has been heard.
        self._adapted_at = 0

    def feed(self, samples: Floats) -> None:
        """Takes the next chunk of the audio.

        Args:
            samples: An array of any length at the stream's rate: floats from −1 to 1, or int16.
        """
        started = time.thread_time()
        self._store(self._open_source().feed(samples))
        self._catch_up()
        self._seconds += time.thread_time() - started

    def partial(self) -> Hypothesis:
        """Gives the words heard so far. More audio can change them.

        Returns:
            The best path so far, without a word that is still under way.
        """
        self._open_source()
        if self._speaker is None and self._frames:
            speaker = Speaker(self._front_end.mean([self._cepstra]))
            self._search_until(self._counted - MUTED_REACH, speaker)
        return self._search.partial()

    def finish(self, *, revise: bool = False) -> Hypothesis:
        """Ends the utterance. The stream cannot be used again.

        Args:
            revise: Search all of the audio again, now that all is known of its speaker.

        Returns:
            The best word sequence. With `revise`, or for under five seconds of speech, it is the
            one that `Decoder.decode` gives for all the samples in one piece.
        """
        started, source = time.thread_time(), self._open_source()
        self._source = None
        self._store(source.finish()[self._frames :])
        if revise or self._speaker is None:
            self._search.finish()
            result = self._passes.decode(self._cepstra)
        else:
            self._catch_up()
            self._search_until(self._frames, self._speaker)
            result = self._search.finish()
        return replace(result, seconds=self._seconds + time.thread_time() - started)

    @property
    def _cepstra(self) -> Floats:
        return self._stored[: self._frames]

    def _open_source(self) -> CepstraStream:
        if self._source is None:
            raise InputError("this stream has finished; ask the decoder for another")
        return self._source

    def _store(self, new: Floats) -> None:
        end = self._frames + len(new)
        if end > len(self._stored):
            self._stored = np.resize(self._stored, (2 * end, new.shape[1]))
        self._stored[self._frames : end] = new
        self._frames = end

    def _catch_up(self) -> None:
        while self._counted + _STEP <= self._frames:
            self._count_step()
            if len(self._lively.times) < _OPENING:
                continue
            if self._speaker is None and self._searched:
                self._search.finish()
                self._search, self._searched = Stream(self._passes.engine, self._passes.reader), 0
            self._speaker = self._speaker_so_far()
            self._search_until(self._counted - MUTED_REACH, self._speaker)

    def _count_step(self) -> None:
        """Whether a frame is lively depends on later ones, so it is judged once they have come."""
        self._counted += _STEP
        reach = self._front_end.short_pause + SMOOTHING
        around = self._stored[max(self._counted - _STEP - 2 * reach, 0) : self._counted]
        lively, end = self._front_end.lively(around), len(around) - reach
        new = lively.part((end - _STEP <= lively.times) & (lively.times < end))
        self._lively = self._lively.joined(new).part(slice(-LOCAL_FRAMES, None))

    def _speaker_so_far(self) -> Speaker:
        """A transform belongs to its mean. Both are fitted again whenever the audio has doubled."""
        if self._passes.parts.adapted is None:
            return Speaker(self._lively.mean())
        if self._speaker and not 2 * self._adapted_at <= self._counted <= ADAPTATION_FRAMES:
            return self._speaker
        self._adapted_at = self._counted
        return self._passes.adapt([self._stored[: self._counted]])

    def _search_until(self, end: int, speaker: Speaker) -> None:
        while self._searched < end:
            count = min(end - self._searched, _OPENING)
            before = min(self._searched, MUTED_REACH)
            around = self._cepstra[self._searched - before : self._searched + count + MUTED_REACH]
            own = slice(before, before + count)
            features = self._front_end.features(around, speaker.mean)[own]
            muted, spoilt = self._front_end.muted(around)
            self._search.feed(self._passes.scores(features, speaker, muted[own], spoilt[own]))
            self._searched += count
