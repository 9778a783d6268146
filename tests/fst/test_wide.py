"""Models with more arcs than 32 bits can number."""

import pickle
from unittest import mock

import numpy as np
import pytest

import wfstlm
from tests.ngram.sharded.test_estimation import zipf_text
from wfstlm import InputError, algebra
from wfstlm._runtime import limits
from wfstlm._runtime.fst_libraries import pynini
from wfstlm.fst.automaton import Automaton
from wfstlm.text.vocabulary import BOS, EOS

HELD_OUT = zipf_text(1)


@pytest.fixture(params=["phi", "vnsa"])
def twins(request, tmp_path):
    """A model, and the same from a file with 64-bit numbers."""
    narrow = wfstlm.build(zipf_text(0), method=request.param, order=4)
    narrow.save(tmp_path / "narrow.wlm")
    with mock.patch.object(limits, "ARCS", 10):
        wfstlm.load(tmp_path / "narrow.wlm").save(tmp_path / "wide.wlm")
        return narrow, wfstlm.load(tmp_path / "wide.wlm")


def test_it_is_saved_and_scores_the_same(twins, tmp_path):
    narrow, wide = twins
    assert b'"0/targets": {"dtype": "<i8"' in (tmp_path / "wide.wlm").read_bytes()
    for each in (wide, pickle.loads(pickle.dumps(wide))):
        assert each.scores(HELD_OUT).tolist() == narrow.scores(HELD_OUT).tolist()
    assert wide.score(HELD_OUT[0]) == narrow.score(HELD_OUT[0])
    assert wide.word_scores(HELD_OUT[0]) == narrow.word_scores(HELD_OUT[0])
    assert wide.predict("w1") == narrow.predict("w1")
    assert wide.info() == narrow.info() | {"bytes": (tmp_path / "wide.wlm").stat().st_size}


def test_it_decodes_the_same(twins):
    logits = np.random.default_rng(0).normal(size=(40, 13))
    tokens = ["_", "|", "w", *"0123456789"]
    narrow, wide = (wfstlm.CtcDecoder(tokens, lm, blank=0).decode(2 * logits) for lm in twins)
    assert narrow.words and (wide.words, wide.cost) == (narrow.words, narrow.cost)


def test_work_on_all_its_arcs_is_refused(twins, tmp_path):
    wide = twins[1]
    jobs = [wide.check, wide.sample, wide.to_fst, lambda: wide.save(tmp_path / "G.txt")]
    jobs.append(lambda: algebra.compose(pynini.accep("w1"), wide))
    for job in [*jobs, lambda: wfstlm.mix([wide, wide], weights=[0.5, 0.5])]:
        with pytest.raises(InputError, match="arcs can be scored"):
            job()


def test_states_and_arcs_past_32_bits_are_reached(tmp_path):
    """Sparse files stand for arrays of which only the ends are used."""
    far = 2**32 + 7

    def sparse(name, dtype, size, start, end):
        array = np.memmap(tmp_path / name, dtype, "w+", shape=size)
        array[: len(start)], array[-len(end) :] = start, end
        return array

    many = range(5, 45)
    a = Automaton(
        offsets=sparse("offsets", np.int64, far + 2, [0, 2], [far, far + 40]),
        labels=sparse("labels", np.int32, far + 40, [5, 50], many),
        costs=sparse("costs", np.float32, far + 40, [1, 2], many),
        targets=sparse("targets", np.int64, far + 40, [far, 0], [far] * 40),
        backoff=sparse("backoff", np.int64, far + 1, [-1], [0]),
        backoff_costs=sparse("weights", np.float32, far + 1, [0], [0.5]),
        finals=sparse("finals", np.float32, far + 1, [3], [4]),
        start=far,
        empty=0,
        failure=True,
        is_ngram_model=True,
    )
    tokens = np.array([BOS, 44, 50, 5, 17, EOS], np.int32)
    assert a.kernel.score(tokens, True).tolist() == [0, 44, 2.5, 1, 17, 4]
    assert a.kernel.match(far, 30) == (30, far, far)
