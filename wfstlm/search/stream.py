"""One utterance on its way through the search."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.arrays import Floats, Ints
from wfstlm.errors import InputError
from wfstlm.lm.model import Model
from wfstlm.search.engine import Engine
from wfstlm.search.frames import as_matrix, check_frames
from wfstlm.search.lattice import (
    Alternative,
    Lattice,
    Links,
    TimedWord,
    timed_words,
    with_exact_lm_costs,
)
from wfstlm.text.vocabulary import Vocabulary

_FRAMES_AT_ONCE = 1000  # Between two chances for Python to see Ctrl-C.


@dataclass(frozen=True)
class Hypothesis:
    """What a decoder recognised in one utterance: the best path that its search found.

    Attributes:
        words: The recognised words, in order.
        cost: Acoustic cost + lm_weight · lm_cost + word_penalty · number of words. Lower is better.
        lm_cost: −ln p of the path through the language model, </s> included.
        complete: Whether a path reached a final state. If not, this is the best partial one.
        frames: How many frames were searched.
        duration: The length of the speech, in seconds.
        active_states: How many states the search kept in a frame, on average.
        seconds: The processor time that it took.
        timings: A `TimedWord` for each word.
        alternatives: If the decoder has `nbest`, distinct word sequences, the best first.
        lattice: The `Lattice` if the decoder has a `lattice_beam` or `nbest`, and otherwise None.
    """

    words: tuple[str, ...]
    cost: float
    lm_cost: float
    complete: bool
    frames: int
    duration: float
    active_states: float
    seconds: float = field(compare=False)
    timings: tuple[TimedWord, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    lattice: Lattice | None = field(default=None, compare=False)

    @property
    def text(self) -> str:
        """The words as one string, with spaces between them."""
        return " ".join(self.words)

    @property
    def real_time_factor(self) -> float:
        """Seconds of processor time for each second of speech. Under 1 is faster than real time."""
        return self.seconds / self.duration if self.duration else 0.0


class Reader:
    """What stands between the emissions and the search, and between its labels and words."""

    def __init__(self, vocabulary: Vocabulary, width: int) -> None:
        self.vocabulary, self.width = vocabulary, width

    def begin(self, search: _kernel.BeamSearch) -> None:
        search.begin()

    def checked(self, frames: Floats, first: int) -> Floats:
        frames = np.ascontiguousarray(frames, np.float32)
        check_frames(frames, first)
        return frames

    def advance(self, search: _kernel.BeamSearch, frames: Floats, first: int) -> None:
        search.advance(frames)

    def named(self, links: Links, search: _kernel.BeamSearch) -> tuple[Links, dict[int, str]]:
        labels = sorted(set(links.words.tolist()))
        return links, {label: self.vocabulary.symbols[label] for label in labels}

    def must_rescore(self) -> Model | None:
        """The language model, if a word just named is one of its own but has the cost of <unk>."""
        return None


class _Path(NamedTuple):
    """A path's words. It has a cost for each of them and one for its end, unless there is none."""

    words: tuple[str, ...] = ()
    timings: tuple[TimedWord, ...] = ()
    acoustic_costs: Floats = np.empty(0)
    lm_costs: Floats = np.empty(0)

    @classmethod
    def of(cls, links: Links, timings: list[TimedWord]) -> _Path:
        words = tuple([timed.word for timed in timings])
        return cls(words, tuple(timings), links.acoustic_costs, links.lm_costs)

    def continued(self, kept: int, links: Links, timings: list[TimedWord]) -> _Path:
        """Its first `kept` words, and then these."""
        rest = _Path.of(links, timings)
        return _Path(
            self.words[:kept] + rest.words,
            self.timings[:kept] + rest.timings,
            np.concatenate([self.acoustic_costs[:kept], rest.acoustic_costs]),
            np.concatenate([self.lm_costs[:kept], rest.lm_costs]),
        )


class Stream:
    """Takes emissions in chunks of any size, and ends with the same result as in one piece."""

    def __init__(self, engine: Engine, reader: Reader) -> None:
        self._engine, self._reader = engine, reader
        self._frames, self._seconds = 0, 0.0
        self._search: _kernel.BeamSearch | None = engine.borrow()
        self._inputs: list[int] = []
        self._last_partial = _Path()
        with self._working() as search:
            reader.begin(search)

    def feed(self, emissions: Any) -> None:
        """Searches the next frames of the utterance.

        Args:
            emissions: A matrix with a row for each new frame, in a form that the decoder takes for
                a whole utterance.
        """
        matrix = as_matrix(emissions, self._reader.width)
        for at in range(0, len(matrix), _FRAMES_AT_ONCE):
            frames = self._reader.checked(matrix[at : at + _FRAMES_AT_ONCE], self._frames)
            with self._working() as search:
                self._reader.advance(search, frames, self._frames)
            self._frames += len(frames)

    def partial(self) -> Hypothesis:
        """Gives the words heard so far. More frames can change them.

        Returns:
            The best path so far, without a word that is still under way.
        """
        with self._working() as search:
            best = search.partial()
            changed, names = self._reader.named(_chain(self._links(*best.links)), search)
            timings = timed_words(changed, names, self._engine.frame_seconds)
            self._last_partial = self._last_partial.continued(best.unchanged, changed, timings)
            return self._hypothesis(best, self._last_partial)

    def finish(self) -> Hypothesis:
        """Ends the utterance. The stream cannot be used again.

        Returns:
            The result that the decoder gives for all the frames in one piece.
        """
        with self._working() as search:
            result = self._final_result(search)
        self._search = None
        self._engine.give_back(search)
        return result

    @contextmanager
    def _working(self) -> Iterator[_kernel.BeamSearch]:
        """Holds the search, so that an error inside it, or a second thread, finds it gone."""
        search, self._search, started = self._search, None, time.thread_time()
        if search is None:
            raise InputError("this stream has finished or failed, or another thread is using it")
        yield search
        self._search, self._seconds = search, self._seconds + time.thread_time() - started

    def _final_result(self, search: _kernel.BeamSearch) -> Hypothesis:
        engine, best = self._engine, search.best(to_end=True)
        self._inputs = best.inputs
        links, names = self._reader.named(_chain(self._links(*best.links)), search)
        lattice = Lattice(links, names, engine.scales)
        if best.complete:
            if engine.makes_lattices:
                whole, names = self._reader.named(self._links(*search.lattice()), search)
                lattice = Lattice(whole, names, engine.scales)
            if (model := self._reader.must_rescore()) is not None:
                lattice, links = with_exact_lm_costs(lattice, model)
        if engine.makes_lattices and len(links.words):
            return self._hypothesis(best, _Path.of(links, lattice.best()), lattice)
        timings = timed_words(links, names, engine.frame_seconds)
        return self._hypothesis(best, _Path.of(links, timings))

    def _hypothesis(
        self, best: _kernel.BestPath, path: _Path, lattice: Lattice | None = None
    ) -> Hypothesis:
        engine = self._engine
        lm_cost = float(path.lm_costs.sum())
        cost = (
            path.acoustic_costs.sum()
            + engine.settings.lm_weight * lm_cost
            + engine.settings.word_penalty * len(path.words)
        )
        return Hypothesis(
            path.words,
            float(cost) if len(path.lm_costs) else np.inf,
            lm_cost,
            best.complete,
            self._frames,
            self._frames * engine.frame_seconds,
            best.active / max(self._frames, 1),
            self._seconds,
            path.timings,
            tuple(lattice.nbest(engine.nbest)) if lattice is not None and engine.nbest else (),
            lattice,
        )

    def _links(
        self,
        sources: Ints,
        targets: Ints,
        words: Ints,
        starts: Ints,
        ends: Ints,
        costs: Floats,
        lm_costs: Floats,
    ) -> Links:
        scales = self._engine.scales
        acoustic = costs - scales.lm_weight * lm_costs - scales.word_penalty * (words > 0)
        return Links(sources, targets, words, starts, ends, acoustic, lm_costs)


def states_of(stream: Stream) -> Ints:
    """For a finished stream of an engine that aligns: the column that each frame was read in."""
    return np.array(stream._inputs, np.int32) - 1


def _chain(path: Links) -> Links:
    nodes = np.arange(len(path.words))
    return Links(nodes, nodes + 1, *path[2:])
