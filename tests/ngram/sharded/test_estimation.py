"""Estimation in shards, against the same formulas over whole orders."""

import errno
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import wfstlm
from wfstlm import _kernel
from wfstlm._runtime import limits, sizes
from wfstlm._runtime.disk_arrays import DiskArray
from wfstlm.formats import arpa_writing
from wfstlm.lm.build_options import BuildOptions
from wfstlm.lm.model import model_parts
from wfstlm.lm.training_data import as_counts
from wfstlm.ngram.layout import Layout
from wfstlm.ngram.sharded import cutting, numbering, resources
from wfstlm.ngram.sharded.long_text import TokenColumns
from wfstlm.ngram.smoothing import SMOOTHINGS
from wfstlm.text.corpus import read_corpus


def zipf_text(seed, sentences=400, words=60):
    rng = np.random.default_rng(seed)
    names = [f"w{i * 7 % words}" for i in range(words)]
    names[4] = "<unk>" if seed % 2 else names[4]
    return [
        " ".join(names[i] for i in (rng.zipf(1.5, rng.integers(1, 12)) - 1) % words)
        for _ in range(sentences)
    ]


@pytest.fixture
def tiny_shards(monkeypatch):
    """So small that the frequent words fill several each."""
    monkeypatch.setattr(sizes, "SHARD_TOKENS", 100)
    monkeypatch.setattr(sizes, "WINDOW_BYTES", 1024)
    monkeypatch.setattr(sizes, "ARPA_ROWS", 100)


def saved(model, path):
    model.save(path)
    return path.read_bytes()


@given(
    seed=st.integers(0, 1000),
    order=st.integers(1, 6),
    smoothing=st.sampled_from(list(SMOOTHINGS)),
    cutoffs=st.sampled_from([None, None, [0, 0, 1], [0, 1, 2], [2, 0, 50]]),
    open_vocabulary=st.sampled_from([None, True, False]),
    weighted=st.booleans(),
    memory=st.sampled_from([None, "1G"]),
)
def test_shards_give_the_model_of_whole_orders(
    tiny_shards, tmp_path, seed, order, smoothing, cutoffs, open_vocabulary, weighted, memory
):
    options = {"order": order, "smoothing": smoothing, "open_vocabulary": open_vocabulary}
    options["cutoffs"] = cutoffs and cutoffs[:order]
    text = [f"{(i % 7 + 1) / 4} " * weighted + line for i, line in enumerate(zipf_text(seed))]
    sharded = wfstlm.build(text, weighted=weighted, memory=memory, **options)
    whole = BuildOptions.of(**options).build(as_counts(read_corpus(text, weighted=weighted), order))
    assert sharded.info() == whole.info() and not sharded.check().problems
    for name in ("lm.wlm", "lm.arpa"):
        assert saved(sharded, tmp_path / name) == saved(whole, tmp_path / name)
    probes = zipf_text(seed) + zipf_text(seed + 1, words=70)
    reread = wfstlm.load(tmp_path / "lm.arpa").scores(probes)
    assert reread == pytest.approx(sharded.scores(probes), abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"method": "ktss"}, {"cutoffs": [0, 0, 1], "top": 30}])
@pytest.mark.parametrize("name", ["lm.wlm", "lm.arpa"])
def test_the_bytes_depend_on_neither_shards_threads_nor_disk(monkeypatch, tmp_path, options, name):
    def built(size, threads, **more):
        monkeypatch.setattr(sizes, "SHARD_TOKENS", size)
        monkeypatch.setattr(sizes, "THREADS", threads)
        return saved(wfstlm.build(zipf_text(0), order=4, **options, **more), tmp_path / name)

    assert built(10**6, 1) == built(70, 3) == built(200, 2, memory="1G", scratch=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("trouble", [None, "no folder", "little room", "fills up"])
def test_a_large_build_uses_the_disk_unasked_only_if_it_can(
    tiny_shards, monkeypatch, tmp_path, trouble
):
    expected = saved(wfstlm.build(zipf_text(0), order=4), tmp_path / "lm.arpa")
    (scratch := tmp_path / "scratch").mkdir()
    writes, write = [], os.pwritev

    def filling(*arguments):
        assert not list(scratch.iterdir())
        writes.append(None)
        if trouble == "fills up" and len(writes) > 300:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(*arguments)

    monkeypatch.setattr(sizes, "SPILLED_NGRAMS", 1000)
    monkeypatch.setattr(os, "pwritev", filling)
    if trouble == "little room":
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**5))
    folder = scratch / "missing" if trouble == "no folder" else scratch
    model = wfstlm.build(zipf_text(0), order=4, scratch=folder)
    assert (len(writes) > 300) == (trouble in (None, "fills up"))
    assert model_parts(model).grammar.labels.flags.writeable == bool(trouble)
    assert saved(model, tmp_path / "lm.arpa") == expected


@pytest.mark.parametrize("cutoffs", [None, [0, 0, 1]])
def test_no_shard_outgrows_its_size_however_alike_the_histories_end(
    tiny_shards, monkeypatch, tmp_path, cutoffs
):
    numbers = np.random.default_rng(0).integers(40, size=(1500, 3))
    text, lengths = [f"u{a} h{b} has logged in p{c}" for a, b, c in numbers], []
    count = _kernel.count_shard
    monkeypatch.setattr(
        _kernel, "count_shard", lambda rows, *rest: lengths.append(len(rows)) or count(rows, *rest)
    )
    sharded = wfstlm.build(text, order=6, cutoffs=cutoffs)
    whole = BuildOptions.of(order=6, cutoffs=cutoffs).build(as_counts(read_corpus(text), 6))
    assert saved(sharded, tmp_path / "lm.wlm") == saved(whole, tmp_path / "lm.wlm")
    assert max(lengths) <= 2 * sizes.SHARD_TOKENS


def test_an_arpa_file_is_the_same_from_a_build_and_from_its_model_file(tmp_path):
    model = wfstlm.build(zipf_text(1), order=4)
    model.save(tmp_path / "lm.wlm")
    reopened = wfstlm.load(tmp_path / "lm.wlm")
    assert saved(model, tmp_path / "a.arpa") == saved(reopened, tmp_path / "b.arpa")


def test_less_memory_means_smaller_shards_then_fewer_threads(monkeypatch):
    monkeypatch.setattr(sizes, "THREADS", 64)
    large, small = (
        resources.Resources(memory=size).fitted(10**9, 10**5, 5) for size in (64 << 30, 300 << 20)
    )
    assert small.size < large.size and small.threads < large.threads == 64
    with pytest.warns(wfstlm.Notice, match="more than --memory"):
        replace(small, memory=20 << 20).fitted(10**9, 10**5, 5)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--memory", "lots"], 2, "such as 500M"),
        (["--memory", "500"], 2, "such as 500M"),
        (["--memory", "1G", "--method", "vnsa"], 2, "phi and ktss"),
        (["--memory", "1G", "--method", "ktss", "--prune-to", "0.5"], 2, "--prune-to"),
        (["--memory", "1G", "--scratch", "nowhere"], 1, "cannot work in nowhere"),
    ],
)
def test_what_cannot_be_done_on_disk_is_refused(cli, tmp_path, flags, status, message):
    (tmp_path / "a.txt").write_text("a b\n")
    assert message in cli("build", "a.txt", "-o", "lm.wlm", *flags, status=status).err
    assert [p.name for p in tmp_path.iterdir()] == ["a.txt"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_build_and_leaves_only_the_old_model(tmp_path, number):
    (tmp_path / "lm.wlm").write_text("old")
    command = [sys.executable, "-m", "wfstlm", "build", "-", "-o", "lm.wlm", "--memory", "1G"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        while not list(tmp_path.glob(".wfstlm-*/*")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(number)
        assert process.wait(60) == -number and not process.stderr.read()
    assert [p.name for p in tmp_path.iterdir()] == ["lm.wlm"] and (
        tmp_path / "lm.wlm"
    ).read_text() == "old"


@pytest.mark.parametrize(
    "options",
    [{}, {"memory": "1G"}, {"size": 900}, {"cutoffs": [0, 0, 1]}, {"top": 3, "smoothing": "katz"}],
)
def test_a_model_past_the_limit_of_32_bits_is_the_same_model(
    tiny_shards, monkeypatch, tmp_path, caplog, options
):
    narrow, probes = wfstlm.build(zipf_text(1), order=4, **options), zipf_text(2)
    expected = saved(narrow, tmp_path / "lm.arpa"), list(narrow.scores(probes))
    monkeypatch.setattr(limits, "ARCS", 100)
    with caplog.at_level("INFO", "wfstlm"):
        wide = wfstlm.build(zipf_text(1), order=4, **options)
    assert "may have over 100 arcs" in caplog.text
    wide.save(tmp_path / "lm.wlm")
    assert wide._parts.grammar.targets.dtype == np.int64
    for model in (wide, wfstlm.load(tmp_path / "lm.wlm")):
        assert (saved(model, tmp_path / "lm.arpa"), list(model.scores(probes))) == expected


@pytest.mark.parametrize("cutoffs", [None, [0, 0, 1]])
def test_states_and_arcs_can_be_numbered_beyond_32_bits(
    tiny_shards, monkeypatch, tmp_path, cutoffs
):
    """Billions of unused states and arcs follow the unigrams. The files are sparse."""
    narrow, probes = wfstlm.build(zipf_text(1), order=4, cutoffs=cutoffs), zipf_text(2)
    expected = saved(narrow, tmp_path / "lm.arpa")
    true_sizes, write, spans = numbering._sizes, Layout.write, arpa_writing._spans

    def with_a_gap(*arguments):
        found = true_sizes(*arguments)
        found[1:, 0, -1] += 2**32 + 2**31
        return found

    def starting_after_it(layout, level, estimate, wiring):
        layout.put(wiring.first_state, offsets=np.array([wiring.first_arc]))
        write(layout, level, estimate, wiring)

    monkeypatch.setattr(numbering, "_sizes", with_a_gap)
    monkeypatch.setattr(Layout, "write", starting_after_it)
    monkeypatch.setattr(arpa_writing, "_spans", lambda a, n: spans(a, n) if n else [(0, 1)])
    wide = wfstlm.build(zipf_text(1), order=4, cutoffs=cutoffs, memory="1G", scratch=tmp_path)
    assert wide._parts.grammar.start > 2**32
    assert saved(wide, tmp_path / "lm.arpa") == expected
    assert list(wide.scores(probes)) == list(narrow.scores(probes))


def test_text_too_long_for_whole_orders_in_memory_is_refused_with_a_remedy(monkeypatch):
    monkeypatch.setattr(limits, "TOKENS", 1000)
    with pytest.raises(wfstlm.InputError, match=r"can take 1,000.*--memory"):
        wfstlm.build(zipf_text(0), size=500)
    assert wfstlm.build(zipf_text(0), size=500, memory="1G").info()["ngrams"] <= 500


def test_tokens_beyond_32_bits_are_dealt_like_the_first(tmp_path):
    """The file is sparse."""
    tokens, far = read_corpus(zipf_text(0)).tokens, 2**32 + 2**31
    numbers = DiskArray.new(tmp_path, far + len(tokens), np.int32)
    numbers[far:] = tokens
    labels, cuts, dealt = np.arange(99, dtype=np.int32), np.array([20, 0], np.int32), []
    for column, first in ((tokens, 0), (numbers, far)):
        text, span = TokenColumns(column, labels, np.empty(0)), (first + 50, first + 2000)
        found = cutting._scatter(text, 3, cuts, resources.ArrayStore(), span)
        dealt.append((found.rows.tolist(), found.offsets.tolist()))
        assert np.isin(cutting._sample(text, 3, 100, span), [0, *tokens]).all()
    assert dealt[0] == dealt[1] and 0 < dealt[0][1][1] < dealt[0][1][2]


def test_a_huge_text_gets_few_enough_shards_or_a_warning(monkeypatch):
    monkeypatch.setattr(sizes, "THREADS", 64)
    assert 10**10 // resources.Resources(memory=8 << 30).fitted(10**10, 10**6, 5).size <= 4096
    with pytest.warns(wfstlm.Notice, match="more than --memory"):
        resources.Resources(memory=1 << 30).fitted(10**10, 10**6, 5)


def test_a_wide_model_that_was_read_from_arpa_is_written_again(monkeypatch, tmp_path):
    path, probes = tmp_path / "lm.arpa", zipf_text(2)
    narrow = wfstlm.build(zipf_text(1), order=4, size=900)
    expected = sorted(re.findall(rb"\t[^-\d][^\t\n]*", saved(narrow, path)))
    with monkeypatch.context() as patch:
        patch.setattr(limits, "ARCS", 100)
        wide = wfstlm.load(path)
        assert wide._parts.grammar.is_wide
        assert sorted(re.findall(rb"\t[^-\d][^\t\n]*", saved(wide, path))) == expected
    assert wfstlm.load(path).scores(probes) == pytest.approx(narrow.scores(probes), abs=1e-4)
