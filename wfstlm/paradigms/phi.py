"""Failure back-off in OpenGrm's topology, with any smoothing."""

from collections.abc import Sequence

import numpy as np

from wfstlm.arrays import Bools
from wfstlm.automaton.automaton import Automaton
from wfstlm.ngram.counts import Source, count
from wfstlm.ngram.pruning import closed, keep
from wfstlm.ngram.smoothing import SMOOTHINGS, smooth
from wfstlm.ngram.topology import backoff_automaton
from wfstlm.ngram.trie import Level
from wfstlm.paradigms.paradigm import Paradigm, Settings
from wfstlm.text.vocabulary import EOS, UNKNOWN


def build(source: Source, settings: Settings) -> Automaton:
    levels, method = count(source, settings.order), SMOOTHINGS[settings.smoothing]
    has_unknown = bool(levels[0].counts[UNKNOWN])
    predicted = levels[0].words >= EOS
    is_open = settings.open_vocabulary
    predicted[UNKNOWN] = (method.is_open or has_unknown) if is_open is None else is_open
    if not settings.cutoffs and predicted[UNKNOWN] >= has_unknown:
        return backoff_automaton(levels, smooth(levels, method, predicted), failure=True)
    counted = _counted(levels, settings.cutoffs or [0], bool(predicted[UNKNOWN]))
    levels, estimates = keep(levels, smooth(levels, method, predicted, counted), counted)
    return backoff_automaton(levels, estimates, failure=True)


def _counted(levels: list[Level], cutoffs: Sequence[float], with_unknown: bool) -> list[Bools]:
    """The n-grams above their order's cut-off, and in a closed vocabulary free of <unk>."""
    wanted, is_clean = [], np.ones(1, bool)
    for n, level in enumerate(levels):
        is_clean = is_clean[level.history] & (with_unknown | (level.words != UNKNOWN))
        wanted.append(is_clean & (level.counts > cutoffs[min(n, len(cutoffs) - 1)]))
    return closed(levels, wanted)


PARADIGM = Paradigm(build, SMOOTHINGS, ["open_vocabulary", "cutoffs"])
