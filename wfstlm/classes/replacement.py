"""Gives classes new members, and leaves the rest of the model as it was trained."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wfstlm.automaton.nested import (
    FIRST_CLASS,
    LOOSE_WORDS,
    Grammar,
    Hierarchy,
    Mixture,
    hierarchy_of,
    relabelled,
)
from wfstlm.classes.definitions import Definition
from wfstlm.classes.members import NO_PHRASES, class_automaton, loose_words
from wfstlm.errors import InputError, some
from wfstlm.text.vocabulary import Vocabulary


def replace_members(
    vocabulary: Vocabulary, grammar: Grammar, new: Mapping[str, Definition], class_order: int | None
) -> tuple[Vocabulary, Grammar]:
    old = hierarchy_of(grammar)
    if old is None:
        raise InputError("the model has no classes; build it with --classes")
    if unknown := [name for name in new if name not in old.names]:
        raise InputError(f"the model has no class {some(unknown)}, only {some(old.names, 20)}")

    kept = [old.top, *(old.classes[name] for name in old.names if name not in new)]
    kept += [grammar.words] if isinstance(grammar, Mixture) else []
    used = np.unique(np.concatenate([part.labels for part in kept]))
    words = [vocabulary.symbols[label] for label in used[used < FIRST_CLASS]]
    wider = Vocabulary.of([*words, *(w for d in new.values() for w in d.vocabulary.words)])
    labels = wider.labels(vocabulary.symbols)

    classes = {
        name: class_automaton(new[name].over(wider), NO_PHRASES, wider, class_order)
        if name in new
        else relabelled(old.classes[name], labels)
        for name in old.names
    }
    if LOOSE_WORDS in old.classes:
        classes[LOOSE_WORDS] = loose_words(classes.values())
    hierarchy = Hierarchy(relabelled(old.top, labels), classes)
    if isinstance(grammar, Mixture):
        return wider, replace(grammar, words=relabelled(grammar.words, labels), hierarchy=hierarchy)
    return wider, hierarchy
