"""Failure back-off in OpenGrm's topology, with any smoothing."""

from collections.abc import Sequence

import numpy as np

from wfstlm.arrays import Bools
from wfstlm.automaton.automaton import Automaton
from wfstlm.ngram.canonical import canonical_automaton
from wfstlm.ngram.counts import Source, count
from wfstlm.ngram.pruning import closed, keep
from wfstlm.ngram.smoothing import SMOOTHINGS, smooth
from wfstlm.ngram.trie import Level
from wfstlm.paradigms.paradigm import Paradigm, Settings
from wfstlm.shards.estimation import Estimation
from wfstlm.text.vocabulary import UNKNOWN


def build(source: Source, settings: Settings) -> Automaton:
    levels, method = count(source, settings.order), SMOOTHINGS[settings.smoothing]
    predicted = method.predicted(levels[0].counts, settings.open_vocabulary)
    if not settings.cutoffs and (predicted[UNKNOWN] or not levels[0].counts[UNKNOWN]):
        return canonical_automaton(levels, smooth(levels, method, predicted))
    counted = _counted(levels, settings.cutoffs or [0], bool(predicted[UNKNOWN]))
    levels, estimates = keep(levels, smooth(levels, method, predicted, counted), counted)
    return canonical_automaton(levels, estimates)


def _counted(levels: list[Level], cutoffs: Sequence[float], with_unknown: bool) -> list[Bools]:
    """The n-grams above their order's cut-off, and in a closed vocabulary free of <unk>."""
    wanted, is_clean = [], np.ones(1, bool)
    for n, level in enumerate(levels):
        is_clean = is_clean[level.history] & (with_unknown | (level.words != UNKNOWN))
        wanted.append(is_clean & (level.counts > cutoffs[min(n, len(cutoffs) - 1)]))
    return closed(levels, wanted)


def in_shards(settings: Settings) -> Estimation | None:
    """A cut-off below that of a shorter order would bring back n-grams of another shard."""
    cutoffs = list(settings.cutoffs or [0])
    if cutoffs[1:] != sorted(cutoffs[1:]):
        return None
    return Estimation(settings.order, settings.smoothing, settings.open_vocabulary, cutoffs)


PARADIGM = Paradigm(build, SMOOTHINGS, ["open_vocabulary", "cutoffs"], in_shards=in_shards)
