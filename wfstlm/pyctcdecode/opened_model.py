"""The heavy part of a language model, which a worker process opens once and not for each task."""

from __future__ import annotations

import os
import uuid
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from wfstlm import kenlm
from wfstlm.errors import notice
from wfstlm.lm.model import as_model
from wfstlm.pyctcdecode.proposals import Searches

_HELD_BY_A_WORKER = 4
_LEAST_KNOWN = 0.1  # The share of the unigrams under which they seem meant for another model.

# A forked worker inherits these. Any other opens the file, and holds on to it between tasks.
_open: WeakValueDictionary[str, OpenedModel] = WeakValueDictionary()
_held: deque[OpenedModel] = deque(maxlen=_HELD_BY_A_WORKER)


class OpenedModel:
    def __init__(self, scorer: Any, unigrams: Iterable[str] | None, key: str | None = None) -> None:
        """`scorer` is a `Model` of KenLM's module or of ours."""
        self.scorer, self.path = scorer, Path(os.fsdecode(scorer.path))
        self.model = getattr(scorer, "_loaded", None) or as_model(self.path)
        self.unigrams = frozenset(self.model.words)
        if given := set(unigrams or ()):
            known = self.unigrams & given
            if len(known) < _LEAST_KNOWN * len(given):
                notice(
                    f"{self.path} has only {len(known):,} of the {len(given):,} unigrams; "
                    "check that they are its own, and in its case"
                )
            self.unigrams = known or self.unigrams
        self.searches = Searches(self.model)
        self._listed = "\n".join(self.unigrams) if given else ""
        self._key = key or uuid.uuid4().hex
        _open[self._key] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self._key, self.path, self._listed)


def _reopened(key: str, path: Path, listed: str) -> OpenedModel:
    if (found := _open.get(key)) is None:
        found = OpenedModel(kenlm.Model(path), listed.split("\n") if listed else None, key)
        _held.append(found)
    return found
