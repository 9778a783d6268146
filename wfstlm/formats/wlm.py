"""The .wlm file."""

import io
from collections.abc import Mapping
from typing import Any, NamedTuple

from wfstlm.automaton.automaton import ARRAY_TYPES, Automaton
from wfstlm.automaton.nested import Grammar, Hierarchy, Mixture, automata, hierarchy_of
from wfstlm.files import PathLike
from wfstlm.formats import container
from wfstlm.text.vocabulary import Vocabulary

KIND = container.Kind("language model", 1)


class Stored(NamedTuple):
    vocabulary: Vocabulary
    grammar: Grammar
    description: dict[str, Any]  # How it was built: method, order and that method's settings.


def write(path: PathLike, model: Stored) -> None:
    container.write(path, KIND, _contents(model))


def size(model: Stored) -> int:
    """The bytes that `write` would write."""
    return container.size(KIND, _contents(model))


def read(stream: io.BufferedReader, name: str) -> Stored:
    with container.read(stream, name, KIND) as (fields, arrays):
        parts = [
            Automaton(**shape | {key: arrays[f"{i}/{key}"] for key in ARRAY_TYPES})
            for i, shape in enumerate(fields["automata"])
        ]
        grammar = _assembled(parts, fields)
        grammar.kernel  # noqa: B018 (The kernel checks that the arrays fit together.)
        vocabulary = Vocabulary(arrays["vocabulary"].tobytes().decode())
        description = fields["description"]
        return Stored(vocabulary, grammar, {"method": description["method"], **description})


def _assembled(parts: list[Automaton], fields: Mapping[str, Any]) -> Grammar:
    names, weight = fields["classes"], fields["mix_weight"]
    if not names:
        return parts[0]
    top, *classes = parts[weight is not None :]
    hierarchy = Hierarchy(top, dict(zip(names, classes, strict=True)))
    if weight is not None and not 0 <= weight <= 1:
        raise ValueError("its mixture weight is out of range")
    return hierarchy if weight is None else Mixture(parts[0], hierarchy, weight)


def _contents(model: Stored) -> container.Contents:
    parts, hierarchy = list(automata(model.grammar)), hierarchy_of(model.grammar)
    fields = {
        "description": model.description,
        "automata": [{"start": a.start, "empty": a.empty, "failure": a.failure} for a in parts],
        "classes": list(hierarchy.classes) if hierarchy else [],
        "mix_weight": model.grammar.weight if isinstance(model.grammar, Mixture) else None,
    }
    arrays = {f"{i}/{key}": array for i, a in enumerate(parts) for key, array in a.arrays.items()}
    return container.Contents(
        fields, {"vocabulary": container.text_array(model.vocabulary.listing), **arrays}
    )
