"""Irregular ARPA files, against the back-off formula and against the layout of whole orders."""

import random
import warnings

import numpy as np
import pytest

import wfstlm
from wfstlm._runtime import limits, pages
from wfstlm.lm.model import model_parts
from wfstlm.ngram.recovery import ngrams_of
from wfstlm.ngram.topology import backoff_automaton

WORDS = ["a", "b", "c", "é", "0", "zz"]
pytestmark = pytest.mark.filterwarnings("ignore::wfstlm.Notice")


def random_sentences(rng):
    return [rng.choices(WORDS, k=rng.randrange(7)) for _ in range(12)]


def random_sections(rng, sentences):
    """For each order, (n-gram, log10, back-off) in no sequence, some left out and some twice."""
    sections, order = [], rng.randint(1, 5)
    for n in range(1, order + 1):
        marked = [["<s>", *sentence, "</s>"] for sentence in sentences]
        ngrams = sorted({tuple(s[i : i + n]) for s in marked for i in range(len(s) - n + 1)})
        lost = rng.choice([0, 0.3, 1 if n > 1 else 0.5])
        ngrams = [ngram for ngram in ngrams if ngram == ("</s>",) or rng.random() >= lost]
        ngrams += rng.sample(ngrams, len(ngrams) // 8)
        rng.shuffle(ngrams)
        weights = [0, -0.5, 0.125] if n < order else [0]
        sections.append([(g, -rng.randint(1, 64) / 16, rng.choice(weights)) for g in ngrams])
    return sections


def written(path, sections):
    lines = ["\\data\\", *(f"ngram {n}={len(s)}" for n, s in enumerate(sections, 1))]
    for n, section in enumerate(sections, 1):
        lines += [f"\\{n}-grams:", *(f"{p}\t{' '.join(g)}\t{b}" for g, p, b in section)]
    path.write_text("\n".join([*lines, "\\end\\\n"]))
    return path


def by_formula(sections, sentence):
    table = {ngram: (p, backoff) for section in sections for ngram, p, backoff in section}

    def log10(ngram):
        if ngram in table or len(ngram) == 1:
            return table.get(ngram, [-99])[0]
        return table.get(ngram[:-1], [0, 0])[1] + log10(ngram[1:])

    marked = ("<s>", *sentence, "</s>")
    return sum(log10(marked[max(i - len(sections), 0) : i]) for i in range(2, len(marked) + 1))


def arrays_of(path):
    return model_parts(path).grammar.arrays


def assert_same(ours, theirs):
    for name, array in ours.items():
        np.testing.assert_array_equal(array, theirs[name], err_msg=name)


@pytest.mark.parametrize("limit", [limits.ARCS, 5, 40, 90])
def test_scores_follow_the_formula_with_numbers_of_any_width(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, "ARCS", limit)
    types = set()
    for seed in range(40):
        rng = random.Random(seed)
        sections = random_sections(rng, sentences := random_sentences(rng))
        wfstlm.load(written(tmp_path / "m.arpa", sections)).save(tmp_path / "m.wlm")
        model = wfstlm.load(tmp_path / "m.wlm")
        types.add(model._parts.grammar.targets.dtype.name)
        probes = [[w for w in s if w in model.words] for s in sentences + random_sentences(rng)]
        expected = [by_formula(sections, probe) for probe in probes]
        assert model.scores(map(" ".join, probes)) == pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert ("int64" in types) == (limit < 100)


def test_neither_the_sequence_of_lines_nor_the_parts_change_a_byte(tmp_path, tiny_blocks):
    for seed in range(6):
        rng = random.Random(seed)
        sections = random_sections(rng, random_sentences(rng))
        tidy = [sorted({entry[0]: entry for entry in s}.values()) for s in sections]
        expected = arrays_of(written(tmp_path / "tidy", tidy))
        with tiny_blocks():
            assert_same(arrays_of(written(tmp_path / "untidy", sections)), expected)


def test_the_automaton_is_the_one_that_whole_orders_give(tmp_path):
    for seed in range(40):
        rng = random.Random(seed)
        parts = model_parts(written(tmp_path / "m", random_sections(rng, random_sentences(rng))))
        again = backoff_automaton(*ngrams_of(parts.grammar, len(parts.vocabulary)), failure=True)
        assert_same(parts.grammar.arrays, again.arrays)


def test_what_was_mended_is_counted(tmp_path):
    unigrams = [((word,), -1, 0) for word in ("<s>", "</s>", "a", "b", "a")]
    path = written(tmp_path / "m", [unigrams, [], [], [(("a", "b", "new", "a"), -1, 0)]])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        wfstlm.load(path)
    assert [str(w.message).removeprefix(f"{path}: ").split(" that")[0] for w in caught] == [
        "some 1-grams are listed twice; the last entry counts",
        "no unigram for 'new'; using -99",
        "3 2-grams",
        "2 3-grams",
    ]


def test_a_capital_unk_is_unk_at_every_order(tmp_path):
    unigrams = [((word,), -1, -0.25) for word in ("<s>", "</s>", "<UNK>", "<A", "z")]
    bigrams = [(("<UNK>", "z"), -0.5, 0), (("z", "<UNK>"), -0.125, 0)]
    model = wfstlm.load(written(tmp_path / "m", [unigrams, bigrams]))
    assert model.words == ["<A", "z"]
    assert model.score("x z x") == pytest.approx(-1.25 - 0.5 - 0.125 - 1.25)


def test_memory_that_is_given_back_was_no_longer_needed(tmp_path, monkeypatch):
    rng = random.Random(0)
    text = [" ".join(map(str, rng.choices(range(99), k=9))) for _ in range(2000)]
    model = wfstlm.build(text, order=4)
    model.save(tmp_path / "m.arpa")
    expected = arrays_of(tmp_path / "m.arpa")
    monkeypatch.setattr(pages, "_LEAST_BYTES", 1)
    for items in (2048, 3001):
        monkeypatch.setattr("wfstlm._runtime.sizes.PART_ITEMS", items)
        assert_same(arrays_of(tmp_path / "m.arpa"), expected)
    assert wfstlm.load(tmp_path / "m.arpa").scores(text) == pytest.approx(model.scores(text), 1e-5)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ("ngram 1=9\nngram 65=1", "order 65; a model can have 64"),
        ("ngram 1=2000000000", "2,000,000,000 words; a model can have 1,073,741,824"),
        ("ngram 1=9\nngram 2=3000000000", "3,000,000,009 n-grams; .* only be scored"),
    ],
)
def test_a_limit_is_said_before_any_entry_is_read(tmp_path, counts, message):
    (tmp_path / "m").write_text(f"\\data\\\n{counts}\n\\1-grams:\nno entry\n\\end\\\n")
    with pytest.warns(wfstlm.Notice, match=message), pytest.raises(wfstlm.InputError):
        wfstlm.load(tmp_path / "m")
