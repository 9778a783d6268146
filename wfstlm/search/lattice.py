"""The word sequences that a search found plausible, with times and both costs on each word."""

from __future__ import annotations

import heapq
import json
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, replace
from typing import NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.arrays import Bools, Floats, Ints
from wfstlm._runtime.files import PathLike
from wfstlm._runtime.fst_libraries import pynini
from wfstlm.errors import InputError, notice
from wfstlm.fst.arc_table import ArcTable
from wfstlm.lm.model import Model, as_model, require_undamaged, scorer_of, vocabulary_and_kernel
from wfstlm.text.vocabulary import UNKNOWN, symbol_table

_MAX_LINKS = 20_000_000
_LARGEST = 1e15  # No time, cost or weight comes near it.


@dataclass(frozen=True)
class Alternative:
    """One entry of an n-best list. Costs are −ln p, with no LM weight or word penalty.

    Attributes:
        words: The words, in order.
        acoustic_cost: The cost of the sounds, with HMM transitions, the lexicon's costs, and any
            hot-word bonus or unknown-word penalty.
        lm_cost: The language model's cost of the words and </s>.
    """

    words: tuple[str, ...]
    acoustic_cost: float
    lm_cost: float


class TimedWord(NamedTuple):
    """A word, and when it was said.

    Attributes:
        word: The word as it is written.
        start: When it begins, in seconds from the start of the utterance.
        end: When it ends, in the same way.
        confidence: Its posterior probability, from 0 to 1, or None if there is no lattice.
    """

    word: str
    start: float
    end: float
    confidence: float | None = None


class Links(NamedTuple):
    """Node 0 is the start, and the links with the word 0 lead to the one end."""

    sources: Ints
    targets: Ints
    words: Ints
    starts: Ints  # In frames.
    previous_ends: Ints  # Where the word before this one ended.
    acoustic_costs: Floats
    lm_costs: Floats

    def select(self, chosen: Ints | Bools) -> Links:
        return Links._make(column[chosen] for column in self)


@dataclass(frozen=True)
class Scales:
    lm_weight: float
    word_penalty: float
    frame_seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Lattice:
    """A graph of the word sequences that a search found plausible, with their times and costs.

    A decoder that has a `lattice_beam` or `nbest` gives one as `Hypothesis.lattice`; `from_fst` and
    `load_lattices` read one back. It remembers the LM weight and word penalty of its search.
    """

    _links: Links
    _names: Mapping[int, str]
    _scales: Scales

    def __repr__(self) -> str:
        return f"<wfstlm.Lattice of {len(self._links.words)} links>"

    def to_fst(
        self,
        *,
        acoustic_weight: float = 1,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
    ) -> pynini.Fst:
        """Converts the lattice to a pynini transducer, by default weighted as in the search.

        Args:
            acoustic_weight: Multiplies the acoustic costs.
            lm_weight: Multiplies the language model's costs; by default the lattice's own.
            word_penalty: The cost that is added for each word; by default the lattice's own.

        Returns:
            A tropical transducer that writes words, with the language model's labels. Each input
            symbol is "start,previous end,acoustic cost,LM cost", with times in frames, so those
            stay with an arc through pynini's operations.
        """
        links, scales = self._links, self._scaled(lm_weight, word_penalty)
        facts = [
            ",".join(map(repr, row))
            for row in zip(*(column.tolist() for column in links[3:]), strict=True)
        ]
        inputs = symbol_table(["<eps>", *facts], json.dumps(asdict(scales)))
        table = self._table(scales, acoustic_weight)
        table = table.with_labels(
            np.array([inputs.find(fact) for fact in facts], np.int32), links.words
        )
        words = {"<eps>": 0} | {
            self._names[label]: label for label in np.unique(links.words).tolist() if label
        }
        return table.to_fst("standard", inputs, symbol_table(words, "words"))

    @classmethod
    def from_fst(cls, fst: pynini.Fst) -> Lattice:
        """Turns what `to_fst` made back into a lattice.

        Args:
            fst: A result of `to_fst`, with its symbol tables. It may have been pruned since.

        Returns:
            The lattice of its paths, with the times and costs that its input symbols hold.
        """

        whole, inputs, words = ArcTable.from_fst(fst), fst.input_symbols(), fst.output_symbols()
        try:
            if inputs is None or words is None or not whole.is_acyclic:
                raise ValueError
            table = ArcTable.from_fst(pynini.connect(fst).topsort())
            if table.start or not all(map(words.member, set(table.olabels.tolist()) - {0})):
                raise ValueError
            scales = Scales(
                **{key: float(value) for key, value in json.loads(inputs.name()).items()}
            )
            facts = np.array(
                [inputs.find(label).split(",") for label in table.ilabels.tolist()], float
            )
            starts, ends, acoustic, lm = facts.T
            if (
                not (np.abs([*facts.ravel(), *astuple(scales)]) < _LARGEST).all()
                or ((table.olabels == 0) != (table.targets == table.states - 1)).any()
            ):
                raise ValueError
        except (ValueError, TypeError, AttributeError):
            raise InputError(
                "this is not a lattice as decode writes them; for any other, "
                "use wfstlm.algebra.compose"
            ) from None
        links = Links(
            table.sources,
            table.targets,
            table.olabels,
            starts.astype(int),
            ends.astype(int),
            acoustic,
            lm,
        )
        return cls(links, dict(iter(words)), scales)

    def rescore(
        self,
        lm: Model | PathLike,
        *,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
    ) -> Lattice:
        """Scores the same paths with another language model, in place of the first one.

        Args:
            lm: A `Model`, or the path of its file.
            lm_weight: Multiplies the language model's costs; by default the lattice's own.
            word_penalty: The cost that is added for each word; by default the lattice's own.

        Returns:
            A new lattice with this model's costs. Paths with a word that the model lacks are
            dropped, unless it has <unk> or all paths have such a word.
        """
        model = as_model(lm)
        if scorer_of(model).prepare.characters:
            raise InputError(
                "a lattice of words cannot be rescored by a model of characters; "
                "rescore an n-best list, or decode with that model"
            )
        words = {self._names[label] for label in np.unique(self._links.words).tolist() if label}
        if len(words) > 2 and not any(word in model for word in words):
            notice("the model has none of the lattice's words; check that it is a model of words")
        require_undamaged(model)
        scaled = replace(self, _scales=self._scaled(lm_weight, word_penalty))
        return scaled._rescored(model, keep_unknown=scorer_of(model).has_unknown)

    def _rescored(self, model: Model, keep_unknown: bool) -> Lattice:
        links = self._links.select(np.argsort(self._links.sources, kind="stable"))
        vocabulary, grammar = vocabulary_and_kernel(model)
        used, positions = np.unique(links.words, return_inverse=True)
        words = vocabulary.known(self._names.get(label, "<eps>") for label in used.tolist())[
            positions
        ]
        table = self._table(self._scales)
        for unknown in [UNKNOWN] if keep_unknown else [len(vocabulary), UNKNOWN]:
            labels = np.where(words == UNKNOWN, unknown, words)
            sources, targets, original, costs = _kernel.rescore(
                grammar, table.offsets, labels, links.targets, _MAX_LINKS
            )
            if (targets < 0).any():
                targets = np.where(targets < 0, targets.max() + 1 + (targets.max() < 0), targets)
                new = links.select(original)._replace(
                    sources=sources, targets=targets, lm_costs=costs
                )
                return replace(self, _links=new)._trimmed()
        raise InputError("the model accepts no path of the lattice")

    def nbest(self, count: int) -> list[Alternative]:
        """Lists the best distinct word sequences.

        Args:
            count: How many to list, at most.

        Returns:
            The sequences with their costs, the best first.
        """
        return [
            Alternative(
                tuple(self._names[word] for word in path.words.tolist() if word),
                float(path.acoustic_costs.sum()),
                float(path.lm_costs.sum()),
            )
            for path in map(self._links.select, self._best_paths(count))
        ]

    def best(self) -> list[TimedWord]:
        """Finds the best path, and how sure each of its words is.

        Returns:
            Its words with their times. A word's confidence is the share of all the paths'
            probability that goes through that word at that time.
        """
        links, table = self._links, self._table(self._scales)
        path = links.select(self._best_paths(1)[0])
        # Acoustic scores are too sure of themselves by about the weight that the LM needs.
        flat = replace(table, costs=table.costs / max(self._scales.lm_weight, 1))
        starts = np.where(np.arange(table.states) == 0, 0, np.inf)
        ahead = _distances(flat)
        behind = _distances(
            replace(flat, sources=flat.targets, targets=flat.sources, finals=starts)
        )
        posteriors = np.exp(ahead[0] - behind[links.sources] - flat.costs - ahead[links.targets])
        ends = np.zeros(table.states)
        np.maximum.at(ends, links.sources, links.previous_ends)
        by_start = np.argsort(links.starts, kind="stable")
        latest = np.maximum.accumulate(ends[links.targets[by_start]])
        middles = (path.starts[:-1] + path.previous_ends[1:]) / 2
        confidences = []
        for word, first, last, middle in zip(
            path.words[:-1],
            np.searchsorted(latest, middles),
            np.searchsorted(links.starts[by_start], middles, "right"),
            middles,
            strict=True,
        ):
            near = by_start[first:last]
            same = near[(links.words[near] == word) & (ends[links.targets[near]] >= middle)]
            confidences.append(min(float(posteriors[same].sum()), 1.0))
        timed = timed_words(path, self._names, self._scales.frame_seconds)
        return [word._replace(confidence=c) for word, c in zip(timed, confidences, strict=True)]

    def _scaled(self, lm_weight: float | None, word_penalty: float | None) -> Scales:
        given = {"lm_weight": lm_weight, "word_penalty": word_penalty}
        return replace(
            self._scales, **{name: value for name, value in given.items() if value is not None}
        )

    def _table(self, scales: Scales, acoustic_weight: float = 1) -> ArcTable:
        links = self._links
        costs = acoustic_weight * links.acoustic_costs + scales.lm_weight * links.lm_costs
        finals = np.append(np.full(links.targets.max(), np.inf), 0)
        costs += scales.word_penalty * (links.words > 0)
        return ArcTable(links.sources, links.words, links.words, costs, links.targets, finals, 0)

    def _trimmed(self) -> Lattice:
        is_alive = _distances(self._table(self._scales)) < np.inf
        number, links = np.cumsum(is_alive) - 1, self._links.select(is_alive[self._links.targets])
        return replace(
            self,
            _links=links._replace(sources=number[links.sources], targets=number[links.targets]),
        )

    def _best_paths(self, count: int) -> list[Ints]:
        """A*, guided by the exact cost from each node to the end, so paths come out in order."""
        table = self._table(self._scales)
        ahead, end = _distances(table, sum_paths=False), table.states - 1
        # Costs as the loss against the best path, which for that path is exactly 0.
        losses = (table.costs + ahead[table.targets] - ahead[table.sources]).tolist()
        leaving: dict[int, list[int]] = {}
        for link, source in enumerate(table.sources.tolist()):
            leaving.setdefault(source, []).append(link)
        targets, words = table.targets.tolist(), table.ilabels.tolist()
        steps: list[tuple[int, int]] = []  # A link, and the step before it.
        sequences: dict[tuple[int, int], int] = {}  # Numbers each distinct start of a sentence.
        queue, seen, found = [(0.0, 1, 0, 0)], set(), list[Ints]()
        while queue and len(found) < count:
            loss, step, node, sequence = heapq.heappop(queue)
            if (node, sequence) in seen:
                continue
            seen.add((node, sequence))
            for link in leaving.get(node, ()):
                longer = sequences.setdefault((sequence, words[link]), len(sequences) + 1)
                heapq.heappush(queue, (loss + losses[link], -len(steps), targets[link], longer))
                steps.append((link, -step))
            if node == end:
                path, at = [], -step
                while at >= 0:
                    link, at = steps[at]
                    path.append(link)
                found.append(np.array(path[::-1]))
        return found


def lattice_parts(lattice: Lattice) -> tuple[Links, Mapping[int, str]]:
    """Its links and the names of their words, for the rest of the package."""
    return lattice._links, lattice._names


def with_exact_lm_costs(lattice: Lattice, model: Model) -> tuple[Lattice, Links]:
    """With the model's own costs for all its words, and the path that is then the best."""
    lattice = lattice._rescored(model, keep_unknown=True)
    return lattice, lattice._links.select(lattice._best_paths(1)[0])


def timed_words(path: Links, names: Mapping[int, str], frame_seconds: float) -> list[TimedWord]:
    # Whole microseconds, so that three frames of 0.02 s are 0.06 s.
    frame = frame_seconds * 1e6
    rows = zip(
        path.words[:-1].tolist(),
        path.starts[:-1].tolist(),
        path.previous_ends[1:].tolist(),
        strict=True,
    )
    return [
        TimedWord(names[word], round(start * frame) / 1e6, round(end * frame) / 1e6)
        for word, start, end in rows
    ]


def _distances(table: ArcTable, sum_paths: bool = True) -> Floats:
    costs = table.suffix_costs(sum_paths)
    assert costs is not None
    return costs
