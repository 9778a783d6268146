import math

import numpy as np
import pytest
import soundfile
import soxr

import wfstlm
from tests import tones
from wfstlm.audio.data_folders import read_folder
from wfstlm.audio.reading import SampleConverter
from wfstlm.lexicon.lexicon import pronunciations
from wfstlm.search.settings import SearchSettings, read_settings


@pytest.fixture(scope="module")
def decoder(speech):
    return wfstlm.Decoder(speech / "tones.am", speech / "lexicon.txt", speech / "lm.wlm")


@pytest.mark.parametrize(
    ("name", "rate", "channels"), [("a.wav", 16000, 1), ("a.flac", 44100, 2), ("a.wav", 22050, 2)]
)
def test_other_rates_formats_and_channels(decoder, tmp_path, name, rate, channels):
    samples = soxr.resample(tones.speak("c a b d", np.random.default_rng(5)), 16000, rate)
    samples = np.column_stack([samples] * channels)
    soundfile.write(tmp_path / name, samples, rate)
    assert decoder.decode(tmp_path / name).text == "c a b d"
    assert decoder.decode((samples * 32767).astype(np.int16), rate).text == "c a b d"


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([], "empty"),
        ([0.0] * 9000, "silent"),
        ([0.1, -0.1] * 40, "too short"),
        ([np.nan] * 9000, "NaN"),
    ],
)
def test_unusable_audio_is_named(decoder, samples, message):
    with pytest.raises(wfstlm.InputError, match=message):
        decoder.decode(np.array(samples))


def test_segments_cut_a_recording(speech, tmp_path):
    rng = np.random.default_rng(3)
    first, second = tones.speak("a b", rng), tones.speak("d c", rng)
    soundfile.write(tmp_path / "long one.wav", np.concatenate([first, second]), 16000)
    (tmp_path / "wav.scp").write_text("r long one.wav\n")
    (tmp_path / "segments").write_text(f"y r {len(first) / 16000} -1\nx r 0 {len(first) / 16000}\n")
    results = wfstlm.decode(
        tmp_path, am=speech / "tones.am", lexicon=speech / "lexicon.txt", lm=speech / "lm.wlm"
    )
    assert [(name, result.text) for name, result in results.items()] == [("y", "d c"), ("x", "a b")]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"text": "u a"}, "has no wav.scp"),
        ({"wav.scp": "u a.wav\nu b.wav", "text": "u a"}, r"wav.scp:2: 'u' is also at"),
        ({"wav.scp": "u sox a.sph -t wav - |", "text": "u a"}, "wav.scp:1: this is a shell pipe"),
        ({"wav.scp": "u a.wav", "text": "v a"}, "no transcript for 'u'"),
        ({"wav.scp": "r a.wav", "text": "u a", "segments": "u q 0 1"}, "segments:1: recording 'q'"),
        ({"wav.scp": "r a.wav", "text": "u a", "segments": "u r 2 1"}, "end after its start"),
    ],
)
def test_a_bad_folder_is_named(tmp_path, files, message):
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    with pytest.raises(wfstlm.InputError, match=message):
        read_folder(tmp_path, transcribed=True)


def test_lexicon_dialects(tmp_path):
    text = ";;; CMU\nREAD  R IY D\nREAD(2)\tR EH D # past\n"
    text += "THE 0.25 DH IY\nA 1 AH\n#1 W AH N\n<s> SIL\nA AH\n"
    (tmp_path / "lexicon").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    found = [
        (p.word, " ".join(p.phones), math.exp(-p.cost))
        for p in pronunciations(wfstlm.Lexicon(tmp_path / "lexicon"))
    ]
    assert found == [
        ("READ", "R IY D", 1),
        ("READ", "R EH D", 1),
        ("THE", "DH IY", 0.25),
        ("A", "AH", 1),
        ("#1", "W AH N", 1),
    ]


def test_a_word_with_no_phones_is_named(tmp_path):
    (tmp_path / "lexicon").write_text("A AH\nB\n")
    with pytest.raises(wfstlm.InputError, match="lexicon:2: 'B' has no phones"):
        wfstlm.Lexicon(tmp_path / "lexicon")


@pytest.mark.parametrize("probability", ["0,5", "5E-1", ".5"])
def test_probabilities_never_become_phones(probability):
    [entry] = pronunciations(wfstlm.Lexicon({"a": f"{probability} x # y"}))
    assert (entry.phones, entry.cost) == (("x", "#", "y"), pytest.approx(np.log(2)))
    with pytest.raises(wfstlm.InputError, match="several numbers"):
        wfstlm.Lexicon({"a": f"{probability} 0.5 1.0 x"})


def test_settings_are_read_or_refused(tmp_path):
    path = tmp_path / "search.json"
    path.write_text('{"lm-weight": 3}')
    assert read_settings(path, SearchSettings()) == SearchSettings(lm_weight=3)
    path.write_text('{"beam": 3, "weight": 3}')
    with pytest.raises(wfstlm.InputError, match="no setting 'weight'"):
        read_settings(path, SearchSettings())


@pytest.mark.parametrize("gains", [(1, -1), (1, -0.8), (-1, 1, 0)])
def test_channels_in_opposite_phase_do_not_cancel(decoder, gains):
    rng = np.random.default_rng(5)
    samples = np.outer(tones.speak("c a b d", rng), gains)
    stream = decoder.stream()
    for chunk in np.array_split(samples, 7):
        stream.feed(chunk)
    alike = decoder.decode(np.abs(gains).mean() * samples[:, 0])
    assert stream.finish() == decoder.decode(samples)
    assert (decoder.decode(samples).text, alike.text) == ("c a b d", "c a b d")
    assert decoder.decode(samples).cost == pytest.approx(alike.cost, rel=1e-4)


def test_channels_of_different_sounds_are_averaged():
    samples = np.random.default_rng(0).normal(0, 0.1, (5000, 2))
    [mono] = SampleConverter(16000, 16000)(samples)
    np.testing.assert_allclose(mono[100:], samples[100:].mean(axis=1), atol=1e-7)
