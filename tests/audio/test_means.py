import numpy as np
import pytest

from wfstlm.audio import means
from wfstlm.audio.features import FrontEnd
from wfstlm.audio.sphinx_features import SphinxFrontEnd

RATE = 16000
FRONT_ENDS = [FrontEnd(), SphinxFrontEnd(), SphinxFrontEnd(transform="dct", remove_noise=True)]


def babble(seconds, gain=0.1):
    """Noise that swells four times a second, as syllables do."""
    time = np.arange(seconds * RATE) / RATE
    noise = np.random.default_rng(0).standard_normal(len(time))
    return gain * noise * 10 ** (np.sin(8 * np.pi * time) * 0.7 - 0.7)


def pause(kind):
    hiss = np.random.default_rng(1).normal(0, 3e-4, 30 * RATE)
    hum = 0.05 * np.sin(np.arange(len(hiss)) * 2 * np.pi * 400 / RATE)
    return {"zeros": 0 * hiss, "hiss": hiss, "loud hum": hiss + hum, "rustle": babble(30, 2e-3)}[
        kind
    ]


def decibels(front_end, *parts):
    cepstra = front_end.cepstra_of([(np.concatenate(parts), RATE)])
    return front_end.local_means(cepstra)[..., 0] / front_end.loudness_scale * 10 / np.log(10)


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize("kind", ["zeros", "hiss", "loud hum", "rustle"])
def test_a_long_pause_weighs_no_more_than_a_short_one(front_end, kind):
    quiet, speech = pause(kind), babble(8)
    short = quiet[: 2 * RATE]
    expected = decibels(front_end, short, speech, short)
    found = np.ravel(decibels(front_end, quiet, speech, quiet))
    assert found[len(found) // 2] == pytest.approx(expected, abs=1.5)


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_speech_with_short_pauses_has_the_mean_of_all_its_frames(front_end):
    samples = np.concatenate([babble(2), pause("hiss")[: RATE // 2], babble(2)])
    cepstra = front_end.cepstra_of([(samples, RATE)])
    np.testing.assert_allclose(front_end.local_means(cepstra), cepstra.mean(axis=0), atol=1e-3)


def test_the_mean_of_a_long_recording_follows_its_speakers():
    found = decibels(FrontEnd(), babble(30, 0.2), babble(30, 0.02))
    assert found[:1900] == pytest.approx(decibels(FrontEnd(), babble(10, 0.2)), abs=0.3)
    assert found[-1900:] == pytest.approx(found[0] - 20, abs=0.3)


@pytest.mark.parametrize("length", [1, 5, 40])
@pytest.mark.parametrize("reach", [0, 1, 6])
def test_sliding_maxima_and_averages(length, reach):
    values = np.random.default_rng(0).standard_normal(length)
    windows = [values[max(at - reach, 0) : at + reach + 1] for at in range(length)]
    np.testing.assert_array_equal(means._maxima(values, reach), [w.max() for w in windows])
    np.testing.assert_allclose(means._averages(values, reach), [w.mean() for w in windows])
