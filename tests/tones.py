"""A toy language whose phones are tones, so that speech tests need no corpus."""

import numpy as np
import soundfile
from hmmlearn.hmm import GaussianHMM

import wfstlm

PITCH = {"lo": 400, "mid": 1100, "hi": 2600}
LEXICON = {"a": ["lo hi"], "b": ["mid lo", "mid hi mid"], "c": ["hi mid lo"], "d": ["lo mid"]}


def speak(sentence, rng, rate=16000):
    parts = [np.zeros(int(0.15 * rate))]
    for word in sentence.split():
        for phone in rng.choice(LEXICON[word]).split():
            time = np.arange(int(rng.uniform(0.07, 0.13) * rate)) / rate
            parts.append(0.3 * np.sin(2 * np.pi * PITCH[phone] * rng.uniform(0.97, 1.03) * time))
        parts.append(np.zeros(int(0.08 * rate)))
    samples = np.concatenate([*parts, parts[0]])
    return samples + rng.normal(0, 0.01, len(samples))


def write_folder(folder, count, seed):
    rng = np.random.default_rng(seed)
    folder.mkdir()
    texts = {
        f"u{i:02}": " ".join(rng.choice(list(LEXICON), rng.integers(2, 5))) for i in range(count)
    }
    for name, text in texts.items():
        soundfile.write(folder / f"{name}.wav", speak(text, rng), 16000)
    (folder / "wav.scp").write_text("".join(f"{name} {name}.wav\n" for name in texts))
    (folder / "text").write_text("".join(f"{name} {text}\n" for name, text in texts.items()))
    (folder / "sentences").write_text("".join(f"{text}\n" for text in texts.values()))


def random_am(rng, silence="sil"):
    """Fully connected HMMs of one to three states."""
    models = {}
    for phone in [*PITCH, "sil"]:
        states = int(rng.integers(1, 4))
        model = models[phone] = GaussianHMM(states)
        model.startprob_ = rng.dirichlet(np.ones(states))
        model.transmat_ = rng.dirichlet(np.ones(states), states)
        model.means_, model.covars_ = rng.normal(size=(states, 2)), np.ones((states, 2))
    return wfstlm.AcousticModel.from_hmmlearn(models, silence=silence)
