"""Mixtures, word by word, of models over words and over classes."""

import math
import pickle
import warnings
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import wfstlm
from tests.ctc.test_decoder import EXACT, seeds
from wfstlm import kenlm, pyctcdecode
from wfstlm._runtime.fst_libraries import pynini
from wfstlm.lm.model import model_parts

GROUPS = [["a", "ab", "aa"], ["b", "ba"], ["bb", "bab", "abb", "aab"]]
WORDS = [word for group in GROUPS for word in group]
few = settings(max_examples=8)
prefixes = st.lists(st.sampled_from([*WORDS, "x"]), max_size=5)


def generated(count, seed):
    """Words follow one another by their groups, except in a set phrase."""
    rng, lines = np.random.default_rng(seed), []
    for _ in range(count):
        groups = np.cumsum(rng.choice([1, 1, 1, 1, 1, 2], rng.integers(1, 6))) % 3
        lines.append(
            " ".join(rng.choice(GROUPS[g]) for g in groups) + " bb ba bb" * (rng.random() < 0.3)
        )
    return lines


@pytest.fixture(scope="module")
def induced():
    return wfstlm.build(generated(60, 0), induce=[2, 3, 3], dev=generated(500, 1))


@pytest.fixture(scope="module")
def pair():
    first = wfstlm.build(["a b", "a b ba", "b a a"], order=3)
    return first, wfstlm.build(["b bb", "bb b b", "a bb"], order=2, method="ktss")


def distribution(model, prefix):
    return {word: 10**log10 for word, log10 in model.predict(prefix, top=None)}


@few
@given(prefixes)
def test_a_mixture_is_the_weighted_sum_of_its_models(pair, prefix):
    mixed = distribution(wfstlm.mix(pair, weights=[1, 3], exact=True), prefix)
    first, second = (distribution(model, prefix) for model in pair)
    expected = {w: first.get(w, 0) / 4 + second.get(w, 0) * 3 / 4 for w in first | second}
    assert mixed == pytest.approx(expected, rel=1e-5)


@few
@given(prefixes)
def test_a_class_model_is_an_ngram_of_classes_times_relative_frequencies(prefix):
    text = generated(60, 0)
    model = wfstlm.build(text, induce=[3], class_order=2)
    vocabulary, mixture, _ = model_parts(model)
    names = dict(zip(vocabulary.symbols, map(str, mixture.components[1].classes), strict=True))
    assert sorted(Counter(names[word] for word in WORDS).values()) == [2, 3, 4]
    lines = [[names[word] for word in line.split()] for line in text]
    classes = wfstlm.build(lines, order=2, open_vocabulary=False)
    seen, in_class = Counter(" ".join(text).split()), Counter(sum(lines, []))  # noqa: RUF017
    next_class = distribution(classes, [names.get(word, "x") for word in prefix])
    by_class = {w: next_class[names[w]] * seen[w] / in_class[names[w]] for w in WORDS}
    by_class["</s>"] = next_class["</s>"]
    expected = {
        word: 0.4 * p + 0.6 * by_class.get(word, 0)
        for word, p in distribution(wfstlm.build(text), prefix).items()
    }
    assert distribution(model, prefix) == pytest.approx(expected, rel=1e-5)


@given(prefixes)
def test_it_sums_to_one_and_scores_as_it_predicts(induced, prefix):
    assert model_parts(induced).grammar.constant_weights is None
    assert sum(distribution(induced, prefix).values()) == pytest.approx(1, abs=1e-5)
    steps = [*(word if word in induced else "<unk>" for word in prefix), "</s>"]
    chain = sum(math.log10(distribution(induced, prefix[:i])[w]) for i, w in enumerate(steps))
    assert induced.score(prefix) == pytest.approx(chain, abs=1e-5)
    assert induced.score(" ".join(prefix)) == pytest.approx(chain, abs=1e-5)


def test_tuning_helps_on_unseen_text(induced):
    test, text = generated(500, 2), generated(60, 0)
    models = induced, wfstlm.build(text, induce=[2, 3, 3]), wfstlm.build(text)
    tuned, untuned, words = (model.perplexity(test).perplexity for model in models)
    assert tuned < untuned < words
    assert sum(induced.info()["weights"]) == pytest.approx(1)
    assert induced.info()["exact_mixture_of"] == 4
    assert induced.check().problems == ()


@pytest.mark.parametrize(
    "options",
    [
        {"top": 5},
        {"vocabulary": [*WORDS, "unseen"]},
        {"method": "ktss"},
        {"order": 1},
        {"characters": True},
        {"cutoffs": [0, 1]},
        {"induce": [50]},
    ],
)
def test_other_options_keep_it_normalised(options):
    model = wfstlm.build(generated(60, 0), **{"induce": [2]} | options)
    for prefix in ("", "a b", "x", "aab aab x a"):
        assert sum(distribution(model, prefix).values()) == pytest.approx(1, abs=1e-5)
    assert model.check().problems == ()


def test_mixtures_mix_again(induced, pair):
    inner = wfstlm.mix(pair, weights=[1, 3], exact=True)
    other = wfstlm.build(["c a"])
    nested = wfstlm.mix([inner, other], exact=True)
    flat = wfstlm.mix([*pair, other], weights=[1, 3, 4], exact=True)
    assert nested.score("a c bb") == pytest.approx(flat.score("a c bb"))
    with pytest.raises(wfstlm.InputError, match="needs --dev"):
        wfstlm.mix([induced, other], exact=True)
    wider = wfstlm.mix([induced, other], exact=True, dev=["a c", *generated(20, 3)])
    assert len(wider.info()["weights"]) == 2
    assert sum(distribution(wider, "c a").values()) == pytest.approx(1, abs=1e-5)


def test_samples_come_as_often_as_it_expects(induced):
    count = 20_000
    drawn = Counter(induced.sample(count, seed=1))
    for sentence, times in drawn.most_common(20):
        expected = count * 10 ** induced.score(sentence)
        assert abs(times - expected) < 4.5 * math.sqrt(expected)
    assert induced.sample(5, seed=3) == induced.sample(5, seed=3)


@few
@given(seeds)
def test_the_decoder_finds_the_best_sentence_at_its_score(induced, seed):
    from tests.ctc.reference import every_sentence, lm_cost, tokens_of

    logits = np.random.default_rng(seed).normal(0, 2, (6, 4))
    options = {"blank": 0, "lm_weight": 1, "word_penalty": -3, "unknown_penalty": math.inf}
    result = wfstlm.CtcDecoder(tokens_of("letters"), induced, **options, **EXACT).decode(logits)
    best = min(
        cost + lm_cost(induced, words) - 3 * len(words)
        for words, cost in every_sentence(logits, "letters").items()
        if set(words) <= set(WORDS)
    )
    assert result.cost == pytest.approx(best, abs=1e-3)
    assert result.lm_cost == pytest.approx(lm_cost(induced, result.words), abs=1e-4)


def look_ahead(vocabulary, grammar, prefix):
    costs = grammar.kernel.look_ahead(vocabulary.known(["<s>", *prefix]), len(vocabulary))
    return dict(zip(vocabulary.words, costs[5:], strict=True))


@given(prefixes)
def test_the_look_ahead_is_the_word_models_and_misses_no_word(induced, prefix):
    vocabulary, mixture, _ = model_parts(induced)
    found = look_ahead(vocabulary, mixture, prefix)
    assert found == look_ahead(vocabulary, mixture.components[0].automaton, prefix)
    assert max(found.values()) < math.inf


def test_the_look_ahead_charges_a_model_for_its_weight(pair):
    found = look_ahead(*model_parts(wfstlm.mix(pair, weights=[1, 3], exact=True))[:2], ["b"])
    first, second = (look_ahead(*model_parts(model)[:2], ["b"]) for model in pair)
    assert found == pytest.approx(
        {
            word: min(first.get(word, math.inf) + math.log(3), second.get(word, math.inf))
            for word in first | second
        }
    )


def test_it_rescores_lattices(induced):
    slots = [["a", "b", "x"], ["ba", "bb"], ["aab", "a"]]
    lattice = pynini.accep("")
    for slot in slots:
        lattice += pynini.union(*(f"{word} " for word in slot))
    found = dict(induced.nbest(lattice, 20))
    expected = {f"{' '.join(w)} ": -math.log(10) * induced.score(w) for w in product(*slots)}
    assert found == pytest.approx(expected, abs=1e-3)


def test_it_is_saved_and_pickled_whole(induced, tmp_path):
    induced.save(tmp_path / "m.wlm")
    test = generated(20, 4)
    for again in (wfstlm.load(tmp_path / "m.wlm"), pickle.loads(pickle.dumps(induced))):
        assert again.scores(test).tolist() == induced.scores(test).tolist()
        assert again.info() == induced.info()


def test_other_formats_get_a_back_off_model_and_its_loss(induced, tmp_path):
    with pytest.warns(wfstlm.Notice, match=r"perplexity is \d+\.\d% higher"):
        induced.save(tmp_path / "m.arpa")
    near, test = wfstlm.load(tmp_path / "m.arpa"), generated(500, 2)
    assert near.check().problems == ()
    assert (
        near.perplexity(test).perplexity
        < wfstlm.build(generated(60, 0)).perplexity(test).perplexity
    )
    assert induced.to_fst().num_states() == near.info()["states"]
    for refused in (induced.compact, lambda: induced.prune(size=9), lambda: wfstlm.draw(induced)):
        with pytest.raises(wfstlm.InputError, match="exact mixture"):
            refused()


def test_refusals_lead_to_what_works(induced):
    for refused in (lambda: induced.prune(size=9), lambda: wfstlm.draw(induced, max_arcs=1)):
        with pytest.raises(wfstlm.InputError, match="convert it to ARPA first"):
            refused()


def test_a_plain_mix_says_what_it_loses_of_the_classes(induced, pair):
    with pytest.warns(wfstlm.Notice, match=r"only --exact keeps .* is \d+\.\d% higher"):
        wfstlm.mix([induced, pair[0]], dev=generated(20, 3))


def notices(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return " ".join(str(each.message) for each in caught)


def test_a_development_text_that_misleads_is_named(pair):
    text = [f"{a} {b} {c}" for a, b, c in product(WORDS, repeat=3)]
    train, dev = text[::2], text[1::2]
    capitals = [line.upper() for line in dev]

    def built(dev):
        return notices(lambda: wfstlm.build(train, induce=[2], dev=dev))

    assert "development" not in built(dev + train[:30])
    assert "also in the training text" in built(train[-100:])
    assert "1,092 of the development text's 1,092 words are unknown" in built(capitals)
    assert "differ in case" in built(capitals)
    assert "2 of the development" in notices(lambda: wfstlm.mix(pair, dev=["a x y"]))
    assert not notices(lambda: wfstlm.mix(pair, dev=["a b x"]))


def test_models_in_different_cases_are_named(pair):
    capitals, foreign = wfstlm.build(["A B BA c"]), wfstlm.build(["x y z"])
    assert "3 words of model 2 differ in case" in notices(lambda: wfstlm.mix([pair[0], capitals]))
    assert not notices(lambda: wfstlm.mix([*pair, foreign]))


def test_weights_may_be_in_any_scale(pair, tmp_path):
    assert wfstlm.mix(pair, weights=[1e308, 1e308]).info()["weights"] == [0.5, 0.5]
    wfstlm.mix(pair, weights=[1e308, 1e-308], exact=True).save(tmp_path / "m.wlm")
    assert wfstlm.load(tmp_path / "m.wlm").score("a b") == pytest.approx(pair[0].score("a b"))


def test_kenlms_interface_gives_its_scores(induced, tmp_path):
    words, closed = wfstlm.build(generated(60, 0)), wfstlm.build(["a b", "b"], method="ktss")
    doubled = wfstlm.mix([closed, closed], exact=True)
    opened = []
    for number, model in enumerate([induced, words, doubled, closed]):
        model.save(tmp_path / f"{number}.wlm")
        opened.append(kenlm.Model(tmp_path / f"{number}.wlm"))
    assert opened[0].order == 5
    for line in [*generated(10, 5), "a x bb ba bb", ""]:
        scores, *matches = zip(*opened[0].full_scores(line), strict=True)
        assert scores == pytest.approx([each.log10 for each in induced.word_scores(line)])
        assert matches == list(zip(*opened[1].full_scores(line), strict=True))[1:]
        assert opened[0].score(line, eos=False) == pytest.approx(sum(scores[:-1]))
    for bos, eos in product([True, False], repeat=2):
        assert opened[2].score("b a", bos, eos) == pytest.approx(opened[3].score("b a", bos, eos))
    assert next(opened[2].full_scores("x")) == (-100, 1, True)


def test_pyctcdecodes_interface_ranks_by_its_scores(induced, tmp_path):
    induced.save(tmp_path / "m.wlm")
    decoder = pyctcdecode.build_ctcdecoder(["", " ", "a", "b"], tmp_path / "m.wlm", alpha=1, beta=0)
    logits = 9.0 * np.eye(4)[[2, 3, 1, 3, 2, 1, 3, 0, 3]]
    text, _, _, acoustic, total = decoder.decode_beams(logits)[0]
    assert text == "ab ba bb"
    assert total - acoustic == pytest.approx(math.log(10) * induced.score(text), abs=1e-4)


def test_the_commands(cli):
    Path("train.txt").write_text("\n".join(generated(60, 0)))
    Path("dev.txt").write_text("\n".join(generated(30, 1)))
    cli("build", "train.txt", "--induce", 2, 3, "--dev", "dev.txt", "-o", "m.wlm")
    cli("build", "dev.txt", "-o", "d.arpa")
    out = cli("mix", "m.wlm", "d.arpa", "--exact", "--weights", 3, 1, "-o", "both.wlm").out
    assert out == "0.750000\tm.wlm\n0.250000\td.arpa\n"
    for flags, cause in [
        (["--dev", "dev.txt"], "goes with --induce"),
        (["--induce", 0], "from 1 to"),
        (["--induce", 2, "--method", "vnsa"], "failure back-off"),
        (["--induce", 2, "--memory", "1G"], "--induce"),
    ]:
        assert cause in cli("build", "train.txt", "-o", "x.wlm", *flags, status=2).err
