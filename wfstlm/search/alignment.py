"""Forced alignment: the decoder's search, with a transcript as its grammar."""

from collections.abc import Sequence

import numpy as np

from wfstlm import _kernel
from wfstlm.acoustic.lexicon import Lexicon
from wfstlm.acoustic.model import AcousticModel
from wfstlm.arrays import Floats, Ints
from wfstlm.automaton.convert import from_table
from wfstlm.automaton.table import table_of
from wfstlm.search.network import network_of
from wfstlm.text.vocabulary import Vocabulary

_BEAMS = (300.0, 3000.0)


class Aligner:
    def __init__(self, am: AcousticModel, lexicon: Lexicon, vocabulary: Vocabulary) -> None:
        hmms = am.to_fst()
        phones = hmms.output_symbols()
        assert phones is not None
        words = lexicon.to_fst(phones, vocabulary.symbol_table(), silence=am.silence)
        self.vocabulary, self.network = vocabulary, network_of(hmms, words)

    def align(self, emissions: Floats, words: Sequence[str]) -> Ints | None:
        """The HMM state of each frame, or None if no path fits the frames."""
        labels = self.vocabulary.labels(words).tolist()
        arcs = [(i, label, label, 0.0, i + 1) for i, label in enumerate(labels)]
        transcript = from_table(table_of(arcs, {len(arcs): 0.0})).kernel
        for beam in _BEAMS:
            search = _kernel.Search(
                self.network,
                transcript,
                beam,
                max_active=2**31,
                lm_weight=1,
                word_penalty=0,
                align=True,
            )
            search.begin()
            search.advance(np.ascontiguousarray(emissions, np.float32))
            if (path := search.best()).complete:
                return np.array(path.inputs, np.int32) - 1
        return None
