import re
import shutil
import subprocess

import numpy as np
import pytest

import wfstlm


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's sctk")
def test_counts_equal_sclites(tmp_path):
    rng = np.random.default_rng(0)
    for name in ("ref", "hyp"):
        sentences = (" ".join(rng.choice(list("abcdA"), rng.integers(12))) for _ in range(1000))
        (tmp_path / name).write_text("".join(f"{s} (s_{i})\n" for i, s in enumerate(sentences)))
    command = "sctk sclite -r ref trn -h hyp trn -i rm -o rsum stdout"
    table = subprocess.check_output(command.split(), cwd=tmp_path, text=True)
    sentences, words, _, *kinds, _, wrong = map(
        int, re.findall(r"\d+", re.search(r"\| Sum .*", table)[0])
    )
    ours = wfstlm.wer(tmp_path / "ref", tmp_path / "hyp")
    assert list(ours.values())[1:] == [words, *kinds, sentences, wrong]


def test_a_missing_hypothesis_is_deleted_and_an_extra_one_refused():
    with pytest.warns(wfstlm.Notice, match="no hypothesis for 'v'"):
        counts = wfstlm.wer({"u": "a b c", "v": "d"}, {"u": "A x c y"})
    assert list(counts.values()) == [75, 4, 1, 1, 1, 2, 2]
    assert wfstlm.wer({"u": "a"}, {"u": "A"}, case_sensitive=True)["wer"] == 100
    with pytest.raises(wfstlm.InputError, match="no utterance 'v'"):
        wfstlm.wer({"u": "a"}, {"v": "a"})
