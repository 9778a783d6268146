"""A weighted acceptor with one back-off arc a state (Torres and Varona, Section 5)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime import limits
from wfstlm._runtime.arrays import Floats, Ints
from wfstlm._runtime.disk_arrays import windows_of
from wfstlm.errors import InputError

IndexType = type[np.int32] | type[np.int64]


def index_type(states: int, arcs: int) -> IndexType:
    """What numbers the states and arcs of an automaton of this size."""
    return np.int64 if states + arcs > limits.ARCS else np.int32


def array_types(index: IndexType) -> dict[str, type]:
    return {
        "offsets": index,
        "labels": np.int32,
        "costs": np.float32,
        "targets": index,
        "backoff": index,
        "backoff_costs": np.float32,
        "finals": np.float32,
    }


@dataclass(frozen=True, eq=False)
class Automaton:
    """State q owns the arcs offsets[q]:offsets[q + 1], sorted by label. Costs are −ln p."""

    offsets: Ints
    labels: Ints
    costs: Floats
    targets: Ints
    backoff: Ints  # -1 at a state with no back-off arc.
    backoff_costs: Floats
    finals: Floats  # The cost of </s>; infinite where it has no arc of its own.
    start: int
    empty: int  # The empty history, where scoring goes on after an unknown word.
    failure: bool  # Back-off arcs are φ, taken only for a word with no arc. Otherwise they are ε.
    _: KW_ONLY
    sound: bool = False  # It was laid out by us just now, so there is nothing to check.
    is_ngram_model: bool = False  # Its file says so, so its labels are known to be distinct.

    def __post_init__(self) -> None:
        types = array_types(index_type(self.states, len(self.labels)))
        with np.errstate(over="ignore"):  # A cost too large for single precision is infinite.
            for name, dtype in types.items():
                object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), dtype))

    def __reduce__(self) -> tuple[Any, ...]:
        return Automaton, (*self.arrays.values(), self.start, self.empty, self.failure)

    @property
    def arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in array_types(np.int32)}

    @property
    def is_wide(self) -> bool:
        """Whether it is so large that states and arcs have 64-bit numbers."""
        return self.offsets.dtype == np.int64

    @cached_property
    def kernel(self) -> _kernel.Automaton:
        """A wide one's is a grammar like any other, but no other loop takes it as an automaton."""
        kind: Any = _kernel.WideAutomaton if self.is_wide else _kernel.Automaton
        is_ngram_model = self.is_ngram_model or (self.sound and self.failure)
        shape = int(self.start), int(self.empty), self.failure, is_ngram_model
        return cast(_kernel.Automaton, kind(*self.arrays.values(), *shape))

    @property
    def is_deterministic(self) -> bool:
        """Whether no sentence has two paths, so that their sum and their best are the same."""
        return self.failure and self.has_distinct_labels

    @property
    def has_distinct_labels(self) -> bool:
        """Apart from backing off, no arc is ε and no state has two for one word."""
        return self.kernel.has_distinct_labels()

    @property
    def states(self) -> int:
        return len(self.finals)

    @property
    def ngrams(self) -> int:
        """Word arcs and final weights."""
        return len(self.labels) + sum(
            int(np.count_nonzero(f < np.inf)) for f in windows_of(self.finals)
        )

    @property
    def arcs(self) -> int:
        """Word arcs and back-off arcs."""
        return len(self.labels) + sum(
            int(np.count_nonzero(b >= 0)) for b in windows_of(self.backoff)
        )


def check_size(arcs: int) -> None:
    if arcs > limits.ARCS:
        raise InputError(
            f"the model would have {arcs:,} arcs, and can have {limits.ARCS:,}; "
            "use --cutoffs, or a lower order"
        )


def require_narrow(automaton: Automaton) -> None:
    if automaton.is_wide:
        raise InputError(
            f"a model of over {limits.ARCS:,} arcs can be scored, decoded with and saved as .wlm "
            "or ARPA, but not used for this; build a smaller one with --cutoffs or --size"
        )
