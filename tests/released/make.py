"""Adds the files of a format version that has none yet: python -m tests.released.make

A file that is here is never written again; its results are what every later release must give.
"""

import json
import tempfile
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np

import wfstlm
from tests import tones
from wfstlm._runtime import limits

HERE = Path(__file__).parent
TEXT = ["a b c", "a b d", "c a b", "d", "b b a c", "a c d b"]
PROBES = ["a b c", "d d a", "A x b", ""]
SPELLINGS = {"Ace": "EY S", "cab": "K AE B", "ax": "AE K S", "bé": "B EY", "be": ["B IY", "B EY"]}


def results(path):
    if path.suffix == ".wlm":
        return wfstlm.load(path).scores(PROBES).tolist()
    if path.suffix == ".g2p":
        model = wfstlm.load_g2p(path)
        found = [guess for word in ("cab", "ACE", "bécé") for guess in model.nbest(word, 2)]
        return [n for phones, log10 in found for n in (*map(model.phones.index, phones), log10)]
    if path.suffix == ".far":
        found = [lattice.nbest(3) for lattice in wfstlm.load_lattices(path).values()]
        return [cost for own in found for a in own for cost in (a.acoustic_cost, a.lm_cost)]
    sound = tones.speak("a c b d a b c d a b", np.random.default_rng(5))
    heard = wfstlm.Decoder(path, tones.LEXICON, HERE / "phi.wlm").decode(sound)
    return [heard.cost, heard.lm_cost, len(heard.words)]


def main(speech):
    def lattices(path):
        decoder = wfstlm.CtcDecoder(["_", "|", *"abcd"], HERE / "phi.wlm", blank=0, lattice_beam=3)
        logits = 3 * np.eye(6)[[2, 1, 3, 1, 4]]
        wfstlm.save_lattices(path, {f"u{n}": decoder.decode(logits[:n]).lattice for n in (3, 5)})

    def train(path, **options):
        wfstlm.train_am(speech, tones.LEXICON, gaussians=1, **options).save(path)

    def wide(path):
        wfstlm.build(TEXT).save(speech.with_suffix(".wlm"))
        with mock.patch.object(limits, "ARCS", 0):
            wfstlm.load(speech.with_suffix(".wlm")).save(path)

    tones.write_folder(speech, 40, seed=0)
    classes = {"classes": {"X": ["a b", "c"]}, "class_order": 2, "mix_weight": 0.4}
    spilling = [" ".join(words) for words in product("abcd", repeat=3)]
    makers = {
        "phi.wlm": wfstlm.build(TEXT, lowercase=True).save,
        "vnsa.wlm": wfstlm.build(TEXT, method="vnsa", beta=0.7).save,
        "classes.wlm": wfstlm.build(TEXT, method="ktss", order=2, **classes).save,
        "compact.wlm": wfstlm.build(TEXT).compact().save,
        "monophones.am": train,
        "triphones.am": lambda path: train(path, tied_states=16, adapt=True),
        "lattices.far": lattices,
        "phi-2.wlm": wfstlm.build(TEXT, lowercase=True).save,
        "classes-2.wlm": wfstlm.build(TEXT, method="ktss", order=2, **classes).save,
        "compact-2.wlm": wfstlm.build(TEXT).compact().save,
        "monophones-2.am": train,
        "mixture-2.wlm": wfstlm.build(TEXT, induce=[2, 3], class_order=2, dev=TEXT[:3]).save,
        "hashed-2.wlm": wfstlm.build([*TEXT, *spilling]).hashed().save,
        "wide-2.wlm": wide,
        "pairs.g2p": wfstlm.train_g2p(SPELLINGS, order=3).save,
    }
    listing = HERE / "results.json"
    known = json.loads(listing.read_text()) if listing.exists() else {}
    for name in [n for n in makers if n not in known]:
        makers[name](HERE / name)
        known[name] = results(HERE / name)
    listing.write_text(json.dumps(known, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "speech"))
