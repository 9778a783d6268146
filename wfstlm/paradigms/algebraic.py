"""The model that Hanneforth and Würzner's algebra yields, with no help from the direct counts."""

import numpy as np

from wfstlm.automaton.automaton import Automaton
from wfstlm.automaton.convert import fold_delimiters, from_table
from wfstlm.automaton.table import ArcTable
from wfstlm.paradigms.paradigm import Paradigm, Settings
from wfstlm.text import vocabulary
from wfstlm.text.corpus import Corpus
from wfstlm.text.vocabulary import BOS, EOS

SMOOTHINGS = ("witten-bell-backoff", "witten-bell", "absolute", "kneser-ney", "modified-kneser-ney")


def build(corpus: Corpus, settings: Settings) -> Automaton:
    from wfstlm.algebra import labels, optimize, robust_model
    from wfstlm.algebra.counting import chains

    reserved = {
        label: labels.SPECIAL[name] for label, name in enumerate(vocabulary.RESERVED) if label
    }
    tokens = corpus.tokens
    lengths = np.flatnonzero(tokens == EOS) - np.flatnonzero(tokens == BOS) - 1
    words = labels.substitute(tokens[tokens > EOS], reserved)
    sentences = optimize(chains(words, lengths, np.ones(len(lengths))).to_fst("log64"))
    model = robust_model(
        sentences, settings.order, smoothing=settings.smoothing, as_published=settings.as_published
    )
    table = ArcTable.from_fst(model)
    back = {fixed: label for label, fixed in reserved.items()}
    return from_table(fold_delimiters(table.with_labels(labels.substitute(table.ilabels, back))))


PARADIGM = Paradigm(build, SMOOTHINGS, options=["as_published"])
