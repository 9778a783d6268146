"""Mel-frequency cepstra with their first and second differences."""

from dataclasses import dataclass

import kaldi_native_fbank as knf
import numpy as np

from wfstlm.arrays import Floats
from wfstlm.errors import InputError

FRAME_SECONDS = 0.01
_FULL_SCALE = 32768  # Kaldi's front end expects the range of 16-bit samples.


@dataclass(frozen=True)
class FrontEnd:
    """Windows of 25 ms every 10 ms, with each utterance's mean cepstrum taken off."""

    rate: int = 16000
    cepstra: int = 13
    filters: int = 23

    @property
    def dimension(self) -> int:
        return 3 * self.cepstra

    def features(self, samples: Floats) -> Floats:
        """A row for each frame of samples in [-1, 1] at this rate."""
        if not np.isfinite(samples).all():
            raise InputError("the audio holds NaN or infinite samples")
        if not np.any(samples != samples[:1]):
            raise InputError(f"the audio is {'silent' if len(samples) else 'empty'}")
        options = knf.MfccOptions()
        options.frame_opts.samp_freq = self.rate
        options.frame_opts.dither = 0
        options.mel_opts.num_bins = self.filters
        options.num_ceps = self.cepstra
        options.use_energy = False
        # Dither keeps digital silence off log 0. Ours is seeded, so that results repeat.
        dither = np.random.default_rng(0).standard_normal(len(samples), np.float32)
        computer = knf.OnlineMfcc(options)
        computer.accept_waveform(self.rate, (samples * _FULL_SCALE + dither).tolist())
        computer.input_finished()
        if not computer.num_frames_ready:
            raise InputError(f"the audio is too short: {1000 * len(samples) / self.rate:.0f} ms")
        cepstra = np.stack([computer.get_frame(i) for i in range(computer.num_frames_ready)])
        return np.asarray(knf.compute_deltas(knf.DeltaOptions(), cepstra - cepstra.mean(axis=0)))
