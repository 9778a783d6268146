"""The `english` extra, with which decode and align need no other option."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import wfstlm
from wfstlm._runtime.guard import guarding
from wfstlm.hmm import english
from wfstlm.lexicon.lexicon import pronunciations

SAID = "Chapter one. No one who had ever seen Catherine"
SMALL = "cat K AE T\nbat B AE T\ntab T AE B\nbus B AH S\ncafe K AE F EY\nus AH S\nus(2) Y UW EH S\n"


@pytest.fixture
def recording(data, cli, tmp_path, monkeypatch):
    import soundfile

    pytest.importorskip("pocketsphinx")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    samples, rate = soundfile.read(data / "librispeech/train-clean-5/19/198/19-198-0004.flac")
    soundfile.write("me.wav", samples[: 6 * rate], rate)
    return "me.wav"


@pytest.fixture
def small(tmp_path, monkeypatch):
    """A dictionary that takes no time to learn from, and a cache folder of its own."""
    (tmp_path / "small.dict").write_text(SMALL)
    monkeypatch.setattr(
        english, "files", lambda: english.Files(None, tmp_path / "small.dict", tmp_path / "lm.arpa")
    )
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    english._g2p.cache_clear()
    yield tmp_path / "cache"
    english._g2p.cache_clear()


def said(word):
    entries = pronunciations(english.lexicon_for([word]))
    return [" ".join(entry.phones) for entry in entries if entry.word == word]


def test_decode_needs_only_the_recording(cli, recording):
    printed = cli("decode", "-q", recording)
    assert printed.out.startswith("me chapter one no one who had ever seen")
    assert printed.err == ""


def test_a_grammar_and_a_transcript_may_be_written_as_people_write(cli, recording):
    Path("g.gram").write_text(
        "#JSGF V1.0; grammar g; public <s> = CHAPTER (ONE | TWO) NO (ONE | SUN) "
        "(WHO | HAD | EVER | SEEN | CATHERINE | MORE | LAND)*;"
    )
    assert cli("decode", recording, "--lm", "g.gram").out.startswith("me CHAPTER ONE NO ONE WHO")
    assert "put its words in me.txt" in cli("align", recording, status=1).err
    Path("me.txt").write_text(SAID.replace(". ", ".\n"))
    lines = cli("align", recording).out
    assert [line.split()[4] for line in lines.splitlines()] == SAID.split()
    shutil.move("me.txt", "other.txt")
    assert cli("align", recording, "--text", "other.txt").out == lines
    assert cli("align", recording, "--transcript", SAID).out == lines
    assert f"{wfstlm.align(recording, SAID)[2].start:.2f}" == lines.splitlines()[2].split()[2]


def test_a_transcript_of_other_words_gets_a_warning(cli, recording):
    assert cli("align", "-q", recording, "--transcript", SAID).err == ""
    wrong = cli("align", "-q", recording, "--transcript", "Please book a flight to Boston today")
    assert "me: the transcript fits the sound badly" in wrong.err
    assert len(wrong.out.splitlines()) == 7


def test_long_faint_pauses_change_no_word(recording):
    import soundfile

    samples, rate = soundfile.read(recording)
    hiss = np.random.default_rng(0).normal(0, 3e-4, 10 * rate)
    decoder, padded = wfstlm.Decoder(), np.concatenate([hiss, samples, hiss])
    stream = decoder.stream()
    stream.feed(padded)
    for result in (decoder.decode(padded), stream.finish()):
        assert result.text.startswith("chapter one no one who had ever seen")


def test_tuning_needs_only_the_data(cli, recording, monkeypatch):
    monkeypatch.setattr(english, "language_model", lambda: wfstlm.build([SAID, "cat one"]))
    Path("wav.scp").write_text(f"me {recording}\n")
    Path("text").write_text(f"me {SAID}\n")
    assert json.loads(cli("tune", ".").out)["beam"] < wfstlm.load_am().settings["beam"]


def test_punctuation_that_stands_alone_takes_no_time(recording):
    first, second, *rest = SAID.split()
    timed = wfstlm.align(recording, ["«", first, "—", second, "...", *rest, "!"])
    assert [each for each in timed if each.end > each.start] == wfstlm.align(recording, SAID)
    assert timed[2][:3] == ("—", timed[1].end, timed[1].end)
    with pytest.raises(wfstlm.InputError, match="no way to say '&'"):
        wfstlm.align(recording, [first, "&", second])


def test_punctuation_gets_no_guess_when_other_words_do(small):
    (small.parent / "small.dict").write_text(SMALL + "b. B IY\nt. T IY\nt.b. T IY B IY\n")
    words = {entry.word for entry in pronunciations(english.lexicon_for(["cab", ".", "..."]))}
    assert words & {"cab", ".", "..."} == {"cab"}


def test_a_word_is_found_under_another_spelling(small):
    assert said("café...us") == said("café,us") == ["K AE F EY AH S"]
    assert said("“Café,”") == ["K AE F EY"]
    assert said("US") == ["AH S", "Y UW EH S"]
    assert said("cat’s") + said("Bus's") + said("tab's") == ["K AE T S", "B AH S IH Z", "T AE B Z"]
    assert said("bat-cat") == ["B AE T K AE T"]
    assert said("42") == said("[noise]") == []
    assert not small.exists()


def test_the_guessing_model_is_kept_and_is_made_again_if_damaged(small):
    assert said("cab")[0] == "K AE B"
    [path] = small.glob("wfstlm/*.g2p")
    good, made = path.read_bytes(), path.stat().st_mtime_ns
    english._g2p.cache_clear()
    assert said("cab")[0] == "K AE B"
    assert path.stat().st_mtime_ns == made
    english._g2p.cache_clear()
    path.unlink()
    path.write_bytes(good[:-100])
    assert said("cab")[0] == "K AE B"
    assert path.read_bytes() == good


def test_the_language_model_is_kept_and_is_made_again_if_damaged(small, cli):
    wfstlm.build(["cat bat", "bus"]).save("lm.arpa")
    score = english.language_model().score("cat bus")
    [path] = small.glob("wfstlm/*.wlm")
    good = path.read_bytes()
    assert english.language_model().score("cat bus") == score
    path.unlink()
    path.write_bytes(good[:-200] + bytes(byte ^ 1 for byte in good[-200:]))
    with guarding():  # As in a command.
        assert english.language_model().score("cat bus") == score
    assert path.read_bytes() == good


def test_guessing_works_where_nothing_can_be_kept(small):
    small.write_text("a file in the folder's place")
    with pytest.warns(wfstlm.Notice, match="cannot be kept"):
        assert said("cab")[0] == "K AE B"


def test_without_the_extra_the_error_says_how_to_get_it(cli, speech, monkeypatch):
    audio = speech / "test/u00.wav"
    assert "--lexicon and --lm" in cli("decode", audio, "--am", speech / "tones.am", status=2).err
    monkeypatch.setattr(english, "find_spec", lambda _: None)
    assert '".[english]"' in cli("decode", audio, status=2).err
