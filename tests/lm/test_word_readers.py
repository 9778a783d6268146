"""wfstlm.kenlm, word by word, against the n-grams of an ARPA file."""

import copy
import pickle
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import wfstlm
from tests.ctc.test_decoder import seeds
from tests.formats.test_compact import kinds, lettered, orders
from tests.formats.test_hashed import plain_model
from wfstlm import InputError, kenlm
from wfstlm._runtime import limits
from wfstlm.lm.model import Model, model_parts

FORMS = ["plain", "hashed", "compact"]


def ngrams_in(path):
    rows = (line.split("\t") for line in path.read_text().splitlines() if "\t" in line)
    listed = {tuple(row[1].split()): (float(row[0]), float([*row, 0][2])) for row in rows}
    return {("<unk>",): (-100, 0)} | listed


def by_definition(ngrams, history, word):
    if (*history, word) in ngrams:
        return ngrams[(*history, word)][0], len(history) + 1
    log10, length = by_definition(ngrams, history[1:], word)
    return log10 + ngrams.get(history, (0, 0))[1], length


def opened(model, form, folder):
    (getattr(model, form)() if form in ("hashed", "compact") else model).save(folder / "lm.wlm")
    with mock.patch.object(limits, "ARCS", 0 if form == "wide" else limits.ARCS):
        return kenlm.Model(folder / "lm.wlm")


@pytest.mark.filterwarnings("ignore::wfstlm.Notice")
@given(seeds, orders, kinds.filter("ragged".__ne__), st.sampled_from(["plain", "wide", "hashed"]))
def test_every_call_gives_the_back_off_probability(tmp_path_factory, seed, order, kind, form):
    folder = tmp_path_factory.mktemp("readers")
    plain = plain_model(seed, order, kind, folder)
    plain.save(folder / "lm.arpa")
    ngrams, model = ngrams_in(folder / "lm.arpa"), opened(plain, form, folder)
    seen, unseen = lettered(seed), lettered(seed + 1)
    odd = [f"{seen[0]} {word} {seen[1]}" for word in ("x", "<s>", "</s>")]
    for line in [*seen[:4], *unseen[:4], *odd, "", " ".join(seen[:3] * 60)]:
        for bos, eos in [(True, True), (False, False)]:
            words = [*line.split(), *["</s>"] * eos]
            known = (*["<s>"] * bos, *(word if (word,) in ngrams else "<unk>" for word in words))
            expected = [
                by_definition(ngrams, known[max(i + 1 - order, 0) : i], known[i])
                for i in range(bos, len(known))
            ]
            if any(log10 < -98 for log10, _ in expected if kind == "katz"):
                continue  # ARPA writes a weight of 0 as -99.
            state = kenlm.State()
            (model.BeginSentenceWrite if bos else model.NullContextWrite)(state)
            steps = [model.BaseFullScore(state, word, state) for word in words]
            for found in (steps, list(model.full_scores(line, bos, eos))):
                assert [each[1] for each in found] == [length for _, length in expected]
                assert [each[2] for each in found] == [word == "<unk>" for word in known[bos:]]
                log10s = [log10 for log10, _ in expected]
                assert [each[0] for each in found] == pytest.approx(log10s, abs=1e-4)
            assert model.score(line, bos, eos) == pytest.approx(np.sum(log10s), abs=1e-3)


@pytest.mark.filterwarnings("ignore::wfstlm.Notice")
@settings(max_examples=40)
@given(seeds, orders, kinds, st.sampled_from(["hashed", "compact"]))
def test_each_form_answers_as_its_automaton_does(tmp_path_factory, seed, order, kind, form):
    """Also after a history that cannot back off, which ARPA has no way to say."""
    folders = [tmp_path_factory.mktemp("readers") for _ in range(2)]
    stored = getattr(plain_model(seed, order, kind, folders[0]), form)()
    model = opened(stored, form, folders[0])
    plain = opened(Model(model_parts(stored)), "plain", folders[1])
    seen = lettered(seed)
    odd = [f"{line} {word} {seen[0]}" for line in seen[:4] for word in ("x", "<s>", "</s>")]
    for line in [*seen[:4], *lettered(seed + 1)[:4], *odd, ""]:
        for bos in (True, False):
            expected = [pytest.approx(each, abs=1e-4) for each in plain.full_scores(line, bos)]
            assert list(model.full_scores(line, bos)) == expected
            assert model.score(line, bos) == pytest.approx(plain.score(line, bos))
    assert "grammar" not in vars(model._loaded._parts)


@pytest.mark.parametrize("form", FORMS)
def test_an_impossible_word_leaves_no_context(tmp_path, form):
    language = wfstlm.infer_language(["a b", "b a"], order=2).model
    found = list(opened(language, form, tmp_path).full_scores("a a b"))
    assert [each[:2] for each in found] == [(0, 1), (-np.inf, 1), (0, 1), (0, 2)]


@pytest.mark.parametrize("form", FORMS)
def test_a_state_is_a_value(tmp_path, form):
    model = opened(wfstlm.build(["a b c", "c b a", "b b"], method="ktss"), form, tmp_path)

    def after(text):
        state = kenlm.State()
        for word in text.split():
            model.BaseScore(state, word, state)
        return state

    assert after("c c") == after("a x c") == after("c") and after("x") == kenlm.State()
    assert after("a b") != after("c b") and len({after("a b"), after("c a b"), after("b")}) == 2
    assert (after("a") < after("b")) != (after("b") < after("a"))
    state, other = after("a b"), pickle.loads(pickle.dumps(model))
    expected = model.BaseScore(state, "c", kenlm.State())
    assert expected != model.BaseScore(after("b"), "c", kenlm.State())
    for same in (state, copy.copy(state), copy.deepcopy(state), pickle.loads(pickle.dumps(state))):
        assert same == state and other.BaseScore(same, b"c", kenlm.State()) == expected


class Hypothesis(kenlm.State):
    def __init__(self, text):  # KenLM's State needs no call to its own.
        self.text = text


def test_a_state_can_be_subclassed(tmp_path):
    model, state = opened(wfstlm.build(["a b", "b b"]), "plain", tmp_path), Hypothesis("a")
    model.BeginSentenceWrite(state)
    total = model.BaseScore(state, "a", state)
    for same in (copy.copy(state), copy.deepcopy(state), pickle.loads(pickle.dumps(state))):
        assert type(same) is Hypothesis and vars(same) == {"text": "a"}
        last = model.BaseScore(same, "b", Hypothesis(""))
        assert total + last == pytest.approx(model.score("a b", eos=False))
    with pytest.raises(TypeError, match="no arguments"):
        kenlm.State(state)


def test_a_state_that_the_first_release_pickled_still_loads(tmp_path):
    model, state = opened(wfstlm.build(["a b", "b b"]), "plain", tmp_path), kenlm.State()
    model.BeginSentenceWrite(state)
    pickled = b"\x80\x02cwfstlm.kenlm\nState\n)\x81}X\x08\0\0\0_historyK\x02\x85sb."
    assert pickle.loads(pickled) == state != kenlm.State()


ON_A_SMALL_STACK = """
import sys, threading, wfstlm
from concurrent.futures import ThreadPoolExecutor
from wfstlm import kenlm

def score(path):
    model, other, line = wfstlm.load(path), kenlm.Model(path), "a b " * 2000
    work = lambda: (model.score(line), model.word_scores(line), list(other.full_scores(line)))
    assert ThreadPoolExecutor().submit(work).result() == work()

threading.stack_size(2**17)  # The default of musl.
for path in sys.argv[1:]:
    score(path)
"""


def test_a_thread_with_a_small_stack_can_score(tmp_path):
    plain = wfstlm.build(["a b", "b b"])
    paths = [tmp_path / f"{form}.wlm" for form in FORMS]
    for model, path in zip([plain, plain.hashed(), plain.compact()], paths, strict=True):
        model.save(path)
    subprocess.run([sys.executable, "-c", ON_A_SMALL_STACK, *paths], check=True)


def test_a_state_of_a_larger_model_is_refused(tmp_path):
    large, state = opened(wfstlm.build(lettered(0)), "plain", tmp_path), kenlm.State()
    large.BaseScore(state, "bbb", state)
    with pytest.raises(InputError, match="another model"):
        opened(wfstlm.build(["a"]), "plain", tmp_path).BaseScore(state, "a", state)
