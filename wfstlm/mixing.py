"""Several n-gram models as one."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from wfstlm.automaton.automaton import Automaton
from wfstlm.errors import InputError, UsageError
from wfstlm.files import PathLike
from wfstlm.formats.stored import Stored
from wfstlm.model import Model, as_model, failure_ngrams, stored_of
from wfstlm.ngram.mixing import Component, mixed, tuned_weights
from wfstlm.ngram.topology import backoff_automaton
from wfstlm.text.corpus import Text, read_corpus
from wfstlm.text.preparation import Preparation
from wfstlm.text.vocabulary import Vocabulary


def mix(
    models: Sequence[Model | PathLike],
    *,
    weights: Sequence[float] | None = None,
    dev: Text | None = None,
    encoding: str = "utf-8",
) -> Model:
    """Interpolates back-off models word by word, into one with all their words and n-grams.

    Args:
        models: They may differ in order and vocabulary.
        weights: One for each model, in any scale; by default they are equal.
        dev: Or text to tune them on.
        encoding: Of `dev`.
    """
    if len(models) < 2 or (weights is not None and dev is not None):
        raise UsageError("give two or more models, and --weights or --dev but not both")
    shares = np.ones(len(models)) if weights is None else np.array(weights, float)
    if len(shares) != len(models) or not ((shares > 0) & np.isfinite(shares)).all():
        raise UsageError(f"give {len(models)} weights, each above 0")
    components, preparations = [], set()
    for model in map(as_model, models):
        levels = failure_ngrams("mix", model)[0]
        vocabulary, grammar, description = stored_of(model)
        components.append(Component(vocabulary, cast(Automaton, grammar), levels))
        preparations.add(Preparation.of(description))
    preparation = max(preparations, key=lambda each: len(each.fields()))
    vocabulary = Vocabulary.of(
        word for component in components for word in component.vocabulary.words
    )
    # A model from elsewhere records no preparation, but its words may already be in that form.
    is_prepared = preparation.spelling(vocabulary.listing) == vocabulary.listing
    if len(preparations - {Preparation()}) > 1 or (
        len(preparations) > 1 and (preparation.characters or not is_prepared)
    ):
        raise InputError(
            "the models prepare text differently; "
            "build all with the same --lowercase, --normalize and --characters"
        )
    if dev is not None:
        tokens = read_corpus(dev, encoding, prepare=preparation).over(vocabulary).tokens
        shares = np.maximum(tuned_weights(vocabulary, components, tokens), 1e-9)
    levels, estimates = mixed(vocabulary, components, shares / shares.sum())
    description = {
        "method": "mix",
        "order": len(levels),
        "weights": (shares / shares.sum()).tolist(),
    }
    return Model(
        Stored(
            vocabulary,
            backoff_automaton(levels, estimates, failure=True),
            description | preparation.fields(),
        )
    )
