"""What all the utterances of one decoder share."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.parallel import cores
from wfstlm.errors import UsageError
from wfstlm.lm.model import Model, vocabulary_and_kernel
from wfstlm.search.lattice import Scales
from wfstlm.search.settings import SearchSettings

_SPARE_SEARCHES = 2  # Kept beyond one for each core.
_MIXTURE_UTTERANCES = 50


@dataclass(frozen=True, eq=False)
class Engine:
    """A network, a model and settings. Threads share it, and each stream borrows a search.

    It holds memory that Python's collector cannot see, and so would be in no hurry to free. Nothing
    that it refers to may refer back to it.
    """

    network: _kernel.Network
    lm: Model
    settings: SearchSettings
    frame_seconds: float
    _: KW_ONLY
    nbest: int = 0
    lattice_beam: float | None = None
    align: bool = False
    # They keep the composed states that they have met.
    _idle: list[_kernel.BeamSearch] = field(default_factory=list, init=False)
    _returns: Iterator[int] = field(default_factory=lambda: itertools.count(1), init=False)

    def __post_init__(self) -> None:
        lattice_beam = self.lattice_beam or 0
        if self.nbest < 0 or not lattice_beam >= 0 or not 0 < self.frame_seconds < np.inf:
            raise UsageError(
                "nbest and the lattice beam must be 0 or more, and a frame last some time"
            )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": [], "_returns": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _returns=itertools.count(1))

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.settings.lm_weight, self.settings.word_penalty, self.frame_seconds)

    @property
    def makes_lattices(self) -> bool:
        return self.lattice_beam is not None or self.nbest > 0

    @property
    def search_lattice_beam(self) -> float:
        if self.lattice_beam is None:
            return self.settings.beam if self.nbest else 0
        return self.lattice_beam

    @cached_property
    def _is_mixture(self) -> bool:
        return isinstance(vocabulary_and_kernel(self.lm)[1], _kernel.Interpolation)

    def borrow(self) -> _kernel.BeamSearch:
        try:
            return self._idle.pop()
        except IndexError:
            return self._new_search()

    def give_back(self, search: _kernel.BeamSearch) -> None:
        """A burst of streams leaves only a few of its searches behind."""
        # A search keeps every state of a mixture that it has met, so it does not live for ever.
        if self._is_mixture and next(self._returns) % _MIXTURE_UTTERANCES == 0:
            self._idle.clear()
            return
        if not self._idle or len(self._idle) < cores() + _SPARE_SEARCHES:
            self._idle.append(search)

    def _new_search(self) -> _kernel.BeamSearch:
        settings = self.settings
        _, grammar = vocabulary_and_kernel(self.lm)
        return _kernel.Search(
            self.network,
            grammar,
            settings.beam,
            int(min(settings.max_active, 2**31)),
            settings.lm_weight,
            settings.word_penalty,
            self.search_lattice_beam,
            self.align,
        )
