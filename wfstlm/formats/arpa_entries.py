"""Makes a model of an ARPA file's entries, which KenLM's and Sphinx's binaries hold too.

What is irregular is mended here, and said in notices.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wfstlm import _kernel
from wfstlm._runtime.arrays import Bools, Floats, Ints
from wfstlm._runtime.pages import paged_zeros
from wfstlm._runtime.parallel import in_order, parts_of
from wfstlm.errors import InputError, notice, some
from wfstlm.fst.automaton import Automaton
from wfstlm.ngram.growing_trie import GrowingTrie, Located
from wfstlm.ngram.trie_automaton import BACKOFF_COSTS, COSTS, automaton_of
from wfstlm.text.vocabulary import BOS, CAPITAL_UNKNOWN, EOS, RESERVED, UNKNOWN, Vocabulary

ZERO = -99.0  # The log10 that stands for a probability of 0.
_LEAST, _MOST = -300, 100  # Of any weight, in log10.
_TO_COST = -math.log(10)


class Entries(NamedTuple):
    """Some n-grams of one order."""

    labels: Ints  # A row for each.
    probabilities: Floats  # Both in log10.
    backoffs: Floats


class Prepared(NamedTuple):
    ngrams: Located
    costs: list[Floats]  # And those of backing off, unless all are 0.
    tally: Counter[str]


class Assembler:
    """For each order: `prepare` and `add` its entries, then `end_order`. At last, `automaton`."""

    def __init__(self, vocabulary: Vocabulary, name: str) -> None:
        self.vocabulary, self.name = vocabulary, name
        self._trie = GrowingTrie()
        self._tallies: list[Counter[str]] = []
        self._tally = Counter[str]()

    def prepare(self, entries: Entries) -> Prepared:
        """It changes nothing, so threads can share it. Labels may be beyond the vocabulary."""
        rows, probabilities, backoffs = entries
        tally = Counter(entries=len(rows))
        if (lowest := rows.min(initial=BOS)) < BOS:
            raise InputError(
                f"{self.name}: {RESERVED[lowest]!r} is a reserved symbol; rename that word"
            )
        if probabilities.max(initial=0) > 0:
            tally["above"] = int(np.count_nonzero(probabilities > 0))
        costs = [_costs(probabilities, 0, tally), _costs(backoffs, _MOST, tally)]
        if (is_inside := _are_inside(rows)) is not None:
            rows, costs = rows[is_inside], [column[is_inside] for column in costs]
            tally["outside"] = len(is_inside) - len(rows)
        if costs[BACKOFF_COSTS].any():
            tally["backoffs"] = 1
        else:
            del costs[BACKOFF_COSTS]
        return Prepared(self._trie.locate(rows), costs, tally)

    def add(self, prepared: Prepared) -> None:
        self._trie.add(prepared.ngrams, prepared.costs)
        self._tally += prepared.tally

    def end_order(self, vocabulary: Vocabulary | None = None, relabel: Ints | None = None) -> int:
        """If the order brought new words, give all of them, and the new label of each old one.

        Returns the number of its entries.
        """
        self.vocabulary = vocabulary or self.vocabulary
        self._tally["repeats"] = self._trie.end_order(len(self.vocabulary), relabel)
        self._tallies.append(self._tally)
        self._tally = Counter()
        return self._tallies[-1]["entries"]

    def add_order(self, entries_of: Callable[[slice], Entries], size: int) -> None:
        """All the steps, for an order whose parts can be had in any sequence."""
        for prepared in in_order(lambda part: self.prepare(entries_of(part)), parts_of(size)):
            self.add(prepared)
        self.end_order()

    def automaton(self) -> Automaton:
        orders = self._trie.orders
        for n, tally in enumerate(self._tallies, 1):
            self._report(n, tally)
        if self._tallies[-1]["backoffs"]:
            self._notice("back-off weights on the longest n-grams have no use, and were ignored")
        del orders[-1].values[BACKOFF_COSTS:]
        self._trie.link()
        for n, order in enumerate(orders):
            if n + 1 < len(orders) and len(order.values) <= BACKOFF_COSTS:
                order.values.append(paged_zeros(len(order), np.float32))
            if self._tallies[n]["repeats"]:
                self._notice(f"some {n + 1}-grams are listed twice; the last entry counts")
            missing = np.flatnonzero(np.isnan(order.values[COSTS]))
            for backoff_costs in order.values[BACKOFF_COSTS:]:
                backoff_costs[missing] = 0
            if not n:
                self._complete_unigrams(missing)
            elif len(missing):
                self._back_off(n, missing)
        del order
        return automaton_of(self._trie)

    def _notice(self, message: str) -> None:
        notice(f"{self.name}: {message}")

    def _report(self, order: int, tally: Counter[str]) -> None:
        if count := tally["outside"]:
            self._notice(f"{count} {order}-grams run past a sentence's ends; ignored")
        if count := tally["above"]:
            self._notice(f"{count} {order}-grams have a probability above 1; using 1")
        if tally["infinite"]:
            self._notice(f"-inf among the {order}-grams was read as {ZERO:g}")

    def _complete_unigrams(self, missing: Ints) -> None:
        """Those that the model uses get a probability, and the rest no arc."""
        unigrams, *longer = self._trie.orders
        is_used = np.arange(len(unigrams)) == EOS
        for bigrams in longer[:1]:  # Longer n-grams have all their parts among them.
            is_used |= np.diff(bigrams.offsets) > 0
            for part in parts_of(len(bigrams)):
                is_used[bigrams.words[part]] = True
        costs = unigrams.values[COSTS]
        costs[missing] = costs[BOS] = np.inf
        is_used[BOS] = False
        if needed := missing[is_used[missing]].tolist():
            symbols = self.vocabulary.listing.split("\n")  # `Vocabulary.symbols` would be kept.
            self._notice(f"no unigram for {some(symbols[i] for i in needed)}; using {ZERO:g}")
            costs[needed] = ZERO * _TO_COST

    def _back_off(self, n: int, missing: Ints) -> None:
        self._notice(
            f"{len(missing)} {n + 1}-grams that longer ones need are missing, "
            "and got their backed-off probability"
        )
        below, order = self._trie.orders[n - 1 : n + 1]
        costs = below.values[BACKOFF_COSTS][order.histories_of(missing)]
        costs += below.values[COSTS][self._trie.suffix(n)[missing]]
        order.values[COSTS][missing] = costs.clip(_MOST * _TO_COST, _LEAST * _TO_COST)


def vocabulary_of(tokenizer: _kernel.Tokenizer, has_unknown: bool) -> tuple[Vocabulary, Ints]:
    """The words that a tokenizer has met, and the label of each of its numbers.

    <UNK> is <unk>, unless the model has a unigram for that too.
    """
    listing, labels = tokenizer.sorted()
    if not has_unknown and (number := tokenizer.find(CAPITAL_UNKNOWN)) >= 0:
        listing = listing.replace(f"\n{CAPITAL_UNKNOWN}\n", "\n")
        labels = labels - (labels > labels[number])
        labels[number] = UNKNOWN
    return Vocabulary(listing), labels


def _costs(log10: Floats, highest: int, tally: Counter[str]) -> Floats:
    if log10.min(initial=0) < _LEAST or log10.max(initial=0) > highest:
        is_infinite = np.isinf(log10)
        tally["infinite"] += int(np.count_nonzero(is_infinite))
        log10 = np.where(is_infinite, ZERO, log10).clip(_LEAST, highest)
    costs: Floats = np.multiply(log10, _TO_COST, dtype=float).astype(np.float32)
    costs += 0  # Which turns -0 into 0.
    return costs


def _are_inside(rows: Ints) -> Bools | None:
    """Whether each n-gram stays within a sentence. None if all do, which counting shows sooner."""
    is_start, is_end = rows == BOS, rows == EOS
    count = np.count_nonzero
    if count(is_start) == count(is_start[:, 0]) and count(is_end) == count(is_end[:, -1]):
        return None
    return np.asarray(~(is_start[:, 1:] | is_end[:, :-1]).any(axis=1))
