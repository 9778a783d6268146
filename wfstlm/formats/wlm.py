"""The .wlm file."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from wfstlm._runtime.files import PathLike
from wfstlm.formats import container
from wfstlm.formats.model_parts import CompactParts, HashedParts, ModelParts, OwnParts
from wfstlm.fst.automaton import Automaton, array_types
from wfstlm.fst.checking import LOWEST_COST
from wfstlm.fst.interpolation import KINDS, Component, Interpolation
from wfstlm.fst.nested import Grammar, Hierarchy, Mixture, automata, hierarchy_of
from wfstlm.ngram.hashed import HashedNgrams, HashedOrder
from wfstlm.ngram.packed import PackedOrder
from wfstlm.ngram.trie import checked_order
from wfstlm.text.preparation import Preparation
from wfstlm.text.vocabulary import Vocabulary

KIND = container.FileFormat("language model", 2, without_checksums=(1,))


_COMPONENT_TYPES = {"kinds": "|u1", "classes": "<i4", "member_costs": "<f4"}
_HASHED_TYPES = {"buckets": "<i4", "spilt": "<i4"}
_PACKED_TYPES = {"records": "|u1", "bases": "<i4", "costs": "<f4", "backoffs": "<f4"}


def write(path: PathLike, model: OwnParts) -> None:
    container.write(path, KIND, _contents(model))


def size(model: OwnParts) -> int:
    """The bytes that `write` would write."""
    return container.size(KIND, _contents(model))


def read(stream: io.BufferedReader, name: str) -> tuple[OwnParts, container.Checksums | None]:
    with container.read(stream, name, KIND, lazily=True) as (fields, arrays, unverified):
        vocabulary = Vocabulary(arrays["vocabulary"].tobytes().decode())
        if not vocabulary.listing.startswith(Vocabulary.of([]).listing):
            raise ValueError("its vocabulary lacks the reserved symbols")
        description = _checked(fields["description"])
        model: OwnParts
        if "packed" in fields:
            model = CompactParts(
                vocabulary, _orders(fields["packed"], arrays, len(vocabulary)), description
            )
        elif "hashed" in fields:
            ngrams = _hashed(fields["hashed"], arrays, len(vocabulary))
            model = HashedParts(vocabulary, ngrams, description)
        else:
            shapes = fields["automata"]
            is_plain = "order" in description and len(shapes) == 1
            parts = [
                stored_automaton(i, shape, arrays, is_plain and shape["failure"] is True)
                for i, shape in enumerate(shapes)
            ]
            if len(parts) > 1 and any(part.is_wide for part in parts):
                raise ValueError("an array has the wrong type")
            grammar = (
                _interpolation(parts, arrays, len(vocabulary))
                if "gates" in arrays
                else _assembled(parts, fields)
            )
            model = ModelParts(vocabulary, grammar, description)
        model.kernel  # noqa: B018 (The kernel checks that the arrays fit together.)
        return model, unverified


def _checked(description: dict[str, Any]) -> dict[str, Any]:
    for key in ("order", "class_order"):
        if key in description and type(description[key]) is not int:
            raise ValueError(f"its {key} is no number")
        checked_order(description.get(key, 1))
    Preparation.of(description)
    return {"method": description["method"], **description}


def _typed(arrays: Mapping[str, Any], i: int, types: Mapping[str, Any]) -> dict[str, Any]:
    found = {key: arrays[f"{i}/{key}"] for key in types}
    if any(array.dtype != types[key] or array.ndim != 1 for key, array in found.items()):
        raise ValueError("an array has the wrong type")
    return found


def shape_of(automaton: Automaton) -> dict[str, Any]:
    """What the header holds of an automaton, beside its arrays."""
    return {"start": automaton.start, "empty": automaton.empty, "failure": automaton.failure}


def stored_automaton(
    i: int, shape: Mapping[str, Any], arrays: Mapping[str, Any], is_ngram_model: bool = False
) -> Automaton:
    if [type(shape[key]) for key in ("start", "empty", "failure")] != [int, int, bool]:
        raise ValueError("an automaton's fields have the wrong types")
    is_wide = arrays[f"{i}/offsets"].dtype == np.int64
    own = _typed(arrays, i, array_types(np.int64 if is_wide else np.int32))
    automaton = Automaton(**own, **shape, sound=False, is_ngram_model=is_ngram_model)
    automaton.kernel  # noqa: B018
    return automaton


def _orders(shapes: list[Any], arrays: Mapping[str, Any], labels: int) -> list[PackedOrder]:
    orders = [PackedOrder(**_typed(arrays, i, _PACKED_TYPES), **s) for i, s in enumerate(shapes)]
    if orders[0].size != labels:
        raise ValueError("its unigrams are not its words")
    if not all((book > LOWEST_COST).all() for o in orders for book in (o.costs, o.backoffs)):
        raise ValueError("a cost is NaN or far below 0")
    return orders


def _hashed(tables: int, arrays: Mapping[str, Any], labels: int) -> HashedNgrams:
    unigrams = arrays["unigrams"]
    if unigrams.dtype != "<f4" or unigrams.shape != (2 * labels,):
        raise ValueError("its unigrams are not its words")
    orders = [HashedOrder(**_typed(arrays, i, _HASHED_TYPES)) for i in range(tables)]
    return HashedNgrams(unigrams, orders)


def _interpolation(parts: list[Automaton], arrays: Mapping[str, Any], labels: int) -> Interpolation:
    components = [Component(a, **_typed(arrays, i, _COMPONENT_TYPES)) for i, a in enumerate(parts)]
    gates = arrays["gates"]
    if gates.dtype != "<f4" or gates.shape != (len(parts), KINDS, len(parts)):
        raise ValueError("an array has the wrong type")
    if not (np.abs(gates) < 1e4).all():
        raise ValueError("its weights are out of range")
    for part in components:
        if not part.automaton.failure or part.kinds.max(initial=0) >= KINDS:
            raise ValueError("a model in it cannot be mixed")
        if len(part.classes) not in (0, labels) or len(part.classes) != len(part.member_costs):
            raise ValueError("its classes are not those of its words")
        if not ((part.classes >= 0) & (part.classes < labels) & (part.member_costs >= 0)).all():
            raise ValueError("a class or its cost is out of range")
    if all(part.has_classes for part in components):
        raise ValueError("it has no model of words")
    return Interpolation(tuple(components), gates)


def _assembled(parts: list[Automaton], fields: Mapping[str, Any]) -> Grammar:
    names, weight = fields["classes"], fields["mix_weight"]
    if not names:
        return parts[0]
    top, *classes = parts[weight is not None :]
    hierarchy = Hierarchy(top, dict(zip(names, classes, strict=True)))
    if weight is not None and not 0 <= weight <= 1:
        raise ValueError("its mixture weight is out of range")
    return hierarchy if weight is None else Mixture(parts[0], hierarchy, weight)


def _contents(model: OwnParts) -> container.Contents:
    fields: dict[str, Any] = {"description": model.description}
    shared: dict[str, Any] = {"vocabulary": container.text_array(model.vocabulary.listing)}
    if isinstance(model, CompactParts):
        fields["packed"] = [{"size": order.size, "widths": order.widths} for order in model.orders]
        groups = [{key: getattr(order, key) for key in _PACKED_TYPES} for order in model.orders]
    elif isinstance(model, HashedParts):
        fields["hashed"] = len(model.ngrams.orders)
        shared["unigrams"] = model.ngrams.unigrams
        groups = [order._asdict() for order in model.ngrams.orders]
    else:
        parts, hierarchy = list(automata(model.grammar)), hierarchy_of(model.grammar)
        fields |= {
            "automata": list(map(shape_of, parts)),
            "classes": list(hierarchy.classes) if hierarchy else [],
            "mix_weight": model.grammar.weight if isinstance(model.grammar, Mixture) else None,
        }
        groups = [part.arrays for part in parts]
        if isinstance(model.grammar, Interpolation):
            shared["gates"] = model.grammar.gates
            for group, component in zip(groups, model.grammar.components, strict=True):
                group |= {key: getattr(component, key) for key in _COMPONENT_TYPES}
    arrays = {f"{i}/{key}": array for i, group in enumerate(groups) for key, array in group.items()}
    return container.Contents(fields, shared | arrays)
