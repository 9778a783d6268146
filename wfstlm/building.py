"""Checks what was asked for, and hands the corpus to a paradigm."""

from __future__ import annotations

import operator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wfstlm.automaton.automaton import Automaton
from wfstlm.automaton.nested import Mixture, relabelled
from wfstlm.errors import UsageError
from wfstlm.files import PathLike
from wfstlm.formats import count_files
from wfstlm.formats.wlm import Stored
from wfstlm.model import Model
from wfstlm.ngram.counts import Source
from wfstlm.paradigms import PARADIGMS
from wfstlm.paradigms.paradigm import Settings, Tunable
from wfstlm.sources import Reading, Training, as_counts, read_source
from wfstlm.text.corpus import Corpus, Text, read_corpus
from wfstlm.text.vocabulary import UNKNOWN, Vocabulary

if TYPE_CHECKING:
    from wfstlm.classes.definitions import Classes

MAX_ORDER = 64


def build(
    text: Training,
    *,
    method: str = "phi",
    order: int = 3,
    smoothing: str | None = None,
    beta: Tunable | None = None,
    discount: Tunable | None = None,
    as_published: bool = False,
    prune_count: float | None = None,
    prune_probability: float | None = None,
    prune_to: float | None = None,
    classes: Classes | None = None,
    class_order: int | None = None,
    mix_weight: float | None = None,
    mix_dev: Text | None = None,
    weighted: bool = False,
    counts: bool = False,
    symbols: PathLike | None = None,
    encoding: str = "utf-8",
) -> Model:
    """Estimates a language model.

    Args:
        text: A file of sentences or a FAR of lattices; or a collection of sentences, `Path`s and
            lattices (`pynini.Fst`). Lattices give expected counts.
        method: "phi", "ktss", "vnsa" or "algebraic".
        order: The length of the longest n-grams.
        smoothing: One that the method offers (docs/methods.md); by default its own.
        beta: For vnsa, the share of a word's mass that goes to the longer history: by default 1,
            or "auto" to cross-validate.
        discount: For vnsa's linear smoothing, the mass that each history frees; by default "auto".
        as_published: For algebraic, the paper's literal model, which sums to less than one.
        prune_count: For vnsa, drops the histories that occurred at most this often.
        prune_probability: For ktss, drops the n-grams whose probability is under this.
        prune_to: For either, chooses the threshold that keeps this share of the states and arcs.
        classes: A class file, or a mapping from names to lists of phrases, to mappings from phrases
            to weights, or to pynini acceptors.
        class_order: Puts a k-TSS of this order inside each class, in place of its list.
        mix_weight: Mixes the class model with a word model, which gets this weight.
        mix_dev: Does the same, with the weight that suits this development text best.
        weighted: Each sentence begins with its weight, and a lattice counts for its total weight.
        counts: The files hold counts, as `count` writes them.
        symbols: A file of `word label` lines, for lattices that have no symbol table.
        encoding: Of files with no byte-order mark.
    """
    settings = settings_for(
        method,
        order,
        smoothing,
        beta=beta,
        discount=discount,
        as_published=as_published or None,
        prune_count=prune_count,
        prune_probability=prune_probability,
        prune_to=prune_to,
    )
    nesting = Nesting(classes, class_order, mix_weight, mix_dev, encoding)
    source = read_source(text, order, Reading(weighted, counts, symbols, encoding))
    return build_from(source, method, settings, nesting)


def count(
    text: Training,
    output: PathLike,
    *,
    order: int = 3,
    weighted: bool = False,
    counts: bool = False,
    symbols: PathLike | None = None,
    encoding: str = "utf-8",
) -> None:
    """Writes the counts of all orders up to `order`, for `build(..., counts=True)`.

    The other arguments are `build`'s; with `counts`, count files are added up.
    """
    source = read_source(text, checked_order(order), Reading(weighted, counts, symbols, encoding))
    count_files.write(output, as_counts(source, order))


def checked_order(order: int) -> int:
    if not 1 <= operator.index(order) <= MAX_ORDER:
        raise UsageError(f"the order must be from 1 to {MAX_ORDER}, not {order}")
    return int(order)


def settings_for(method: str, order: int, smoothing: str | None = None, **options: Any) -> Settings:
    if method not in PARADIGMS:
        raise UsageError(f"there is no method {method!r}; choose from {', '.join(PARADIGMS)}")
    paradigm = PARADIGMS[method]
    smoothing = smoothing or next(iter(paradigm.smoothings))
    if smoothing not in paradigm.smoothings:
        choices = ", ".join(paradigm.smoothings)
        raise UsageError(f"{method} has no smoothing {smoothing!r}; choose from {choices}")
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - paradigm.options:
        owners = " or ".join(m for m, p in PARADIGMS.items() if name in p.options)
        raise UsageError(f"--{name.replace('_', '-')} goes with --method {owners}, not {method}")
    return Settings(checked_order(order), smoothing, **given)


@dataclass(frozen=True)
class Nesting:
    """`build`'s options for classes."""

    classes: Classes | None = None
    class_order: int | None = None
    mix_weight: float | None = None
    mix_dev: Text | None = None
    encoding: str = "utf-8"

    def __post_init__(self) -> None:
        if (
            self.classes is None
            and (self.class_order, self.mix_weight, self.mix_dev) != (None,) * 3
        ):
            raise UsageError("--class-order, --mix-weight and --mix-dev go with --classes")
        if self.class_order is not None:
            checked_order(self.class_order)
        if self.mix_weight is not None and (
            self.mix_dev is not None or not 0 <= self.mix_weight <= 1
        ):
            raise UsageError("give --mix-weight from 0 to 1, or --mix-dev, but not both")


def build_from(source: Source, method: str, settings: Settings, nesting: Nesting) -> Model:
    if nesting.classes is not None:
        return _class_model(source, method, settings, nesting.classes, nesting)
    paradigm = PARADIGMS[method]
    settings = paradigm.settle(source, settings)
    return Model(
        Stored(source.vocabulary, paradigm.build(source, settings), _description(method, settings))
    )


def _class_model(
    source: Source, method: str, settings: Settings, classes: Classes, nesting: Nesting
) -> Model:
    """M_sw, or with a mixture weight M_hsw (Justo and Torres, Eqs. 4 and 8)."""
    from wfstlm.classes.definitions import define
    from wfstlm.classes.mixing import best_weight
    from wfstlm.classes.training import train_hierarchy

    if not isinstance(source, Corpus) or settings.as_published:
        raise UsageError(
            "--classes tags sentences, so it takes no counts, lattices or --as-published"
        )
    paradigm, definitions = PARADIGMS[method], define(classes, nesting.encoding)
    members = [word for definition in definitions.values() for word in definition.vocabulary.words]
    vocabulary = Vocabulary.of([*source.vocabulary.words, *members])
    labels = vocabulary.labels(source.vocabulary.symbols)
    description: dict[str, Any] = {}

    def model_labels(tagged: Corpus) -> Automaton:
        settled = paradigm.settle(tagged, settings)
        description.update(_description(method, settled, class_order=nesting.class_order))
        return paradigm.build(tagged, settled)

    hierarchy = train_hierarchy(
        Corpus(vocabulary, labels[source.tokens], source.weights),
        {name: definition.over(vocabulary) for name, definition in definitions.items()},
        model_labels,
        nesting.class_order,
        smooth=settings.smoothing != "none",
    )
    if nesting.mix_weight is None and nesting.mix_dev is None:
        return Model(Stored(vocabulary, hierarchy, description))

    words = relabelled(paradigm.build(source, paradigm.settle(source, settings)), labels)
    weight = nesting.mix_weight or 0.0
    if nesting.mix_dev is not None:
        dev = read_corpus(nesting.mix_dev, nesting.encoding)
        known = vocabulary.labels(dev.vocabulary.symbols)
        tokens = np.where(known < 0, UNKNOWN, known)[dev.tokens]
        costs = (part.kernel.score(tokens, sum_paths=True) for part in (words, hierarchy))
        weight = best_weight(*(-np.add.reduceat(each, dev.starts) for each in costs))
    return Model(
        Stored(vocabulary, Mixture(words, hierarchy, weight), description | {"mix_weight": weight})
    )


def _description(method: str, settings: Settings, **more: Any) -> dict[str, Any]:
    fields = {"method": method, **asdict(settings), **more}
    return {name: value for name, value in fields.items() if value is not None}
