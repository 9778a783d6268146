"""The .wlm file."""

import io
from typing import Any, NamedTuple

from wfstlm.automaton.automaton import ARRAY_TYPES, Automaton
from wfstlm.files import PathLike
from wfstlm.formats import container
from wfstlm.text.vocabulary import Vocabulary

KIND = container.Kind("language model", 1)


class Stored(NamedTuple):
    vocabulary: Vocabulary
    automaton: Automaton
    description: dict[str, Any]  # How it was built: method, order and that method's settings.


def write(path: PathLike, model: Stored) -> None:
    container.write(path, KIND, _contents(model))


def size(model: Stored) -> int:
    """The bytes that `write` would write."""
    return sum(chunk.nbytes for chunk in container.chunks(KIND, _contents(model)))


def read(stream: io.BufferedReader, name: str) -> Stored:
    with container.read(stream, name, KIND) as (fields, arrays):
        automaton = Automaton(**fields["automaton"] | {key: arrays[key] for key in ARRAY_TYPES})
        automaton.kernel  # noqa: B018 (The kernel checks that the arrays fit together.)
        vocabulary = Vocabulary(arrays["vocabulary"].tobytes().decode())
        description = fields["description"]
        return Stored(vocabulary, automaton, {"method": description["method"], **description})


def _contents(model: Stored) -> container.Contents:
    a = model.automaton
    shape = {"start": a.start, "empty": a.empty, "failure": a.failure}
    return container.Contents(
        {"description": model.description, "automaton": shape},
        {"vocabulary": container.text_array(model.vocabulary.listing), **a.arrays},
    )
