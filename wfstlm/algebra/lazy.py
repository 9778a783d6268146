"""Composition, lazy or not, that understands failure arcs and the default symbol."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
import pynini

from wfstlm.algebra.labels import PHI, Symbols, common_symbols, from_fixed
from wfstlm.algebra.machine import (
    ANY,
    MAX_ARCS,
    Explicit,
    Machine,
    TooBig,
    expand,
    is_conditional,
    machine_of,
)
from wfstlm.algebra.normal import has_epsilon_cycle, trim, without_epsilon
from wfstlm.algebra.operands import LOG, dress, is_acceptor, require_sums, symbols_of, undress
from wfstlm.algebra.product import Product
from wfstlm.algebra.virtual import Virtual
from wfstlm.automaton.table import ArcTable
from wfstlm.errors import InputError

State = tuple[int, ...]


class LazyArc(NamedTuple):
    ilabel: int
    olabel: int
    cost: float
    nextstate: State


@dataclass(frozen=True, eq=False, repr=False)
class LazyFst:
    """An FST whose states and arcs are computed when they are asked for. Costs are −ln."""

    _machine: Machine
    _arc_type: str | None = None  # None where all weights are one, which suits any semiring.
    _isymbols: Symbols = None
    _osymbols: Symbols = None
    _least_arcs: int = 0  # If known beforehand, so that a hopeless `to_fst` is refused at once.

    def start(self) -> State:
        return tuple(self._machine.start.tolist())

    def final(self, state: State) -> float:
        """Infinite if the state is not final."""
        return float(self._machine.finals(np.array([state], np.int32))[0])

    def arcs(self, state: State) -> list[LazyArc]:
        arcs = self._machine.read(np.array([state], np.int32), np.array([ANY]))
        return list(
            map(
                LazyArc,
                from_fixed(arcs.ilabels, self._isymbols).tolist(),
                from_fixed(arcs.olabels, self._osymbols).tolist(),
                arcs.costs.tolist(),
                map(tuple, arcs.targets.tolist()),
            )
        )

    def to_fst(self, max_arcs: int = 10_000_000) -> pynini.Fst:
        """Builds every state that is on a successful path."""
        if self._least_arcs > max_arcs:
            raise TooBig(max_arcs)
        return self._dress(trim(expand(self._machine, max_arcs)))

    def _dress(self, table: ArcTable) -> pynini.Fst:
        return dress(table, self._arc_type or LOG, self._isymbols, self._osymbols)


FstLike = pynini.Fst | LazyFst


def lazy_compose(first: FstLike, second: FstLike, *, phi: int | str | None = None) -> LazyFst:
    """`compose`, but no state is built until it is asked for."""
    left, right = _lazy(first, phi or None), _lazy(second, phi)
    middle = common_symbols([left._osymbols, right._isymbols])
    machine = left._machine
    is_stored_transducer = isinstance(machine, Explicit) and not machine.is_acceptor
    if is_stored_transducer and is_conditional(cast(Explicit, machine).table.olabels):
        raise InputError(
            "the first operand is a transducer that writes <phi> or <?>, which only compose() "
            "can take, and only if the second operand reads neither"
        )
    # A constant transducer, like an acceptor, hands on the symbols that it is given.
    keeps_symbols = right._machine.is_acceptor or isinstance(right._machine, Virtual)
    return LazyFst(
        Product(machine, right._machine),
        left._arc_type or right._arc_type,
        middle if machine.is_acceptor else left._isymbols,
        middle if keeps_symbols else right._osymbols,
    )


def compose(first: FstLike, second: FstLike, *, phi: int | str | None = None) -> pynini.Fst:
    """Composes exactly under failure arcs and the default symbol.

    A symbol with no arc of its own takes the state's <?> arc or, with none, follows its <phi> arc
    and tries again; so does the end of the string. The result has no failure arcs, and has the arc
    type of `first`. `phi` names another failure label, such as "#0", or 0 for an OpenGrm model; 0
    applies to `second` alone, so that a lattice can keep its ε arcs.
    """
    if isinstance(first, pynini.Fst) and isinstance(second, pynini.Fst) and phi != 0:
        # A failure state's arcs are the whole vocabulary: look symbols up rather than list them.
        conditional = is_conditional(_table(first, phi).olabels)
        if conditional and not is_conditional(_table(second, phi).ilabels):
            swapped = lazy_compose(pynini.invert(second), pynini.invert(first), phi=phi)
            return pynini.invert(replace(swapped, _arc_type=first.arc_type()).to_fst(MAX_ARCS))
    return lazy_compose(first, second, phi=phi).to_fst(MAX_ARCS)


def intersect(first: FstLike, second: FstLike, *, phi: int | str | None = None) -> pynini.Fst:
    """Multiplies two languages string by string, under <phi> and <?> as `compose` does."""
    for operand in (first, second):
        if isinstance(operand, pynini.Fst) and not is_acceptor(operand):
            raise InputError("intersect() takes languages; for a transducer use compose()")
    return compose(first, second, phi=phi)


def apply(transducer: FstLike, language: FstLike) -> pynini.Fst:
    """Maps y to the sum over x of language(x)·transducer(x, y) (Def. 11)."""
    for operand in (transducer, language):
        if isinstance(operand, pynini.Fst):
            require_sums("apply", operand.arc_type())
    product = lazy_compose(language, transducer)
    return replace(product, _isymbols=product._osymbols)._dress(image(product))


def image(product: LazyFst) -> ArcTable:
    """The output side, without ε arcs unless they form a cycle."""
    table = expand(product._machine)
    table = trim(table.with_labels(table.olabels))
    return table if has_epsilon_cycle(table) else without_epsilon(table)


def _lazy(fst: FstLike, phi: int | str | None) -> LazyFst:
    if isinstance(fst, LazyFst):
        return fst
    table = _table(fst, phi)
    return LazyFst(machine_of(table), fst.arc_type(), *symbols_of(fst, table.is_acceptor))


def _table(fst: pynini.Fst, phi: int | str | None) -> ArcTable:
    """`undress`, with the arcs that `phi` names relabelled as failure arcs."""
    table = undress(fst)
    if phi is None:
        return table
    if isinstance(phi, str):
        symbols = symbols_of(fst, table.is_acceptor)[0]
        if symbols is None:
            raise InputError(f"phi={phi!r} needs symbol tables; give the label's number instead")
        phi = symbols.find(phi)
    failing = table.ilabels == phi
    ilabels = np.where(failing, PHI, table.ilabels)
    return table.with_labels(ilabels, np.where(failing, PHI, table.olabels))
