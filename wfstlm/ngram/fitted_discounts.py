"""Kneser-Ney discounts that depend on the n-gram and its history, fitted by leaving one word out.

Modified Kneser-Ney takes the same from every n-gram of an order that was seen once. But how likely
one is to come again depends on how common its suffix is, and on how varied its history's words are.
Choosing among such n-grams is most of pruning, so there the difference counts.

Each n-gram is of one kind. Its discount is a share of the most that its kind can give, and that
share is a logistic function of its history's features, with weights for each order and kind.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wfstlm._runtime import sizes
from wfstlm._runtime.arrays import Floats, Ints, blockwise, offsets_of, ranges, ratio, sums_by
from wfstlm._runtime.long_arrays import in_memory
from wfstlm._runtime.parallel import one_blas_thread
from wfstlm.ngram.discounts import estimate_discounts, take_discount
from wfstlm.ngram.pruning import finite_log
from wfstlm.ngram.smoothing import Smoothing, with_continuation_counts
from wfstlm.ngram.trie import Level
from wfstlm.text.vocabulary import BOS

_LEAST_WORDS = 1000  # With fewer to leave out, the usual discounts stay.
_MOST_WORDS = 200_000
_ITERATIONS = 40
_POWER_STEP = 0.1  # Makes the power's parameter about as sensitive as the weights.

# An n-gram's kind says which bands three things fall into: its count, its suffix's count, and how
# often it came after each word that it came after.
_COUNTS = (1, 2, 3, 4, 8, 30)  # Where each band starts, and so the most that a discount can be.
_USUAL = (0.8, 0.55, 0.45, 0.35, 0.2, 0.06)  # The share of that which the search starts from.
_SUFFIXES = ((2, 3, 7, 26, 151, 1001), (7, 26, 1001), (61,), (151,), (), ())
_REPEATS = ((1, 2), (1,), (1,), (1.4,), (1.6,), (2,))
_PER_COUNT = [1 + len(s) + len(r) for s, r in zip(_SUFFIXES, _REPEATS, strict=True)]
_MOST = np.repeat([0, *_COUNTS], [1, *_PER_COUNT]).astype(np.float32)  # Kind 0 is unseen.


class Histories(NamedTuple):
    """What is known of some histories. Only `occurrences` is not in Kneser and Ney's counts."""

    tokens: Floats
    types: Floats
    singletons: Floats
    occurrences: Floats
    shorter_tokens: Floats
    shorter_types: Floats
    commonness: Floats  # Σ ln(1 + count) over the suffixes of its n-grams.

    @classmethod
    def of(cls, level: Level, below: Level, raw: Level) -> Histories:
        singletons = sums_by(level.history[level.counts == 1], None, level.histories)
        commonness = level.per_history(np.log1p(below.counts)[level.suffix] * (level.counts > 0))
        shorter = below.tokens[below.suffix], below.types[below.suffix]
        return cls(level.tokens, level.types, singletons, raw.tokens, *shorter, commonness)

    def select(self, places: Ints | slice) -> Histories:
        return Histories(*(in_memory(each[places]) for each in self))

    def features(self) -> Floats:
        """A row for each. They are centred and scaled roughly, which speeds up the search."""
        tokens, types, occurrences, shorter_tokens, shorter_types = (
            np.log(np.maximum(each, 1), dtype=np.float32)
            for each in (
                self.tokens,
                self.types,
                self.occurrences,
                self.shorter_tokens,
                self.shorter_types,
            )
        )
        columns = [
            np.ones_like(tokens),
            tokens / 3 - 1,
            np.exp(-tokens),
            tokens - types,
            occurrences - tokens,
            self.singletons / np.maximum(self.types, 1) - 0.7,
            shorter_tokens / 4 - 1.5,
            shorter_tokens - shorter_types - 1,
            (self.commonness / np.maximum(self.types, 1) - shorter_tokens) / 2 + 2,
        ]
        return np.stack(columns, axis=1, dtype=np.float32)


class LeftOut(NamedTuple):
    """One order's view of the words that are left out, each with the counts less that word."""

    words: Ints  # Those whose history is still known.
    features: Floats
    frequency: Floats  # The n-gram's count over its history's.
    kinds: Ints
    most: Floats  # The most that a discount can take from `frequency`,
    most_by_kind: Floats  # and from all the history's n-grams of each kind.


class Unigrams(NamedTuple):
    """They keep the usual discounts, and what is left is raised to a fitted power."""

    logs: Floats  # Of what is left of each seen word's count,
    left_out: Floats  # and of each left-out word's. One word less hardly changes the total.
    freed: float  # The share that goes to all words evenly.

    @classmethod
    def of(cls, level: Level, words: Ints, lowered: Floats) -> Unigrams:
        discounts = estimate_discounts(level.spectrum, 3, warn=False)
        counts = in_memory(level.counts)
        every = take_discount(counts[counts > 0], discounts)
        own = take_discount(counts[words] - lowered, discounts)
        return cls(finite_log(every), finite_log(own), 1 - every.sum() / counts.sum())

    def probabilities(self, power: float) -> tuple[Floats, Floats]:
        """Of the left-out words, and their derivatives by the power."""
        every = np.exp(power * self.logs)
        own = np.exp(power * self.left_out) * (1 - self.freed) / every.sum()
        mean = np.average(self.logs, weights=every)
        return own + self.freed / len(every), own * (self.left_out - mean)


def fitting_bytes(order: int) -> int:
    """About the most memory that SciPy and the left-out words take, however long the text is."""
    return (50 << 20) + _MOST_WORDS * (100 + 300 * (order - 1))


def with_fitted_discounts(method: Smoothing, raw: list[Level]) -> Smoothing:
    """The method itself, if the counts are not those of enough ordinary text."""
    ngrams = _sample(raw) if _is_ordinary(raw) else []
    if not ngrams or len(ngrams[0]) < _LEAST_WORDS:
        return method
    levels = with_continuation_counts(raw)
    # Leaving a word out lowers a continuation count only if the longer n-gram goes altogether.
    lowered: list[Floats] = [np.ones(len(each)) for each in ngrams]
    for n, longer in enumerate(ngrams[1:]):
        lowered[n][: len(longer)] = raw[n + 1].counts[longer] == 1

    kinds, histories, left_out = {}, {}, []
    for n, level in enumerate(levels[1:], 1):
        below = levels[n - 1]
        kinds[n] = blockwise(_kinds, level.counts, raw[n].counts, below.counts[level.suffix])
        histories[n] = Histories.of(level, below, raw[n])
        left_out.append(
            _left_out(level, below, raw[n], kinds[n], histories[n], ngrams[n], lowered[n - 1 :])
        )
    unigrams = Unigrams.of(levels[0], ngrams[0], lowered[0])
    power, weights = _best_weights(unigrams, left_out)

    def discount(level: Level) -> Floats:
        if not (n := level.order - 1):
            own = method.discount(level)
            raised: Floats = own**power * own.sum() / (own**power).sum()
            return raised
        taken = blockwise(
            partial(_discounts, histories[n], weights[n - 1]), level.history, kinds[n]
        )
        return ratio(level.counts - taken, level.tokens[level.history])

    return replace(method, discount=discount)


def _is_ordinary(raw: list[Level]) -> bool:
    """Leaving one word out says nothing of new text if counts are weighted, cut or copied."""
    once, twice = raw[-1].spectrum[1:3]
    if len(raw) == 1 or once <= 2 * twice or any((each.counts % 1).any() for each in raw):
        return False
    opens_sentence = raw[0].words == BOS
    for n, above in enumerate(raw[1:]):
        if ((above.per_suffix(above.counts) != raw[n].counts) & ~opens_sentence).any():
            return False
        opens_sentence = opens_sentence[above.history]
    return True


def _sample(raw: list[Level]) -> list[Ints]:
    """Words at even steps through the counts, as the n-gram of each order that ends in them.

    Near the start of a sentence a word has no long n-gram; such words come last. One that would be
    unknown without this occurrence is passed over, as perplexity passes over it.
    """
    step = max(raw[0].counts.sum() / _MOST_WORDS, 1)
    ngrams: list[Ints] = []
    suffixes: Ints = np.zeros(0, np.int32)
    covered: Floats = np.zeros(1)
    for level in reversed(raw):
        ends = np.cumsum(level.counts - covered)
        own = np.searchsorted(ends, np.arange(0.5, ends[-1:].sum(), step))
        ngrams.insert(0, np.concatenate([suffixes, own[raw[0].counts[level.words[own]] > 1]]))
        suffixes, covered = level.suffix[ngrams[0]], level.per_suffix(level.counts)
    return ngrams


def _kinds(counts: Floats, occurrences: Floats, suffix_counts: Floats) -> Ints:
    """One that repeats is not told apart by its suffix."""
    kinds, first = np.zeros(len(counts), np.int8), 1
    for least, end, suffixes, repeats in zip(
        _COUNTS, (*_COUNTS[1:], np.inf), _SUFFIXES, _REPEATS, strict=True
    ):
        band = np.flatnonzero((counts >= least) & (counts < end))
        own_suffixes, own_repeats = suffix_counts[band], occurrences[band] / counts[band]
        kind = np.full(len(band), first, np.int8)
        for bound in suffixes:
            kind += own_suffixes >= bound
        first += 1 + len(suffixes)
        for times in repeats:
            kind[own_repeats > times] = first
            first += 1
        kinds[band] = kind
    return kinds


def _left_out(
    level: Level,
    below: Level,
    raw: Level,
    kinds: Ints,
    histories: Histories,
    ngrams: Ints,
    lowered: list[Floats],
) -> LeftOut:
    """`lowered` says what each word takes from its count in the order below, and in this one."""
    words = np.flatnonzero(level.tokens[level.history[ngrams]] > lowered[1])
    ngrams, less_below, less = ngrams[words], lowered[0][words], lowered[1][words]
    history, before = level.history[ngrams], level.counts[ngrams]
    counts, suffix_counts = before - less, below.counts[level.suffix[ngrams]] - less_below
    own_kinds = _kinds(counts, raw.counts[ngrams] - 1, suffix_counts)
    whole = histories.select(history)
    rest = Histories(
        whole.tokens - less,
        whole.types - (counts == 0),
        whole.singletons - (before == 1) + (counts == 1),
        whole.occurrences - 1,
        whole.shorter_tokens - less_below,
        whole.shorter_types - (suffix_counts == 0),
        whole.commonness
        - np.log1p(suffix_counts + less_below)
        + np.log1p(suffix_counts) * (counts > 0),
    )
    distinct, places = np.unique(history, return_inverse=True)
    by_kind = _tallies(level, kinds, distinct)[places]
    by_kind[np.arange(len(words)), kinds[ngrams]] -= 1
    by_kind[np.arange(len(words)), own_kinds] += 1
    by_kind *= _MOST / rest.tokens[:, None]
    most = _MOST[own_kinds] / rest.tokens
    return LeftOut(words, rest.features(), counts / rest.tokens, own_kinds, most, by_kind)


def _tallies(level: Level, kinds: Ints, histories: Ints) -> Floats:
    """How many n-grams of each kind follow each of these histories, a block of them at a time."""
    offsets = offsets_of(level.history, level.histories)
    starts, stops = offsets[histories], offsets[histories + 1]
    blocks = np.flatnonzero(np.diff(starts // sizes.PART_ITEMS, prepend=-1))
    tallies = np.zeros((len(histories), len(_MOST)), np.float32)
    for first, last in pairwise([*blocks, len(histories)]):
        owners, siblings = ranges(starts[first:last], stops[first:last])
        own_kinds = in_memory(kinds[starts[first] : stops[last - 1]])[siblings - starts[first]]
        np.add.at(tallies[first:last].ravel(), owners * len(_MOST) + own_kinds, np.float32(1))
    return tallies


def _shares(logits: Floats) -> Floats:
    """The logistic function, in place. Never quite 0 or 1: some is freed and some is left."""
    np.clip(logits, -8, 8, out=logits)
    np.exp(np.negative(logits, out=logits), out=logits)
    logits += 1
    return np.reciprocal(logits, out=logits)


def _power(parameter: float) -> float:
    return float(np.exp(_POWER_STEP * parameter))


def _best_weights(unigrams: Unigrams, orders: list[LeftOut]) -> tuple[float, Floats]:
    """The unigrams' power, and the weights by order, feature and kind.

    They make the left-out words likeliest, under a Gaussian prior around the usual discounts.
    """
    from scipy.optimize import minimize

    usual = np.zeros((len(orders), orders[0].features.shape[1], len(_MOST)))
    start = np.repeat([0.5, *_USUAL], [1, *_PER_COUNT])
    usual[:, 0] = np.log(start / (1 - start))

    def cost_and_gradient(flat: Floats) -> tuple[float, Floats]:
        weights, steps = flat[1:].reshape(usual.shape), []
        p, by_power = unigrams.probabilities(_power(flat[0]))
        for order, own in zip(orders, weights, strict=True):
            shares, lower = _shares(order.features @ own.astype(np.float32)), p[order.words]
            freed = np.einsum("ij,ij->i", order.most_by_kind, shares)
            taken = order.most * shares[np.arange(len(lower)), order.kinds]
            p[order.words] = order.frequency - taken + freed * lower
            steps.append((shares, freed, lower))
        gradient, by_p = weights - usual, -1 / p
        for n in reversed(range(len(orders))):
            order, (shares, freed, lower) = orders[n], steps[n]
            slope = by_p[order.words]
            by_share = order.most_by_kind * (slope * lower).astype(np.float32)[:, None]
            by_share[np.arange(len(slope)), order.kinds] -= slope * order.most
            by_share *= shares
            by_share *= np.subtract(1, shares, out=shares)
            gradient[n] += order.features.T @ by_share
            by_p[order.words] = slope * freed
        cost = (flat[0] ** 2 + np.square(weights - usual).sum()) / 2 - np.log(p).sum()
        return float(cost), np.append(
            flat[0] + by_p @ by_power * _power(flat[0]) * _POWER_STEP, gradient
        )

    with one_blas_thread():
        best = minimize(
            cost_and_gradient,
            np.append(0, usual),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": _ITERATIONS},
        )
    return _power(best.x[0]), best.x[1:].reshape(usual.shape).astype(np.float32)


def _discounts(histories: Histories, weights: Floats, owners: Ints, kinds: Ints) -> Floats:
    """Of n-grams with these histories and kinds. In blocks, since each needs a row of features."""
    discounts, by_kind = _MOST[kinds], weights.T.copy()
    for start in range(0, len(kinds), sizes.PART_ITEMS):
        block = slice(start, start + sizes.PART_ITEMS)
        history = owners[block]
        features = histories.select(slice(history[0], history[-1] + 1)).features()
        rows = features.take(history - history[0], axis=0), by_kind.take(kinds[block], axis=0)
        discounts[block] *= _shares(np.einsum("ij,ij->i", *rows))
    return discounts
