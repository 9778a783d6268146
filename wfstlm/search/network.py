"""H∘L, the part of the search graph that is built beforehand. It has the size of the lexicon."""

import pynini

from wfstlm import _kernel
from wfstlm.automaton.table import ArcTable


def network_of(hmms: pynini.Fst, lexicon: pynini.Fst) -> _kernel.Network:
    t = ArcTable.from_fst(pynini.compose(hmms, lexicon)).sorted()
    return _kernel.Network(t.offsets, t.ilabels, t.olabels, t.costs, t.targets, t.finals, t.start)
