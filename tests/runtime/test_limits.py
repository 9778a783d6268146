"""What docs/reference.md promises, at smaller limits where the real ones would take long."""

import bz2
import resource
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import wfstlm
from tests.conftest import ROOT
from tests.ngram.sharded.test_estimation import zipf_text
from wfstlm import algebra
from wfstlm._runtime import limits
from wfstlm._runtime.fst_libraries import pynini, pywrapfst
from wfstlm.text.vocabulary import symbol_table


def test_a_short_fuzz_finds_nothing():
    command = [sys.executable, "-m", "tests.fuzz", "--cases", "25", "--first", "40"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "kernel.grammars" in done.stdout, done.stderr[-3000:]


@pytest.mark.parametrize(
    ("limit", "value", "text", "message"),
    [
        ("LINE_CHARACTERS", 1000, "a\n" + "b " * 1000, "text:2: a line of over 1,000"),
        ("WORD_BYTES", 10, "a\nb\nc éééééé\n", "text:3: a word of over 10 bytes"),
    ],
    ids=["line", "word"],
)
@pytest.mark.parametrize("method", ["phi", "vnsa"])
def test_beyond_a_limit_text_is_refused(cli, monkeypatch, limit, value, text, message, method):
    monkeypatch.setattr(limits, limit, value)
    Path("text").write_text(text)
    assert message in cli("build", "text", "--method", method, "-o", "lm.wlm", status=1).err


def test_a_file_that_expands_without_end_is_refused(cli, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 100_000)
    Path("text.bz2").write_bytes(bz2.compress(b"a b\n" * 100_000))
    assert "expands over 500" in cli("build", "text.bz2", "-o", "lm.wlm", status=1).err
    Path("text.bz2").write_bytes(bz2.compress("\n".join(zipf_text(0, 10_000)).encode()))
    cli("build", "text.bz2", "-o", "lm.wlm")
    np.savez_compressed("zeros.npz", u=np.zeros((200_000, 3)))
    Path("tokens").write_text("_\n|\n0\nw\n")
    ctc = ["--emissions", "zeros.npz", "--tokens", "tokens", "--blank", 0, "--lm", "lm.wlm"]
    assert "expands over 500" in cli("decode", *ctc, status=1).err


def test_an_acceptor_that_explodes_when_determinised_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "ADDED_STATES", 100)
    either, words = pynini.union("a", "b"), symbol_table({"<eps>": 0, "a": 97, "b": 98}, "words")
    fst = (either.star + "a" + either**40).set_input_symbols(words).set_output_symbols(words)
    for use in (algebra.project, lambda fst: wfstlm.build(["a b"], classes={"X": fst})):
        with pytest.raises(wfstlm.InputError, match="deterministic acceptor of it has over"):
            use(fst)


def test_one_long_line_is_one_sentence(tmp_path):
    words = " ".join(zipf_text(0)).split() * 200
    (tmp_path / "text").write_text(" ".join(words))
    direct, on_disk = (wfstlm.build(tmp_path / "text", memory=size) for size in (None, "200M"))
    result = direct.perplexity(tmp_path / "text")
    assert (result.sentences, result.words) == (1, len(words))
    assert on_disk.score(words) == pytest.approx(result.log10)


@pytest.mark.parametrize("flags", [[], ["--memory", "1G"]])
def test_a_full_disk_leaves_the_old_model(tmp_path, flags):
    (tmp_path / "text").write_text("\n".join(zipf_text(0)))
    (tmp_path / "lm.arpa").write_text("old")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "wfstlm", "build", "text", "-o", "lm.arpa", *flags],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    )
    assert (
        done.returncode == 1 and "File too large" in done.stderr and "Traceback" not in done.stderr
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lm.arpa", "text"]
    assert (tmp_path / "lm.arpa").read_text() == "old"


def test_threads_and_processes_share_a_model(tmp_path):
    text = zipf_text(0)
    models = [wfstlm.build(text, memory="1G"), wfstlm.build(text, method="vnsa")]
    models += [models[0].compact(), wfstlm.load(ROOT / "tests/released/classes.wlm")]
    with ThreadPoolExecutor(4) as threads, ProcessPoolExecutor(1, get_context("spawn")) as other:
        for model in models:
            shared = list(threads.map(model.scores, [text] * 8))
            assert np.array_equal(shared, [other.submit(model.scores, text).result()] * 8)


@pytest.mark.parametrize("arc_type", ["standard", "log", "log64"])
@pytest.mark.parametrize("kind", ["vector", "const"])
def test_we_read_what_openfst_writes(tmp_path, arc_type, kind):
    model, text = wfstlm.build(zipf_text(0, 30)), zipf_text(1, 30)
    pywrapfst.convert(model.to_fst(arc_type=arc_type), kind).write(tmp_path / "lm.fst")
    assert wfstlm.load(tmp_path / "lm.fst").scores(text) == pytest.approx(model.scores(text))


@pytest.mark.parametrize("far_type", ["sttable", "stlist"])
def test_we_read_both_kinds_of_archive(tmp_path, far_type):
    words = symbol_table(["<eps>", "a", "b"], "words")
    with pynini.Far(str(tmp_path / "x.far"), "w", far_type=far_type) as archive:
        for key in ("a b", "b"):
            archive[key] = pynini.accep(key, token_type=words).set_input_symbols(words)
    counted, written = wfstlm.build(tmp_path / "x.far"), wfstlm.build(["a b", "b"])
    assert counted.score("b a b") == pytest.approx(written.score("b a b"))


@pytest.mark.parametrize(
    "text", ['{"a": %s}' % ("9" * 5000), '["' + '", ["' * 5000], ids=["long", "deep"]
)
def test_json_that_python_cannot_hold_is_refused(tmp_path, text):
    (tmp_path / "vocab.json").write_text(text)
    with pytest.raises(wfstlm.InputError, match="number too long, or nests too deep"):
        wfstlm.CtcDecoder(tmp_path / "vocab.json", wfstlm.build(["a"]), blank=0)
