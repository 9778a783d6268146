import contextlib
import gzip
import random

import pynini
import pytest

import wfstlm
from wfstlm.model import stored_of
from wfstlm.outputs import writing
from wfstlm.paradigms import PARADIGMS

CORPUS = ["a [noise] a\\b", "#1 <3 a", "a a\\b", "ñ"]
PROBES = [*CORPUS, "a unseen <3", ""]


@pytest.fixture
def saved(tmp_path):
    wfstlm.build(CORPUS).save(tmp_path / "m.wlm")
    return tmp_path / "m.wlm"


@pytest.mark.parametrize("extension", [".wlm", ".fst"])
@pytest.mark.parametrize("method", PARADIGMS)
def test_a_saved_model_scores_the_same(tmp_path, method, extension):
    model = wfstlm.build(CORPUS, method=method)
    model.save(tmp_path / f"m{extension}")
    loaded = wfstlm.load((tmp_path / f"m{extension}").rename(tmp_path / "any name"))
    assert loaded.scores(PROBES).tolist() == model.scores(PROBES).tolist()
    assert (loaded.words, loaded.info()["arcs"]) == (model.words, model.info()["arcs"])


def test_pynini_reads_the_fst(tmp_path):
    model = wfstlm.build(CORPUS)
    model.save(tmp_path / "m.fst")
    fst = pynini.Fst.read(str(tmp_path / "m.fst"))
    assert fst.verify()
    assert sum(fst.num_arcs(state) for state in fst.states()) == model.info()["arcs"]
    assert fst.input_symbols().member("[noise]") and fst.output_symbols().member("<phi>")


def test_the_file_is_mapped_and_has_the_size_reported(saved):
    model = wfstlm.load(saved)
    assert not stored_of(model).grammar.labels.flags.writeable
    assert not stored_of(model).grammar.labels.flags.owndata
    assert model.info()["bytes"] == saved.stat().st_size


def test_the_order_of_the_sentences_does_not_change_the_bytes(saved, tmp_path):
    wfstlm.build(CORPUS[::-1]).save(tmp_path / "again.wlm")
    assert (tmp_path / "again.wlm").read_bytes() == saved.read_bytes()


def test_a_compressed_model_opens(saved, tmp_path):
    (tmp_path / "m.gz").write_bytes(gzip.compress(saved.read_bytes()))
    assert wfstlm.load(tmp_path / "m.gz").score("a") == wfstlm.load(saved).score("a")


def test_a_truncated_file_is_refused(saved, tmp_path):
    whole = saved.read_bytes()
    for size in range(0, len(whole) - 64, 13):
        (tmp_path / f"{size}").write_bytes(whole[:size])
        with pytest.raises(wfstlm.InputError, match=r"cut short|not a \.wlm|this is not"):
            wfstlm.load(tmp_path / f"{size}")


def test_a_damaged_file_is_refused_or_read_but_never_crashes(saved, tmp_path):
    rng, whole, refused = random.Random(0), saved.read_bytes(), 0
    for trial in range(400):
        damaged = bytearray(whole)
        damaged[rng.randrange(len(whole))] = rng.randrange(256)
        (tmp_path / f"{trial}").write_bytes(damaged)
        refused += 1
        with contextlib.suppress(wfstlm.InputError):
            model = wfstlm.load(tmp_path / f"{trial}")
            model.scores(PROBES), model.info(), model.check(), model.predict("a"), model.to_fst()
            refused -= 1
    assert refused > 100


def test_a_newer_format_asks_for_an_upgrade(saved):
    saved.write_bytes(saved.read_bytes().replace(b'"version": 1', b'"version": 9'))
    with pytest.raises(wfstlm.InputError, match="upgrade wfstlm"):
        wfstlm.load(saved)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(saved):
    before = saved.read_bytes()
    with pytest.raises(wfstlm.InputError, match="No space"), writing(saved) as stream:
        stream.write(b"half")
        raise OSError(28, "No space left on device")
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
