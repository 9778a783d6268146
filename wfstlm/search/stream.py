"""One utterance on its way through the search."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wfstlm import _kernel
from wfstlm.acoustic.emissions import as_matrix, checked
from wfstlm.arrays import Costs, Floats, Ints
from wfstlm.errors import InputError, UsageError
from wfstlm.model import Model
from wfstlm.search.lattice import (
    Alternative,
    Lattice,
    Links,
    Scales,
    TimedWord,
    mended,
    timed_words,
)
from wfstlm.search.settings import SearchSettings
from wfstlm.text.vocabulary import Vocabulary

_FRAMES_AT_ONCE = 1000  # Between two chances for Python to see Ctrl-C.


@dataclass(frozen=True)
class Hypothesis:
    """The best path that the search found."""

    words: tuple[str, ...]
    cost: float  # Acoustic + lm_weight · lm_cost + word_penalty · words.
    lm_cost: float  # −ln p of the path through G, </s> included.
    complete: bool  # If not, no path reached a final state and this is the best partial one.
    frames: int
    duration: float  # Of the speech, in seconds.
    active_states: float  # The mean over frames.
    seconds: float = field(compare=False)  # Processor time.
    timings: tuple[TimedWord, ...] = ()
    alternatives: tuple[Alternative, ...] = ()  # With `nbest`: distinct, and the best first.
    lattice: Lattice | None = field(
        default=None, compare=False
    )  # With a `lattice_beam` or `nbest`.

    @property
    def text(self) -> str:
        return " ".join(self.words)

    @property
    def real_time_factor(self) -> float:
        return self.seconds / self.duration if self.duration else 0.0


class Reader:
    """What stands between the emissions and the search, and between its labels and words."""

    def __init__(self, vocabulary: Vocabulary, width: int) -> None:
        self.vocabulary, self.width = vocabulary, width

    def frames(self, emissions: Costs) -> Costs:
        return emissions

    def named(self, links: Links) -> tuple[Links, dict[int, str]]:
        return links, {
            label: self.vocabulary.symbols[label] for label in np.unique(links.words).tolist()
        }

    def must_rescore(self) -> Model | None:
        """The language model, if a word just named is one of its own but has the cost of <unk>."""
        return None


class Engine:
    """A network, a grammar and settings. Threads share it, and each stream borrows a search."""

    def __init__(
        self,
        network: _kernel.Network,
        grammar: _kernel.Grammar,
        settings: SearchSettings,
        frame_seconds: float,
        *,
        nbest: int = 0,
        lattice_beam: float | None = None,
        peaky: bool = False,
        align: bool = False,
    ) -> None:
        if nbest < 0 or not (lattice_beam or 0) >= 0 or not 0 < frame_seconds < np.inf:
            raise UsageError(
                "nbest and the lattice beam must be 0 or more, and a frame last some time"
            )
        self.nbest = nbest
        self.scales = Scales(settings.lm_weight, settings.word_penalty, frame_seconds)
        self.lattice_beam = settings.beam if nbest and lattice_beam is None else lattice_beam
        self._idle: list[_kernel.Search] = []  # They keep the composed states that they have met.
        self._new: Callable[[], _kernel.Search] = lambda: _kernel.Search(
            network,
            grammar,
            settings.beam,
            int(min(settings.max_active, 2**31)),
            settings.lm_weight,
            settings.word_penalty,
            self.lattice_beam or 0,
            peaky,
            align,
        )

    def borrow(self) -> _kernel.Search:
        try:
            return self._idle.pop()
        except IndexError:
            return self._new()

    def give_back(self, search: _kernel.Search) -> None:
        self._idle.append(search)


class Stream:
    """Takes emissions in chunks of any size, and ends with the same result as in one piece."""

    def __init__(self, engine: Engine, reader: Reader) -> None:
        self._engine, self._reader = engine, reader
        self._frames, self._seconds = 0, 0.0
        self._search: _kernel.Search | None = engine.borrow()
        self._inputs: list[int] = []
        with self._working() as search:
            search.begin()

    def feed(self, emissions: Any) -> None:
        """Reads more frames."""
        matrix = as_matrix(emissions, self._reader.width)
        for at in range(0, len(matrix), _FRAMES_AT_ONCE):
            frames = checked(matrix[at : at + _FRAMES_AT_ONCE], self._frames)
            with self._working() as search:
                search.advance(self._reader.frames(frames))
            self._frames += len(frames)

    def partial(self) -> Hypothesis:
        """The best path so far, without a word that is under way. More frames can change it."""
        with self._working() as search:
            return self._result(search, to_end=False)

    def finish(self) -> Hypothesis:
        with self._working() as search:
            result = self._result(search, to_end=True)
        self._search = None
        self._engine.give_back(search)
        return result

    @contextmanager
    def _working(self) -> Iterator[_kernel.Search]:
        """Holds the search, so that an error inside it, or a second thread, finds it gone."""
        search, self._search, started = self._search, None, time.thread_time()
        if search is None:
            raise InputError("this stream has finished or failed, or another thread is using it")
        yield search
        self._search, self._seconds = search, self._seconds + time.thread_time() - started

    def _result(self, search: _kernel.Search, to_end: bool) -> Hypothesis:
        engine, best = self._engine, search.best(to_end)
        columns, self._inputs = best.links, best.inputs
        path, names = self._reader.named(self._links(*columns))
        lattice = Lattice(_chain(path), names, engine.scales)
        wants_lattice = engine.lattice_beam is not None
        if to_end and best.complete:
            if wants_lattice:
                whole, names = self._reader.named(self._links(*search.lattice()))
                lattice = Lattice(whole, names, engine.scales)
            if (model := self._reader.must_rescore()) is not None:
                lattice, path = mended(lattice, model)
        has_lattice = to_end and wants_lattice and len(path.words) > 0
        timings = (
            lattice.best() if has_lattice else timed_words(path, names, engine.scales.frame_seconds)
        )
        lm_cost, words = float(path.lm_costs.sum()), tuple(word.word for word in timings)
        cost = (
            path.acoustic_costs.sum()
            + engine.scales.lm_weight * lm_cost
            + engine.scales.word_penalty * len(words)
        )
        return Hypothesis(
            words,
            float(cost) if len(path.words) else np.inf,
            lm_cost,
            best.complete,
            self._frames,
            self._frames * engine.scales.frame_seconds,
            best.active / max(self._frames, 1),
            self._seconds,
            tuple(timings),
            tuple(lattice.nbest(engine.nbest)) if has_lattice and engine.nbest else (),
            lattice if has_lattice else None,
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
    return path._replace(sources=nodes, targets=nodes + 1)
