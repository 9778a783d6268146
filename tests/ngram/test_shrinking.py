"""`build(size=)` and `prune(size=)`, and the parts that they are made of."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import wfstlm
from tests.reference import corpora
from wfstlm.errors import InputError, UsageError
from wfstlm.lm.model import failure_ngrams
from wfstlm.ngram import fitted_discounts, shrinking
from wfstlm.ngram.count_recovery import recovered_counts
from wfstlm.ngram.counts import count
from wfstlm.ngram.marginals import marginals_of
from wfstlm.ngram.smoothing import SMOOTHINGS
from wfstlm.ngram.trie import spelled
from wfstlm.text.corpus import read_corpus

MODIFIED = SMOOTHINGS["modified-kneser-ney"]


def generated(sentences, seed):
    """Each word is one of a few that suit the last two, or else follows Zipf's law."""
    rng = np.random.default_rng(seed)
    for _ in range(sentences):
        words = [0, 0]
        for _ in range(rng.integers(1, 12)):
            context = [0, words[-1] * 7, words[-1] * 7 + words[-2] * 13][rng.integers(3)]
            words.append(int(context + rng.zipf(1.4)) % 1000)
        yield " ".join(f"w{word}" for word in words[2:])


TRAIN, TEST = list(generated(3000, 0)), list(generated(1000, 1))


def assert_sound(model, size):
    assert model.info()["ngrams"] <= size
    assert model.check(tolerance=1e-4).problems == ()
    # This finds each n-gram by its prefix, and refuses one that lacks its suffix.
    assert shrinking.size_of(failure_ngrams("a test", model)[1]) == model.info()["ngrams"]


@given(corpora(max_size=20), st.integers(1, 5), st.integers(0, 50), st.sampled_from([*SMOOTHINGS]))
def test_any_small_model_fills_its_size(corpus, order, room, smoothing):
    options = {"order": order, "smoothing": smoothing}
    whole = wfstlm.build(corpus, **options)
    size = whole.prune(threshold=np.inf).info()["ngrams"] + room
    for model in (wfstlm.build(corpus, size=size, **options), whole.prune(size=size)):
        assert_sound(model, size)
        assert model.info()["ngrams"] == min(size, whole.info()["ngrams"])
        assert np.isfinite(model.scores([" ".join(reversed(whole.words))])).all()


@pytest.mark.parametrize(
    "options",
    [
        {"top": 100},
        {"top": 100, "open_vocabulary": False},
        {"vocabulary": ["w1", "w2", "never", *(f"w{n}" for n in range(3, 500))]},
        {"cutoffs": [0, 0, 1]},
        {"order": 6},
        {"order": 2},
    ],
)
def test_a_size_goes_with_other_options(options, tmp_path):
    model = wfstlm.build(TRAIN, size=2000, **options)
    assert_sound(model, 2000)
    model.save(tmp_path / "lm.arpa")
    assert wfstlm.load(tmp_path / "lm.arpa").scores(TEST) == pytest.approx(
        model.scores(TEST), abs=1e-3
    )


def test_it_beats_cutoffs():
    cut = wfstlm.build(TRAIN, cutoffs=[0, 1, 1])
    size, bar = cut.info()["ngrams"], cut.perplexity(TEST).perplexity
    for model in (wfstlm.build(TRAIN, size=size), wfstlm.build(TRAIN).prune(size=size)):
        assert model.perplexity(TEST).perplexity < 0.99 * bar


def test_counts_give_the_bytes_that_text_does(tmp_path):
    wfstlm.count(TRAIN, tmp_path / "counts")
    wfstlm.build(TRAIN, size=5000).save(tmp_path / "a.wlm")
    wfstlm.build(tmp_path / "counts", counts=True, size=5000).save(tmp_path / "b.wlm")
    assert (tmp_path / "a.wlm").read_bytes() == (tmp_path / "b.wlm").read_bytes()


@pytest.mark.parametrize("weight", [0.3, 2])
def test_weighted_text_keeps_the_usual_discounts(weight):
    text = [f"{weight} {sentence}" for sentence in TRAIN]
    whole, roomy = (wfstlm.build(text, weighted=True, size=size) for size in (None, 10**9))
    assert roomy.scores(TEST) == pytest.approx(whole.scores(TEST), abs=1e-4)
    assert_sound(wfstlm.build(text, weighted=True, size=3000), 3000)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"size": 10}, InputError, "no room for the .* unigrams.*--top"),
        ({"size": 0}, UsageError, "whole number"),
        ({"size": 5000.5}, UsageError, "whole number"),
        ({"size": 5000, "method": "ktss"}, UsageError, "--size goes with --method phi"),
        ({"size": 5000, "classes": {"C": ["w1"]}}, UsageError, "no --classes"),
        ({"size": 10, "memory": "1G"}, InputError, "no room for the"),
    ],
)
def test_what_does_not_apply_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        wfstlm.build(TRAIN, **options)


def test_marginals_are_the_frequencies_in_sampled_text():
    model = wfstlm.build(["a b a b c", "b a", "c c a b", "a"] * 3 + ["b c"], smoothing="kneser-ney")
    levels, estimates = failure_ngrams("a test", model)
    corpus = read_corpus(model.sample(20_000))
    sampled = count(corpus, 3)
    total = sampled[0].counts.sum()
    seen = Counter()
    for level, rows in zip(sampled, spelled(sampled), strict=True):
        seen.update(dict(zip(map(tuple, rows), level.counts / total, strict=True)))
    marginals = marginals_of(levels, estimates).ngrams
    for rows, shares in zip(spelled(levels), marginals, strict=True):
        assert shares / marginals[0].sum() == pytest.approx(
            [seen[tuple(row)] for row in rows], abs=0.012
        )


def test_estimating_again_leaves_a_whole_model_as_it_is():
    levels, estimates = failure_ngrams("a test", wfstlm.build(TRAIN[:300], smoothing="katz"))
    usage = shrinking._usage(levels, marginals_of(levels, estimates))
    own = [estimate.probabilities for estimate in estimates]
    again = [np.sqrt(p) * 1e-3 for p in own]
    for _ in range(30):
        again = shrinking._reestimated(levels, again, usage)
    assert np.concatenate(again) == pytest.approx(np.concatenate(own), rel=1e-2)


def test_a_word_is_left_out_as_if_it_had_not_been_counted(monkeypatch):

    raw, orders = count(read_corpus(TRAIN), 3), []
    monkeypatch.setattr(fitted_discounts, "_best_weights", lambda _, each: (1, orders.extend(each)))
    fitted_discounts.with_fitted_discounts(MODIFIED, raw)
    ngrams, left_out = fitted_discounts._sample(raw), orders[-1]
    for row in range(0, len(left_out.words), 500):
        own = [each[left_out.words[row]] for each in ngrams]
        less = [
            replace(level, counts=level.counts - (np.arange(len(level.counts)) == place))
            for level, place in zip(raw, own, strict=True)
        ]
        below = replace(less[1], counts=less[2].per_suffix(np.sign(less[2].counts)))
        history = raw[2].history[own[2]]
        features = fitted_discounts.Histories.of(less[2], below, less[2]).features()
        assert left_out.features[row] == pytest.approx(features[history], abs=1e-5)
        assert left_out.frequency[row] == less[2].counts[own[2]] / less[2].tokens[history]


@pytest.mark.parametrize("smoothing", ["modified-kneser-ney", "kneser-ney"])
def test_counts_are_recovered_from_an_arpa_file(smoothing, tmp_path):
    wfstlm.build(TRAIN, smoothing=smoothing).save(tmp_path / "lm.arpa")
    recovered = recovered_counts(*failure_ngrams("a test", wfstlm.load(tmp_path / "lm.arpa")))
    for got, expected in zip(recovered, count(read_corpus(TRAIN), 3), strict=True):
        assert got.counts.tolist() == expected.counts.tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"cutoffs": [0, 0, 1]},
        {"size": 10**9},
        *({"smoothing": s} for s in ("katz", "absolute", "witten-bell")),
    ],
)
def test_no_counts_are_read_into_other_models(options):
    assert recovered_counts(*failure_ngrams("a test", wfstlm.build(TRAIN, **options))) is None


def test_other_tools_files_come_out_normalised(data):
    paths = [data / "arpa/irstlm-atis3.arpa", *sorted((data / "arpa/kenlm").glob("test*.arpa"))]
    for path in paths:
        model = wfstlm.load(path)
        size = (model.info()["ngrams"] + len(model.words) + 2) // 2
        assert_sound(model.prune(size=size), size)


@pytest.mark.parametrize(("lines", "order"), [(4274, 2), (2000, 3)])
def test_counts_are_recovered_where_a_history_has_few_rare_words(data, lines, order):
    text = (data / "atis/train.txt").read_text().splitlines()[:lines]
    recovered = recovered_counts(*failure_ngrams("a test", wfstlm.build(text, order=order)))
    assert recovered[-1].counts.tolist() == count(read_corpus(text), order)[-1].counts.tolist()
