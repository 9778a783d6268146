"""KenLM's binaries, beside the ARPA files that they were built from and the `kenlm` package."""

import gzip
import pickle
import random
import struct
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import wfstlm
from tests.formats.kenlm_binaries.make import BINARIES, FOLDER, sentences, wide_sentences
from wfstlm import _kernel, kenlm
from wfstlm._runtime.fst_libraries import pynini
from wfstlm.formats.kenlm_binary import probing, recovery

pytestmark = pytest.mark.filterwarnings("ignore::wfstlm.Notice")

WITH_WORDS = [name for name in BINARIES if not name.endswith("-v") and name != "odd.probing"]
EXACT = [name for name in WITH_WORDS if "quantised" not in name]
KNOWN = [*sentences(30, seed=0), *sentences(60, seed=1), "a b c", ""]
TEXTS = [*KNOWN, *wide_sentences()[::9], "a x b", "x", "the <unk> of", "w3 the w9 the"]


def content(name):
    return gzip.decompress((FOLDER / f"{name}.gz").read_bytes())


@pytest.fixture
def unpack(tmp_path):
    def unpacked(name):
        (tmp_path / name).write_bytes(content(name))
        return tmp_path / name

    return unpacked


def source_of(name):
    return FOLDER / f"{name.partition('.')[0]}.arpa.gz"


def entries(model, path):
    model.save(path)
    rows = (line.split("\t") for line in path.read_text().split("\n") if "\t" in line)
    return {words: (float(log10), float(*backoff)) for log10, words, *backoff in rows}


def assert_same_ngrams(model, expected, folder):
    ours, theirs = entries(model, folder / "1.arpa"), entries(expected, folder / "2.arpa")
    assert list(ours) == list(theirs)
    np.testing.assert_allclose(list(ours.values()), list(theirs.values()), atol=2e-6)


@pytest.mark.parametrize("name", BINARIES)
def test_the_kenlm_surface_answers_as_kenlm_does(unpack, name):
    def run(module):
        model = module.Model(str(unpack(name)))
        answers, states = [model.order, "a" in model, "x" in model, "<unk>" in model], []
        for text in [*TEXTS, "a\tb\x0bc  d\n", "a </s> <s> b", b"a caf\xe9 <eps>"]:
            for bos, eos in [(True, True), (False, True), (True, False), (False, False)]:
                answers.append(model.score(text, bos, eos))
                answers += [part for word in model.full_scores(text, bos, eos) for part in word]
            answers.append(np.log10(model.perplexity(text)))
        for text in TEXTS[:20]:
            model.BeginSentenceWrite(state := module.State())
            for word in text.split():
                answers.append(model.BaseScore(state, word, state := module.State()))
                states.append(state)
        return np.array([*answers, *(a == b for a in states for b in states)], float)

    expected = run(pytest.importorskip("kenlm"))
    np.testing.assert_allclose(run(kenlm), expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize("name", EXACT)
def test_it_scores_as_its_arpa_file_does_with_no_recovery(unpack, name):
    expected = wfstlm.load(source_of(name))
    with mock.patch.object(recovery, "automaton", side_effect=AssertionError):
        model, surface = wfstlm.load(unpack(name)), kenlm.Model(FOLDER / f"{name}.gz")
        assert (model.method, model.order, model.words) == ("kenlm", expected.order, expected.words)
        assert model.scores(TEXTS) == pytest.approx(expected.scores(TEXTS), abs=1e-5)
        assert vars(model.perplexity(TEXTS)) == pytest.approx(vars(expected.perplexity(TEXTS)))
        theirs = kenlm.Model(source_of(name))
        for text in TEXTS:
            assert model.score(text) == pytest.approx(expected.score(text), abs=1e-5)
            assert surface.score(text) == pytest.approx(theirs.score(text), abs=1e-4)
            orders = [[word.order for word in m.word_scores(text)] for m in (model, expected)]
            assert orders[0] == orders[1]


@pytest.mark.parametrize("name", EXACT)
def test_it_converts_back_to_the_ngrams_that_it_was_built_from(unpack, tmp_path, name):
    assert_same_ngrams(wfstlm.load(unpack(name)), wfstlm.load(source_of(name)), tmp_path)


@pytest.mark.parametrize("name", sorted({*WITH_WORDS} - {*EXACT}))
def test_a_quantised_one_converts_to_the_same_ngrams_and_its_own_scores(unpack, tmp_path, name):
    model, source = wfstlm.load(unpack(name)), wfstlm.load(source_of(name))
    assert list(entries(model, tmp_path / "1.arpa")) == list(entries(source, tmp_path / "2.arpa"))
    converted = wfstlm.load(tmp_path / "1.arpa").scores(TEXTS)
    assert converted == pytest.approx(model.scores(TEXTS), abs=1e-5)
    assert 0 < np.abs(converted - source.scores(TEXTS)).mean() < 0.5


@pytest.mark.parametrize("name", ["pruned.probing", "wide.probing", "full.array"])
def test_parts_and_threads_change_nothing(tiny_blocks, tmp_path, name):
    wfstlm.load(FOLDER / f"{name}.gz").save(tmp_path / "whole.wlm")
    with tiny_blocks():
        wfstlm.load(FOLDER / f"{name}.gz").save(tmp_path / "parts.wlm")
    assert (tmp_path / "whole.wlm").read_bytes() == (tmp_path / "parts.wlm").read_bytes()


@pytest.mark.parametrize("name", ["pruned.probing", "prefixes.probing", "wide.probing"])
@pytest.mark.parametrize("kept", [slice(0), slice(1, None), slice(None, None, 2)], ids=str)
@pytest.mark.parametrize("passes", [{True}, {True, False}], ids=str)
def test_keys_that_a_pass_misses_are_found_all_the_same(tmp_path, name, kept, passes):
    found_in = probing._Pairs.found_in

    def losing(self, table, what, stops_early):
        found = found_in(self, table, what, stops_early)
        return found._make(column[kept] for column in found) if stops_early in passes else found

    with mock.patch.object(probing._Pairs, "found_in", losing):
        model = wfstlm.load(FOLDER / f"{name}.gz")
        assert_same_ngrams(model, wfstlm.load(source_of(name)), tmp_path)


@pytest.mark.parametrize("words", [1, 63, 64, 65, 4095, 4096, 70_000])
def test_any_bigram_key_is_inverted(words):
    rng = np.random.default_rng(words)
    pairs = [(0, 0), (words - 1, words - 1), *rng.integers(words, size=(500, 2)).tolist()]
    first, last = np.array(sorted(set(map(tuple, pairs))), np.uint64).T
    keys = last * np.uint64(8978948897894561157) ^ (first + 1) * np.uint64(17894857484156487943)
    ranked = rng.permutation(words).astype(np.int32)
    np.testing.assert_array_equal(_kernel.split_bigram_keys(keys, ranked), [first, last])
    with pytest.raises(wfstlm.InputError, match="belongs to no words"):
        _kernel.split_bigram_keys(keys ^ np.uint64(1 << 40), ranked)


@pytest.mark.parametrize("name", ["full.probing", "full.array"])
@pytest.mark.parametrize(
    "command",
    [
        "score MODEL text --words",
        "ppl MODEL text",
        "check MODEL",
        "sample MODEL -n 3",
        "prune MODEL --size 60 -o out.wlm && ppl out.wlm text",
        "mix MODEL MODEL --weights 0.3 0.7 -o out.wlm && ppl out.wlm text",
        "convert MODEL out.wlm --compact && check out.wlm --tolerance 0.1",
    ],
)
def test_commands_print_what_they_do_for_the_arpa_file(cli, unpack, name, command):
    def printed(model):
        steps = (step.split() for step in command.split("&&"))
        text = [cli(*(model if a == "MODEL" else a for a in step)).out for step in steps][-1]
        return [float(f) if f.lstrip("-")[:1].isdigit() else f for f in text.split()]

    Path("text").write_text("\n".join(TEXTS))
    assert printed(unpack(name)) == pytest.approx(printed(source_of(name)), abs=1e-4)


def test_it_decodes_rescores_and_describes_itself(unpack):
    models = wfstlm.load(unpack("full.probing")), wfstlm.load(source_of("full"))
    emissions = np.log(np.random.default_rng(0).dirichlet([0.3] * 6, 40)).astype(np.float32)
    tokens = ["_", "|", "a", "b", "c", "d"]
    ours, theirs = (wfstlm.CtcDecoder(tokens, m, blank=0).decode(emissions).words for m in models)
    assert ours == theirs and ours
    ours, theirs = ({**m.info(), "method": None, "bytes": None} for m in models)
    assert ours == theirs
    ours, theirs = (dict(m.nbest(pynini.union("a b", "b a", "the x"), 3)) for m in models)
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_it_comes_through_a_pipe():
    command = [sys.executable, "-m", "wfstlm", "convert", "-", "-"]
    arpa = subprocess.check_output(command, input=content("prefixes.probing"))
    assert b"\n-0.15\ta b c\n" in arpa


def test_it_is_pickled_before_and_after_recovery(unpack):
    model = wfstlm.load(unpack("pruned.probing"))
    before, info = pickle.dumps(model), model.info()
    assert pickle.loads(before).scores(TEXTS).tolist() == model.scores(TEXTS).tolist()
    with mock.patch.object(recovery, "automaton", side_effect=AssertionError):
        assert pickle.loads(pickle.dumps(model)).info() == info


def test_a_slow_recovery_advises_convert_once_unless_it_is_one(unpack, tmp_path):
    path = unpack("full.probing")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        wfstlm.load(path).info()
        with mock.patch("wfstlm.formats.kenlm_binary.parts.QUICK_RECOVERY_NGRAMS", 10):
            wfstlm.load(path).save(tmp_path / "lm.wlm")
            model = wfstlm.load(path)
            assert model.score("a") < 0 and model._repr_svg_() is None and not said
            model.info()
            model.check()
    assert [f"wfstlm convert {path} lm.wlm" in str(each.message) for each in said] == [True]


def test_odd_words_and_ngrams(unpack, tmp_path):
    with pytest.warns(wfstlm.Notice, match="not UTF-8.*--encoding"):
        assert wfstlm.load(unpack("odd.probing")).words == ["a", "caf\\xe9"]
    model = wfstlm.load(FOLDER / "odd.probing.gz", encoding="latin-1")
    with pytest.warns(wfstlm.Notice, match="'<eps>' is a reserved symbol"):
        ngrams = entries(model, tmp_path / "lm.arpa")
    bigrams = {words: log10 for words, (log10, _) in ngrams.items() if " " in words}
    assert bigrams == pytest.approx({"<s> a": -0.2, "a café": -0.4, "<unk> a": -0.1})
    texts = ["a café", "x a"]
    assert model.scores(texts) == pytest.approx([-1.3, -101.3])
    assert wfstlm.load(tmp_path / "lm.arpa").scores(texts) == pytest.approx([-1.3, -101.3])


@pytest.mark.parametrize("kind", ["probing", "trie"])
def test_one_without_its_words_serves_only_the_kenlm_surface(cli, unpack, kind):
    assert "built with -v" in cli("info", unpack(f"full.{kind}-v"), status=1).err
    bare, whole = (kenlm.Model(FOLDER / f"full.{kind}{end}.gz") for end in ("-v", ""))
    assert list(map(bare.score, TEXTS)) == list(map(whole.score, TEXTS))


def patched(at, new):
    return lambda data: data[:at] + new + data[at + len(new) :]


@pytest.mark.parametrize("name", ["full.probing", "full.quantised-array"])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.replace(b"version 5", b"version 4"), "format version 4"),
        (patched(34, b"incomplete\n".ljust(54, b"\0")), "did not finish"),
        (patched(60, struct.pack(">f", 1)), "big-endian"),
        (patched(88, b"\1"), "its order is 1"),
        (patched(96, b"\6"), "unknown structure"),
        (patched(104, b"\7"), "version 7 of its structure"),
        (patched(116, struct.pack("<Q", 2**40)), "cut short"),
        (lambda data: data[:45], "cut short"),
        (lambda data: data[:120], "cut short"),
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: data[:-3], "12 of its 13 words"),
        (lambda data: data + b"more", "goes on after"),
        (lambda data: data.replace(b"eightlet", b"eightlot"), "does not match"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(cli, name, damage, message):
    Path("lm.bin").write_bytes(damage(content(name)))
    error = cli("convert", "lm.bin", "lm.arpa", status=1).err
    assert "lm.bin: " in error and message in error and not Path("lm.arpa").exists()


@pytest.mark.parametrize("order", [2, 3, 4])
def test_no_damage_to_a_key_goes_unnoticed(tmp_path, order):
    data, words = content("full.probing"), max(sentences(30, seed=0), key=len).split()[:order]
    listed = data[data.rindex(b"<unk>") :].decode().split("\0")
    key, *earlier = map(listed.index, reversed(words))
    for word in earlier:
        key = (key * 8978948897894561157 ^ (word + 1) * 17894857484156487943) % 2**64
    stored = struct.pack("<Q", key)
    assert data.count(stored) == 1
    for new in [0, *(key ^ 1 << bit for bit in random.Random(0).sample(range(64), 12))]:
        (path := tmp_path / str(new)).write_bytes(data.replace(stored, struct.pack("<Q", new)))
        with pytest.raises(wfstlm.InputError, match="this KenLM binary cannot be used"):
            wfstlm.load(path).check()
