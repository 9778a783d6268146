"""The variable n-gram stochastic automaton (Riccardi, Pieraccini and Bocchieri 1996).

The paper has a null and a non-null state for each history. Their arcs are the same, so here they
are one state.
"""

from dataclasses import replace

import numpy as np

from wfstlm.arrays import Bools, cost_of, rows_of
from wfstlm.automaton.automaton import Automaton
from wfstlm.automaton.convert import from_table, to_table
from wfstlm.ngram.counts import Source, count
from wfstlm.ngram.smoothing import Discount, Estimate, reserved, undiscounted, witten_bell
from wfstlm.ngram.topology import Topology, backoff_automaton
from wfstlm.ngram.trie import Level
from wfstlm.paradigms.paradigm import Paradigm, Settings
from wfstlm.text.vocabulary import EPSILON

# Appendix A. Add-c (Eq. A.18) is Witten and Bell's method C.
DISCOUNTS: dict[str, Discount] = {"add-c": witten_bell}


def canonical(levels: list[Level], discount: Discount) -> Automaton:
    """Each ε arc carries the mass that the discount frees, so a state's arcs sum to 1 (Eq. 4.2)."""
    estimates = [undiscounted(levels[0])]
    for level in levels[1:]:
        probabilities = discount(level)
        estimates.append(Estimate(probabilities, reserved(level, probabilities)))
    return backoff_automaton(levels, estimates, failure=False)


def split(automaton: Automaton, can_grow: Bools, beta: float) -> Automaton:
    """Gives β of a word's mass to the longer history, the rest to one as long (Eq. 4.3)."""
    arcs = np.flatnonzero(can_grow[rows_of(automaton.offsets)])
    longer, same = cost_of(np.array([beta, 1 - beta]))
    table = to_table(automaton, EPSILON)
    table = table.with_arcs(
        table.sources[arcs],
        table.ilabels[arcs],
        table.costs[arcs] + same,
        automaton.backoff[table.targets[arcs]],
    )
    table.costs[arcs] += longer
    return replace(from_table(table.select(table.costs < np.inf)), empty=automaton.empty)


def build(source: Source, settings: Settings) -> Automaton:
    levels = count(source, settings.order)
    automaton = canonical(levels, DISCOUNTS[settings.smoothing])
    if settings.beta == 1:
        return automaton
    sizes = [int(is_state.sum()) for is_state in Topology.of(levels).is_state]
    lengths = np.repeat(np.arange(len(sizes)), sizes)
    # The empty history and the longest ones have a single target.
    return split(automaton, (lengths > 0) & (lengths < settings.order - 1), settings.beta)


PARADIGM = Paradigm(build, DISCOUNTS, options=["beta"])
