"""What a paradigm is asked to build, and what it must provide."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from wfstlm.automaton.automaton import Automaton
from wfstlm.ngram.counts import Source


@dataclass(frozen=True)
class Settings:
    order: int
    smoothing: str
    beta: float = 1.0
    as_published: bool = False


@dataclass(frozen=True)
class Paradigm:
    build: Callable[[Source, Settings], Automaton]
    smoothings: Collection[str]  # The first is the default.
    options: Collection[str] = ()  # The other fields of `Settings` that it reads.
