"""Builds from whole orders on disk, against the same builds in memory."""

import numpy as np
import pytest

import wfstlm
from tests.ngram.sharded.test_estimation import saved, zipf_text
from wfstlm._runtime import limits, sizes
from wfstlm._runtime.long_arrays import LongArray
from wfstlm.ngram import fitted_discounts
from wfstlm.ngram.smoothing import SMOOTHINGS

TEXT = zipf_text(1, sentences=300)


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    """An order is several blocks and windows, and too long to be read whole."""
    monkeypatch.setattr(sizes, "SHARD_TOKENS", 150)
    monkeypatch.setattr(sizes, "SORTED_ITEMS", 200)


@pytest.mark.parametrize(
    "options",
    [
        {"size": 500, "order": 4},
        {"size": 300, "smoothing": "katz", "cutoffs": [1, 0, 1], "open_vocabulary": False},
        {"size": 300, "weighted": True, "top": 30},
        {"size": 10**6, "order": 2},
        {"size": 100, "order": 1},
        {"cutoffs": [0, 3, 1, 0], "order": 5},
        {"method": "ktss", "prune_probability": 0.001},
    ],
    ids=str,
)
def test_text_gives_the_bytes_that_it_does_in_memory(tmp_path, options):
    weighted = "weighted" in options
    text = [f"{(i % 7 + 1) / 4} " * weighted + line for i, line in enumerate(TEXT)]
    models = [wfstlm.build(text, **options, **more) for more in ({}, {"memory": "1G"})]
    for path in (tmp_path / "lm.wlm", tmp_path / "lm.arpa"):
        assert saved(models[0], path) == saved(models[1], path)


def test_discounts_are_fitted_on_disk_too(monkeypatch, tmp_path):
    fits, fit = [], fitted_discounts._best_weights
    monkeypatch.setattr(fitted_discounts, "_best_weights", lambda *a: fits.append(1) or fit(*a))
    monkeypatch.setattr(sizes, "PART_ITEMS", 150)
    models = [wfstlm.build(TEXT, size=600, memory=memory) for memory in (None, "1G")]
    assert len(fits) == 2 and len({saved(model, tmp_path / "lm.wlm") for model in models}) == 1


@pytest.fixture
def count_files(tmp_path):
    """Two parts: one with its rare trigrams cut, one shuffled and partly in capitals."""
    first, second = paths = [tmp_path / "a.counts", tmp_path / "b.counts"]
    wfstlm.count(TEXT[:200], first)
    wfstlm.count([line.replace("w1", "W1") for line in TEXT[200:]], second)
    lines = first.read_text().splitlines(keepends=True)
    first.write_text("".join(x for x in lines if x.count(" ") < 2 or not x.endswith("\t1\n")))
    lines = second.read_text().splitlines(keepends=True)
    second.write_text("".join(np.random.default_rng(0).permutation(lines + lines[::9])))
    return paths


@pytest.mark.parametrize(
    "options",
    [
        *({"smoothing": name} for name in SMOOTHINGS if "kneser" not in name),
        {"lowercase": True, "top": 40},
        {"size": 400, "cutoffs": [0, 1]},
        {"method": "ktss", "order": 2},
    ],
    ids=str,
)
def test_count_files_give_the_bytes_that_they_do_in_memory(count_files, tmp_path, options):
    models = [wfstlm.build(count_files, counts=True, memory=m, **options) for m in (None, "1G")]
    assert saved(models[0], tmp_path / "lm.wlm") == saved(models[1], tmp_path / "lm.wlm")


@pytest.mark.parametrize("memory", [None, "1G"])
@pytest.mark.parametrize("missing", ["b", "a b", "b c", "b c </s>", "<s> a b"])
def test_a_missing_part_of_an_ngram_is_named(tmp_path, memory, missing):
    wfstlm.count(["a b c"], path := tmp_path / "counts", order=4)
    path.write_text(path.read_text().replace(f"\n{missing}\t1\n", "\n"))
    with pytest.raises(wfstlm.InputError, match=f"no count for '{missing}'"):
        wfstlm.build(path, counts=True, order=4, memory=memory, scratch=tmp_path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("counts", [False, True])
def test_past_the_limit_only_labels_have_32_bits(monkeypatch, count_files, counts):
    """The limit is put just above the number of words."""
    largest, extend = [], LongArray.extend

    def watching(array, values):
        extend(array, values)
        if array.dtype == np.int32:
            largest.append(array.column[:].max(initial=0))

    monkeypatch.setattr(limits, "ARCS", 100)
    monkeypatch.setattr(LongArray, "extend", watching)
    wfstlm.build(count_files if counts else TEXT, counts=counts, size=700, memory="1G")
    assert 50 < max(largest) <= 100
