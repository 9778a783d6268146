"""What a decoder holds, and what a call does, must not grow with use. These count, not time."""

import gc
import threading
import weakref

import numpy as np
import pytest
from hypothesis import given, strategies as st

import wfstlm
from tests import tones
from tests.ctc.test_decoder import EXACT, LETTERS, PIECES, TEXT, said, seeds
from wfstlm import _kernel
from wfstlm._runtime.parallel import cores
from wfstlm.search import engine, stream


@pytest.fixture
def no_collector():
    """The collector cannot see the kernel's memory, so that must be freed without its help."""
    gc.collect()
    gc.disable()
    yield
    gc.enable()


@pytest.fixture
def searches(monkeypatch):
    """The kernel's searches that are alive."""
    alive = weakref.WeakSet()

    def counted(kind):
        class Counted(kind):
            def __init__(self, *args, **options):
                super().__init__(*args, **options)
                alive.add(self)

        return Counted

    for name in ("Search", "CtcSearch"):
        monkeypatch.setattr(_kernel, name, counted(getattr(_kernel, name)))
    return alive


def ctc_decoder(**options):
    return wfstlm.CtcDecoder(LETTERS, wfstlm.build(TEXT), blank=0, **options)


@pytest.fixture(params=["ctc", "hmm"])
def job(request, speech):
    """What makes a decoder, and an utterance for it."""
    if request.param == "ctc":
        return ctc_decoder, said("ab|bbab_b|a")
    files = speech / "tones.am", speech / "lexicon.txt", speech / "lm.wlm"
    return lambda: wfstlm.Decoder(*files), tones.speak("a", np.random.default_rng(0))


def word_number(number):
    return f"{number:b}".replace("0", "a").replace("1", "b")


def test_new_hot_words_leave_nothing_behind(no_collector, searches):
    decoder, counts = ctc_decoder(), []
    for number in range(100):
        decoder.decode(said("ab|b"), hot_words=[word_number(number)])
        counts.append(len(searches))
    assert counts[-1] == counts[20] == max(counts) == 1
    del decoder
    assert not searches


def test_hot_words_cost_the_same_with_any_vocabulary(monkeypatch):
    small = ctc_decoder()
    large = wfstlm.CtcDecoder(LETTERS, wfstlm.build(list(map(word_number, range(500)))), blank=0)
    sizes, network = [], _kernel.Network
    monkeypatch.setattr(_kernel, "Network", lambda *a: sizes.append(len(a[0])) or network(*a))
    for decoder in (small, large):
        decoder.stream(hot_words=["abba b"])
    assert len(sizes) == 2 and sizes[0] == sizes[1] < 30


@pytest.mark.parametrize("tokens", [LETTERS, PIECES], ids=["letters", "pieces"])
@given(seeds)
def test_a_known_hot_word_with_no_bonus_changes_nothing(tokens, seed):
    logits = np.random.default_rng(seed).normal(0, 3, (20, len(tokens)))
    decoder = wfstlm.CtcDecoder(tokens, wfstlm.build(TEXT), blank=0, **EXACT)
    plain, hot = decoder.decode(logits), decoder.decode(logits, hot_words={"bab": 0, "aa": 0})
    assert hot.cost == pytest.approx(plain.cost, abs=1e-4)


def test_a_hot_word_is_found_where_the_lexicon_lacks_it():
    options = {"lexicon": {"a": ["a"]}, "unknown_penalty": np.inf, "beam": 3}
    result = ctc_decoder(**options).decode(said("a|bab|a|ba"), hot_words={"bab": 1, "ba": 1})
    assert result.text == "a bab a ba"


def test_decodes_abandoned_streams_and_threads_leave_nothing_behind(job, no_collector, searches):
    make, utterance = job
    decoder = make()
    for _ in range(5):
        decoder.decode(utterance)
        abandoned = decoder.stream()
        abandoned.feed(utterance)
        abandoned.partial()
        thread = threading.Thread(target=decoder.decode, args=[utterance])
        thread.start()
        thread.join()
    del abandoned
    assert 0 < len(searches) <= 2  # The second is for adaptation's first pass.
    del decoder
    assert not searches


def test_a_burst_of_streams_leaves_few_searches(searches):
    decoder = ctc_decoder()
    burst = [decoder.stream() for _ in range(cores() + 30)]
    for each in burst:
        each.finish()
    assert len(searches) <= cores() + 2


def test_a_partial_result_redoes_only_the_last_words(job, monkeypatch):
    make, utterance = job
    if utterance.ndim == 2:
        utterance = said("ab|bab_baba|a|", sure=20)  # It has an unknown word.
    sizes, timed_words = [], stream.timed_words

    def counting(path, *rest):
        sizes.append(len(path.words))
        return timed_words(path, *rest)

    monkeypatch.setattr(stream, "timed_words", counting)
    running = make().stream()
    for _ in range(60):
        running.feed(utterance)
        words = running.partial().words
    # The first seconds of audio are searched together, once they have told of the speaker.
    assert len(words) >= 59 and max(sizes[-45:]) <= 6


@pytest.mark.parametrize("tokens", [LETTERS, PIECES], ids=["letters", "pieces"])
@given(seeds, st.sampled_from([None, 5.0]))
def test_a_partial_result_does_not_depend_on_earlier_ones(tokens, seed, lattice_beam):
    logits = np.random.default_rng(seed).normal(0, 2, (40, len(tokens)))
    lm = wfstlm.build(TEXT)
    decoder = wfstlm.CtcDecoder(tokens, lm, blank=0, lattice_beam=lattice_beam, unknown_penalty=1)
    running = decoder.stream()
    for end in range(2, 41, 2):
        running.feed(logits[end - 2 : end])
        fresh = decoder.stream()
        fresh.feed(logits[:end])
        assert running.partial() == fresh.partial() == running.partial()


def test_partial_results_survive_the_pruning_of_the_word_graph():
    logits = np.random.default_rng(0).normal(0, 1, (12_000, len(LETTERS)))
    decoder = ctc_decoder(lattice_beam=20)
    running, fresh = decoder.stream(), decoder.stream()
    for chunk in np.split(logits, 200):
        running.feed(chunk)
        running.partial()
    fresh.feed(logits)
    assert running.partial() == fresh.partial()


def test_each_decoder_of_a_mixture_renews_its_own_search(no_collector, searches, monkeypatch):
    monkeypatch.setattr(engine, "_MIXTURE_UTTERANCES", 4)
    mixture = wfstlm.mix(
        [wfstlm.build(TEXT), wfstlm.build(TEXT, order=2)], exact=True, weights=[1, 1]
    )
    decoders, counts = [wfstlm.CtcDecoder(LETTERS, mixture, blank=0) for _ in range(2)], []
    for _ in range(8):
        for decoder in decoders:
            decoder.decode(said("ab|b"))
        counts.append(len(searches))
    assert counts == [2, 2, 2, 0] * 2
