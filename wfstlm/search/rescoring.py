"""N-best lists, and the second pass over them (Justo and Torres, Figure 3)."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from wfstlm._runtime.files import PathLike, name_of, read_lines
from wfstlm.errors import InputError, notice
from wfstlm.lm.model import Model, as_model, scorer_of, vocabulary_and_kernel
from wfstlm.search.lattice import Alternative
from wfstlm.search.settings import SearchSettings
from wfstlm.text.spreadsheets import is_total

_FORM = "an n-best line is 'utterance-id acoustic-cost lm-cost word ...', as decode --nbest prints"
_EMPTY_CELL = re.compile(r"\S+\t(\t\S+|\S+\t)\t[^\t]*")  # In place of either cost.
_RANKED_ID = re.compile(r"(.+)[-_]\d+")  # Kaldi's utterance-1, utterance-2, ...


def rescore(
    nbest: PathLike | Mapping[str, Sequence[Alternative]],
    lm: Model | PathLike,
    *,
    lm_weight: float = SearchSettings.lm_weight,
    word_penalty: float = SearchSettings.word_penalty,
    viterbi: bool = False,
    encoding: str = "utf-8",
) -> dict[str, list[Alternative]]:
    """Ranks n-best lists again, with another language model.

    Args:
        nbest: The path of a file that `wfstlm decode --nbest` printed, or a mapping from each
            utterance's id to its `Hypothesis.alternatives`.
        lm: A `Model`, or the path of its file.
        lm_weight: Multiplies the model's costs. The default is `Decoder`'s; lists from a
            `CtcDecoder` need the weight that suits it.
        word_penalty: A cost, in units of −ln p, that is added for each word.
        viterbi: Where several paths read a sentence, take the best. By default their probabilities
            are summed.
        encoding: The character encoding of the text files.

    Returns:
        Each utterance's alternatives by its id, with their `lm_cost` under `lm`, and the lowest
        total cost first. If the model has no <unk>, those with fewer unknown words come first.
    """
    SearchSettings(lm_weight=lm_weight, word_penalty=word_penalty)
    model = as_model(lm, encoding)
    if isinstance(nbest, str | os.PathLike):
        vocabulary, _ = vocabulary_and_kernel(model)
        nbest = read_nbest(nbest, encoding, vocabulary.split)
    # A model with no <unk> leaves unknown words out of its score, which must not favour them.
    is_closed = not scorer_of(model).has_unknown

    def rank(entry: Alternative) -> tuple[int, float, float]:
        unknown = sum(word not in model for word in entry.words) * is_closed
        rest = entry.acoustic_cost + word_penalty * len(entry.words)
        return (
            unknown,
            rest + lm_weight * entry.lm_cost if entry.lm_cost < math.inf else math.inf,
            rest,
        )

    results = {}
    for name, entries in nbest.items():
        costs = model.scores([entry.words for entry in entries], viterbi=viterbi) * -math.log(10)
        results[name] = sorted(
            (replace(e, lm_cost=float(c)) for e, c in zip(entries, costs, strict=True)), key=rank
        )
    return results


def nbest_lines(name: str, entries: Sequence[Alternative]) -> Iterator[str]:
    return (f"{name}\t{e.acoustic_cost:.4f}\t{e.lm_cost:.4f}\t{' '.join(e.words)}" for e in entries)


def read_nbest(
    path: PathLike, encoding: str = "utf-8", split: Callable[[str], list[str]] = str.split
) -> dict[str, list[Alternative]]:
    """`split` is the model's, since its words may hold unusual spaces."""
    lists: dict[str, list[Alternative]] = {}
    for place, line in read_lines(path, encoding):
        fields = line.split(maxsplit=3)
        if len(fields) < 3 or _EMPTY_CELL.fullmatch(line):
            raise InputError(f"{place}: {_FORM}")
        name, acoustic, lm, *text = fields
        words = tuple(split(text[0])) if text else ()
        entry = Alternative(words, _cost(acoustic, place), _cost(lm, place))
        lists.setdefault(name, []).append(entry)
    if lists and not entry.words:
        total = sum(other.acoustic_cost for own in lists.values() for other in own)
        if is_total(name, entry.acoustic_cost, total - entry.acoustic_cost):
            raise InputError(f"{place}: this is the sum of the costs above; delete the line")
    if doubt := _doubt_about(lists):
        notice(f"{name_of(path)}: {doubt}")
    return lists


def _cost(field: str, place: str) -> float:
    try:
        cost = float(field)
    except ValueError:
        cost = math.nan
    if not cost > -math.inf:
        raise InputError(f"{place}: {_FORM}, and {field[:30]!r} is no cost such as 1234.5")
    return cost


def _doubt_about(lists: Mapping[str, Sequence[Alternative]]) -> str | None:
    """What suggests that another tool wrote these, with another meaning."""
    entries = [entry for own in lists.values() for entry in own]
    if not entries:
        return "it is empty"
    if all(entry.lm_cost < 0 for entry in entries):
        return "every LM cost is negative; if the numbers are log-probabilities, change their signs"
    stems = [match[1] for name in lists if (match := _RANKED_ID.fullmatch(name))]
    if len(entries) == len(stems) > len(set(stems)):
        return (
            "every id has one line, so there is nothing to choose from; "
            "if the ids end in a rank, take it off"
        )
    return None
