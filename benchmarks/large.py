"""The decoder with 100,000 words and a 4-gram: python -m benchmarks.large CTC_FOLDER

CTC_FOLDER has real matrices, and an index.json with the tokens, blank and text of each.
"""

import json
import sys
import time
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import numpy as np
import soundfile

import wfstlm
from benchmarks import texts
from benchmarks.measure import WFSTLM, WORK, run

CMUDICT = Path("/usr/share/pocketsphinx/model/en-us/cmudict-en-us.dict")
AN4, MODEL = Path("exp/an4"), WORK / "english.wlm"
T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def real_matrices(folder: Path) -> None:
    for name, entry in json.loads((folder / "index.json").read_text()).items():
        tokens, blank, matrix = entry["tokens"], entry["blank"], np.load(folder / name)
        decoder, loading = timed(lambda: wfstlm.CtcDecoder(tokens, MODEL, blank=blank))  # noqa: B023
        result = decoder.decode(matrix)
        greedy = "".join(tokens[i] for i, _ in groupby(matrix.argmax(axis=1)) if i != blank)
        ours, theirs = (
            wfstlm.wer({name: entry["text"]}, {name: text})["wer"]
            for text in (result.text, greedy.replace("|", " "))
        )
        print(
            f"{name}: loads in {loading:.1f} s, decodes in {result.seconds:.2f} s, "
            f"WER {ours:.1f}% (greedy {theirs:.1f}%): {result.text}"
        )


def audio() -> None:
    """AN4's acoustic model knows little of English, so this measures the search alone."""
    am = wfstlm.load_am(AN4 / "train.am")
    files = [
        line.split(maxsplit=1)[1] for line in (AN4 / "data/dev/wav.scp").read_text().splitlines()
    ]
    normal, loading = timed(lambda: wfstlm.Decoder(am, CMUDICT, MODEL, skip_unknown=True))
    wide = wfstlm.Decoder(am, CMUDICT, MODEL, skip_unknown=True, beam=250, max_active=20_000)
    pairs = [(normal.decode(file), wide.decode(file)) for file in files[::16]]
    speed = sum(a.seconds for a, _ in pairs) / sum(a.duration for a, _ in pairs)
    same = sum(a.words == b.words for a, b in pairs)
    print(
        f"HMMs: {100_000 - len(normal.missing_words)} words load in {loading:.1f} s; "
        f"real-time factor {speed:.3f}; {same} of {len(pairs)} results are those of a wide beam"
    )
    speech = np.concatenate([soundfile.read(file, dtype="int16")[0] for file in files])
    for minutes in (6, 60):
        soundfile.write(WORK / "long.wav", np.resize(speech, minutes * 60 * 16000), 16000)
        models = [
            "--am",
            AN4 / "train.am",
            "--lexicon",
            AN4 / "data/lexicon.txt",
            "--lm",
            AN4 / "fit-3.wlm",
        ]
        took = run([*WFSTLM, "decode", "-q", WORK / "long.wav", *map(str, models)])
        print(f"{minutes} minutes in one file: {took.seconds:.0f} s, {took.megabytes:.0f} MB")


def main() -> None:
    if not (CMUDICT.exists() and (AN4 / "train.am").exists()):
        sys.exit("run `make an4`, and on Debian or Ubuntu: apt install pocketsphinx-en-us")
    if not MODEL.exists():
        wfstlm.build(texts.kjv() + texts.definitions(), order=4, top=100_000).save(MODEL)
    print(f"{wfstlm.load(MODEL).info()['arcs']:,} arcs")
    real_matrices(Path(sys.argv[1]))
    audio()


if __name__ == "__main__":
    main()
