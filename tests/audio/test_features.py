import numpy as np
import pytest

from wfstlm.audio import kaldi_features
from wfstlm.audio.features import FrontEnd


def sound(samples, seed=0):
    """Coloured noise with an offset, whose loudness comes and goes."""
    noise = np.convolve(np.random.default_rng(seed).standard_normal(samples), [1, 0.9, 0.3], "same")
    return (0.02 + 0.05 * noise * (1.1 + np.sin(np.arange(samples) / 700))).astype(np.float32)


@pytest.mark.parametrize(
    ("rate", "filters", "cepstra"), [(16000, 23, 13), (8000, 15, 15), (22050, 40, 20)]
)
def test_features_are_kaldis(rate, filters, cepstra, monkeypatch):
    knf = pytest.importorskip("kaldi_native_fbank")
    monkeypatch.setattr(kaldi_features, "_DITHER_PERIOD", 1000)
    monkeypatch.setattr(kaldi_features, "_dither", lambda: np.zeros(1000, np.float32))
    options, samples = knf.MfccOptions(), sound(2 * rate)
    options.frame_opts.samp_freq, options.frame_opts.dither = rate, 0
    options.mel_opts.num_bins, options.num_ceps, options.use_energy = filters, cepstra, False
    theirs = knf.OnlineMfcc(options)
    theirs.accept_waveform(rate, (32768 * samples).tolist())
    rows = np.array([theirs.get_frame(i) for i in range(theirs.num_frames_ready)])
    front_end = FrontEnd(rate, cepstra, filters)
    ours = front_end.features(front_end.cepstra_of([(samples, rate)]), np.zeros(cepstra))
    np.testing.assert_allclose(ours, knf.compute_deltas(knf.DeltaOptions(), rows), atol=2e-3)


def test_blocks_do_not_show_even_where_the_dither_starts_again():
    samples = sound(kaldi_features._DITHER_PERIOD + 9000) / 1000
    blocks = np.split(samples, [1, 399, 400, 7000, len(samples) - 9001, len(samples) - 5000])
    whole = FrontEnd().cepstra_of([(samples, 16000)])
    np.testing.assert_allclose(FrontEnd().cepstra_of((b, 16000) for b in blocks), whole, atol=1e-5)
