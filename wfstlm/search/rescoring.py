"""N-best lists, and the second pass over them (Justo and Torres, Figure 3)."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from wfstlm.errors import InputError
from wfstlm.files import PathLike, read_lines
from wfstlm.model import Model, as_model
from wfstlm.search.lattice import Alternative
from wfstlm.search.settings import SearchSettings

_FORM = "an n-best line is 'utterance-id acoustic-cost lm-cost word ...', as decode --nbest prints"


def rescore(
    nbest: PathLike | Mapping[str, Sequence[Alternative]],
    lm: Model | PathLike,
    *,
    lm_weight: float = SearchSettings.lm_weight,
    word_penalty: float = SearchSettings.word_penalty,
    viterbi: bool = False,
    encoding: str = "utf-8",
) -> dict[str, list[Alternative]]:
    """Gives each alternative its cost under `lm`, and sorts each list by the new total.

    `nbest` is what `decode --nbest` printed, or each utterance's `Hypothesis.alternatives`.
    """
    SearchSettings(lm_weight=lm_weight, word_penalty=word_penalty)
    model = as_model(lm)
    lists = read_nbest(nbest, encoding) if isinstance(nbest, str | os.PathLike) else nbest
    # A model with no <unk> leaves unknown words out of its score, which must not favour them.
    is_closed = not model.info()["unk"]

    def rank(entry: Alternative) -> tuple[int, float, float]:
        unknown = sum(word not in model for word in entry.words) * is_closed
        rest = entry.acoustic_cost + word_penalty * len(entry.words)
        return (
            unknown,
            rest + lm_weight * entry.lm_cost if entry.lm_cost < math.inf else math.inf,
            rest,
        )

    results = {}
    for name, entries in lists.items():
        costs = model.scores([entry.words for entry in entries], viterbi=viterbi) * -math.log(10)
        results[name] = sorted(
            (replace(e, lm_cost=float(c)) for e, c in zip(entries, costs, strict=True)), key=rank
        )
    return results


def nbest_lines(name: str, entries: Sequence[Alternative]) -> Iterator[str]:
    return (f"{name}\t{e.acoustic_cost:.4f}\t{e.lm_cost:.4f}\t{' '.join(e.words)}" for e in entries)


def read_nbest(path: PathLike, encoding: str = "utf-8") -> dict[str, list[Alternative]]:
    lists: dict[str, list[Alternative]] = {}
    for place, line in read_lines(path, encoding):
        try:
            name, acoustic, lm, *words = line.split()
            entry = Alternative(tuple(words), float(acoustic), float(lm))
        except ValueError:
            raise InputError(f"{place}: {_FORM}") from None
        if math.isnan(entry.acoustic_cost):
            raise InputError(f"{place}: the acoustic cost is NaN; {_FORM}")
        lists.setdefault(name, []).append(entry)
    return lists
