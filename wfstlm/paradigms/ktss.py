"""k-testable languages in the strict sense (Torres and Varona 2001)."""

import numpy as np

from wfstlm.automaton.automaton import Automaton
from wfstlm.automaton.convert import from_table, reachable, to_table
from wfstlm.ngram.counts import Source, count
from wfstlm.ngram.smoothing import Estimate, back_off, relative_frequency, witten_bell
from wfstlm.ngram.topology import backoff_automaton
from wfstlm.ngram.trie import Level
from wfstlm.paradigms.paradigm import Paradigm, Settings
from wfstlm.text.vocabulary import PHI


def stochastic(levels: list[Level]) -> Automaton:
    """The k-TSS automaton of Section 3, with the probabilities of Eq. 8.

    With no back-off arcs, only the initial segments and the histories of k − 1 words are reached.
    """
    estimates = [Estimate(relative_frequency(level), np.zeros(level.histories)) for level in levels]
    integrated = backoff_automaton(levels, estimates, failure=True)
    return from_table(reachable(to_table(integrated, PHI)))


def smoothed(levels: list[Level]) -> Automaton:
    """The models for k = 1 ... K in one automaton, joined by the U arcs of Eq. 13."""
    return backoff_automaton(levels, back_off(levels, witten_bell), failure=True)


SMOOTHINGS = {"witten-bell-backoff": smoothed, "none": stochastic}


def build(source: Source, settings: Settings) -> Automaton:
    return SMOOTHINGS[settings.smoothing](count(source, settings.order))


PARADIGM = Paradigm(build, SMOOTHINGS)
