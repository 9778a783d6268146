"""A hashed model is its automaton in another form."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import wfstlm
from tests.ctc.test_decoder import seeds
from tests.formats.test_compact import KINDS, kinds, lettered, orders, ragged
from wfstlm import InputError


def plain_model(seed, order, kind, folder):
    with warnings.catch_warnings(action="ignore"):
        model = wfstlm.build(lettered(seed), order=order, **KINDS[kind])
    if kind == "ragged":
        return ragged(model, np.random.default_rng(seed), folder / "ragged.arpa")
    return model


def probes(seed):
    """Seen and unseen sentences, unknown words, and one that is longer than a window."""
    seen, unseen = lettered(seed)[:20], lettered(seed + 1)[:30]
    return [*seen, *unseen, "", "x", f"{seen[0]} x {seen[1]}", " ".join(seen * 20)]


@given(seeds, orders, kinds)
def test_it_scores_as_its_automaton_does(tmp_path_factory, seed, order, kind):
    folder = tmp_path_factory.mktemp("hashed")
    plain, text = plain_model(seed, order, kind, folder), probes(seed)
    plain.hashed().save(folder / "hashed.wlm")
    hashed = wfstlm.load(folder / "hashed.wlm")
    expected = plain.scores(text)
    assert hashed.scores(text) == pytest.approx(expected, rel=1e-12)
    assert list(map(hashed.score, text)) == pytest.approx(expected, rel=1e-12)
    for line in np.array(text)[np.isfinite(expected)][-25:]:
        ours, theirs = hashed.word_scores(str(line)), plain.word_scores(str(line))
        assert [each._replace(log10=pytest.approx(each.log10)) for each in theirs] == ours
    assert "grammar" not in vars(hashed._parts)


@given(seeds, orders, kinds)
def test_it_gives_back_its_ngrams(tmp_path_factory, seed, order, kind):
    folder = tmp_path_factory.mktemp("hashed")
    plain = plain_model(seed, order, kind, folder)
    hashed = pickle.loads(pickle.dumps(plain.hashed()))
    wfstlm.load(_saved(plain, folder / "plain.wlm")).save(folder / "plain.arpa")
    assert _saved(hashed, folder / "hashed.arpa").read_text() == (folder / "plain.arpa").read_text()
    assert hashed.predict("a b") == plain.predict("a b")


def _saved(model, path):
    model.save(path)
    return path


def test_ngrams_that_find_their_bucket_full_are_kept():
    text = lettered(0, sentences=2000)
    plain = wfstlm.build(text, order=4)
    hashed = plain.hashed()
    assert all(order.spilt.any() for order in hashed._parts.ngrams.orders)
    assert hashed.scores(text) == pytest.approx(plain.scores(text), rel=1e-12)


@pytest.mark.parametrize("form", ["hashed", "compact"])
def test_an_unknown_word_that_costs_nothing_is_still_scored(tmp_path, form):
    unigrams = "\\1-grams:\n0\t<unk>\n-99\t<s>\n-1\t</s>\n-1\ta\n"
    (tmp_path / "lm.arpa").write_text(f"\\data\\\nngram 1=4\n{unigrams}\\end\\\n")
    model = getattr(wfstlm.load(tmp_path / "lm.arpa"), form)()
    assert model.info()["unk"]
    assert model.perplexity(["a x"]).perplexity_with_oovs == pytest.approx(10 ** (2 / 3))


def test_the_command_converts_and_keeps_the_options(cli):
    Path("text").write_text("A b c\nb a C\nc c a\n")
    cli("build", "text", "--lowercase", "-o", "lm.wlm")
    cli("convert", "lm.wlm", "fast.wlm", "--hashed")
    assert cli("score", "fast.wlm", "text").out == cli("score", "lm.wlm", "text").out
    assert wfstlm.load("fast.wlm").info()["hashed"]
    cli("check", "fast.wlm")
    assert "applies to .wlm" in cli("convert", "lm.wlm", "lm.arpa", "--hashed", status=2).err
    assert "not allowed" in cli("convert", "lm.wlm", "x.wlm", "--hashed", "--compact", status=2).err


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"method": "vnsa"}, "not ε arcs"), ({"classes": {"X": ["a"]}}, "has classes")],
)
def test_other_models_are_refused(options, cause):
    with pytest.raises(InputError, match=f"a hashed model needs .*{cause}"):
        wfstlm.build(["a b", "b a"], **options).hashed()
