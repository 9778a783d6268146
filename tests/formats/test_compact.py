import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import wfstlm
from tests import tones
from tests.ctc.test_decoder import EXACT, LETTERS, PIECES, seeds
from tests.ngram.sharded.test_estimation import zipf_text
from wfstlm import _kernel
from wfstlm._runtime.fst_libraries import pynini
from wfstlm.formats.model_parts import ModelParts
from wfstlm.lm import rescoring
from wfstlm.lm.model import Model, model_parts
from wfstlm.ngram import packed
from wfstlm.ngram.packed import quantised

KINDS = {
    "phi": {},
    "ktss": {"method": "ktss"},
    "katz": {"smoothing": "katz"},
    "cutoffs": {"cutoffs": [1]},
    "pruned": {"size": 300},
    "ragged": {},
}
kinds, orders = st.sampled_from(list(KINDS)), st.integers(1, 5)
WORDS = [f"{n:b}"[1:].replace("0", "a").replace("1", "b") for n in range(2, 72)]


def lettered(seed, **options):
    """Some histories are followed by dozens of words."""
    names = {f"w{number}": word for number, word in enumerate(WORDS)}
    return [" ".join(names.get(w, w) for w in line.split()) for line in zipf_text(seed, **options)]


def ragged(model, rng, path):
    """As other tools leave a model: n-grams are gone, and some histories cannot back off."""
    model.save(path)
    lines = []
    for line in path.read_text().splitlines():
        fields = line.split("\t")
        if len(fields) == 3 and rng.random() < 0.3:
            fields[2] = rng.choice(["0", "0", "0", "-inf", "0.5"])
        if len(fields) == 1 or " " not in fields[1] or rng.random() < 0.5:
            lines.append("\t".join(fields))
    path.write_text("\n".join(lines))
    with warnings.catch_warnings(action="ignore"):
        return wfstlm.load(path)


def twins(seed, order, kind, folder):
    """A compact model that has never been unpacked, and the same as a plain one."""
    with warnings.catch_warnings(action="ignore"):
        model = wfstlm.build(lettered(seed), order=order, **KINDS[kind])
    if kind == "ragged":
        model = ragged(model, np.random.default_rng(seed), folder / "lm.arpa")
    return model.compact(), Model(model_parts(model.compact()))


def is_unpacked(model):
    return "grammar" in vars(model._parts)


@given(seeds, orders, kinds)
def test_it_answers_as_its_unpacked_twin_does(tmp_path, seed, order, kind):
    small, plain = twins(seed, order, kind, tmp_path)
    probes = lettered(seed + 1, sentences=60, words=70)
    assert small.scores(probes) == pytest.approx(plain.scores(probes), abs=1e-9)
    assert small.info() | {"bytes": 0} == plain.info() | {"bytes": 0, "compact": True}
    for line in probes[:10]:
        assert small.predict(line, top=None) == plain.predict(line, top=None)
        ours, theirs = small.word_scores(line), plain.word_scores(line)
        assert [w.log10 for w in ours] == pytest.approx([w.log10 for w in theirs], abs=1e-9)
        if kind != "ragged":
            assert [w.order for w in ours] == [w.order for w in theirs]
    lattice = pynini.union(*probes[:20]).optimize()
    for options in ({}, {"beam": 1000}):
        found = [dict(m.nbest(lattice, 20, unknown_penalty=1, **options)) for m in (small, plain)]
        assert found[0] == pytest.approx(found[1], abs=1e-3)
    assert not is_unpacked(small)


def assert_same(ours, theirs, kind):
    """A ragged model can have states that change no cost. Packed, their paths meet sooner."""
    if kind == "ragged":
        assert ours.cost == pytest.approx(theirs.cost)
    else:
        assert ours == theirs


@given(seeds, orders, kinds, st.sampled_from([LETTERS, PIECES]))
def test_ctc_decoding_is_that_of_its_twin(tmp_path, seed, order, kind, tokens):
    small, plain = twins(seed, order, kind, tmp_path)
    beams = EXACT if kind == "ragged" else {"beam": 8, "max_active": 10}
    logits = np.random.default_rng(seed).normal(0, 3, (8 if kind == "ragged" else 60, len(tokens)))
    ours, theirs = (wfstlm.CtcDecoder(tokens, m, blank=0, nbest=3, **beams) for m in (small, plain))
    stream = ours.stream(hot_words=["bb a", "abababab"])
    for chunk in np.array_split(logits, 3):
        stream.feed(chunk)
        stream.partial()
    found = stream.finish()
    assert_same(found, theirs.decode(logits, hot_words=["bb a", "abababab"]), kind)
    if found.cost < math.inf:
        first, second = (found.lattice.rescore(m).nbest(1)[0] for m in (small, plain))
        assert first.lm_cost == pytest.approx(second.lm_cost)
    assert not is_unpacked(small)


@given(seeds, orders, kinds)
def test_hmm_decoding_is_that_of_its_twin(speech, tmp_path, seed, order, kind):
    small, plain = twins(seed, order, kind, tmp_path)
    rng, am = np.random.default_rng(seed), wfstlm.load_am(speech / "tones.am")
    lexicon = {word: [" ".join(rng.choice(["lo", "mid", "hi"], 2))] for word in small.words}
    audio = tones.speak("a d a" if kind == "ragged" else "a d a b c", rng)
    options = {"max_active": 10**6} if kind == "ragged" else {"max_active": 50, "nbest": 2}
    found = [wfstlm.Decoder(am, lexicon, m, **options).decode(audio) for m in (small, plain)]
    assert_same(*found, kind)
    assert not is_unpacked(small)


def test_threads_share_what_it_remembers():
    model = wfstlm.build(lettered(0, sentences=3000), order=5)
    small, probes = model.compact(), lettered(1)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(small.predict, probes))
    assert found == list(map(Model(model_parts(small)).predict, probes))


def test_a_result_that_outgrows_the_model_shares_arcs(monkeypatch):
    monkeypatch.setattr(rescoring, "_TRIAL_SIZE", 100)
    model = wfstlm.build(lettered(0), order=3).compact()
    lattice = pynini.union(*(f"{word} " for word in model.words)).optimize() ** 3
    plain = Model(model_parts(model))
    assert model.rescore(lattice).num_states() == plain.rescore(lattice).num_states()
    assert is_unpacked(model)


@given(seeds, orders, st.sampled_from(["phi", "ktss", "katz", "pruned"]))
def test_check_allows_for_rounding(seed, order, kind):
    with warnings.catch_warnings(action="ignore"):
        model = wfstlm.build(lettered(seed, sentences=1500), order=order, **KINDS[kind])
    assert not model.compact().check(tolerance=1e-5).problems


@pytest.mark.parametrize("array", ["costs", "backoff_costs"])
@pytest.mark.parametrize("shift", [-0.3, 0.3])
def test_check_finds_one_cost_that_was_wrong_before_rounding(array, shift):
    vocabulary, automaton, description = model_parts(wfstlm.build(lettered(0, sentences=3000)))
    sound = Model(ModelParts(vocabulary, automaton, description)).compact().check()
    assert not sound.problems and sound.largest_error > 1e-3
    state = automaton.states - 1
    costs = getattr(automaton, array).copy()
    costs[automaton.offsets[state] if array == "costs" else state] += shift
    spoilt = Model(ModelParts(vocabulary, replace(automaton, **{array: costs}), description))
    assert "than rounding can explain" in spoilt.compact().check().problems[0]


def test_a_record_that_breaks_the_trie_is_an_error():
    parts = wfstlm.build(lettered(0), order=4).compact()._parts
    bigrams = parts.orders[1]
    rows = np.column_stack(list(map(_kernel.PackedOrder(*bigrams).field, range(4))))
    rows[:, packed.WORD] = rows[::-1, packed.WORD].copy()
    bigrams = bigrams._replace(records=_kernel.pack(rows, bigrams.widths))
    spoilt = Model(replace(parts, orders=[parts.orders[0], bigrams, *parts.orders[2:]]))
    with pytest.raises(wfstlm.InputError, match="not sorted"):
        wfstlm.CtcDecoder(LETTERS, spoilt, blank=0).decode(np.zeros((9, len(LETTERS))))


@given(
    seed=st.integers(0, 1000),
    order=st.integers(1, 6),
    options=st.sampled_from([{}, {"method": "ktss"}, {"smoothing": "katz"}, {"cutoffs": [1]}]),
)
def test_packed_and_unpacked_score_alike(tmp_path, seed, order, options):
    wfstlm.build(zipf_text(seed), order=order, **options).compact().save(tmp_path / "small.wlm")
    small, probes = wfstlm.load(tmp_path / "small.wlm"), ["", *zipf_text(seed + 1, words=70)]
    unpacked = wfstlm.load(small.to_fst())
    assert small.scores(probes) == pytest.approx(unpacked.scores(probes), abs=1e-5)
    assert list(map(small.score, probes)) == pytest.approx(small.scores(probes))
    assert small.info()["unk"] == unpacked.info()["unk"]
    assert small.info()["bytes"] == (tmp_path / "small.wlm").stat().st_size


def test_few_distinct_costs_are_kept_exactly():
    model, probes = wfstlm.build(zipf_text(0, 20), order=3), zipf_text(1)
    again = pickle.loads(pickle.dumps(model.compact()))
    assert again.info()["compact"] and again.scores(probes) == pytest.approx(model.scores(probes))


def test_quantising_keeps_zero_infinity_and_the_mean():
    costs = np.append(np.random.default_rng(0).gamma(2, 2, 50_000), [0, np.inf])
    book, codes = quantised(costs, exact=False)
    errors = book[codes][:-2] - costs[:-2]
    assert len(book) <= 256 and book[codes][-2:].tolist() == [0, np.inf]
    assert abs(errors.mean()) < 1e-3 and errors.std() < 0.03


def test_on_atis_it_is_small_and_as_good(cli, data, tmp_path):
    cli("build", data / "atis/train.txt", "--order", 5, "-o", "lm.wlm")
    cli("convert", "lm.wlm", "small.wlm", "--compact")
    whole, small = (wfstlm.load(tmp_path / name) for name in ("lm.wlm", "small.wlm"))
    before, after = (m.perplexity(data / "atis/test.txt").perplexity for m in (whole, small))
    assert after == pytest.approx(before, rel=0.005) and after != before
    assert small.info()["bytes"] < whole.info()["bytes"] / 3
    assert "applies to .wlm" in cli("convert", "lm.wlm", "a.arpa", "--compact", status=2).err
