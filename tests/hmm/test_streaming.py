import numpy as np
import pytest

import wfstlm
from tests import tones
from wfstlm.search.stream import Stream

WORDS = tuple(np.random.default_rng(0).choice(list(tones.LEXICON), 16))


@pytest.fixture(scope="module")
def decoder(speech):
    return wfstlm.Decoder(speech / "tones.am", speech / "lexicon.txt", speech / "lm.wlm")


@pytest.fixture(scope="module")
def samples():
    """Over nine seconds, with digital silence before and between the words."""
    rng = np.random.default_rng(1)
    parts = [tones.speak(word, rng) for word in WORDS]
    return np.concatenate([np.zeros(9000), *parts[:12], np.zeros(9000), *parts[12:]])


def streamed(decoder, samples, chunks, peek=False):
    stream = decoder.stream()
    for chunk in np.array_split(samples, chunks):
        stream.feed(chunk)
        if peek:
            stream.partial()
    return stream


def test_the_end_of_a_long_stream_searches_only_its_last_frames(decoder, samples, monkeypatch):
    stream, searched, feed = streamed(decoder, samples, 20), [], Stream.feed
    monkeypatch.setattr(Stream, "feed", lambda s, rows: searched.append(len(rows)) or feed(s, rows))
    result = stream.finish()
    assert (result.words, result.frames) == (WORDS, decoder._am.features(samples).shape[0])
    assert 0 < sum(searched) < 40
    with pytest.raises(wfstlm.InputError, match="has finished"):
        stream.feed(samples)


def test_the_result_depends_on_neither_chunks_nor_partial_results(decoder, samples):
    assert streamed(decoder, samples, 1).finish() == streamed(decoder, samples, 97, True).finish()


def test_revising_gives_the_result_of_one_piece(decoder, samples):
    assert streamed(decoder, samples, 7).finish(revise=True) == decoder.decode(samples)


def test_long_pauses_change_no_word(decoder, samples):
    hiss = np.random.default_rng(2).normal(0, 0.01, 20 * 16000)
    padded = np.concatenate([hiss, samples, hiss, samples, hiss])
    assert streamed(decoder, padded, 9).finish().words == decoder.decode(padded).words == 2 * WORDS
