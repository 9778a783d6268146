"""Failure back-off in OpenGrm's topology, with any smoothing."""

from wfstlm.automaton.automaton import Automaton
from wfstlm.ngram.counts import Source, count
from wfstlm.ngram.smoothing import SMOOTHINGS
from wfstlm.ngram.topology import backoff_automaton
from wfstlm.paradigms.paradigm import Paradigm, Settings


def build(source: Source, settings: Settings) -> Automaton:
    levels = count(source, settings.order)
    return backoff_automaton(levels, SMOOTHINGS[settings.smoothing](levels), failure=True)


PARADIGM = Paradigm(build, SMOOTHINGS)
