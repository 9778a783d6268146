"""The decoder with 100,000 words and a 4-gram: python -m benchmarks.large CTC_FOLDER

CTC_FOLDER has real matrices, and an index.json with the tokens, blank and text of each.
"""

import gzip
import json
import re
import sys
import time
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import numpy as np
import soundfile

import wfstlm
from benchmarks.measure import GCIDE, WFSTLM, WORK, kjv, measure

CMUDICT = Path("/usr/share/pocketsphinx/model/en-us/cmudict-en-us.dict")
AN4, MODEL = Path("exp/an4"), WORK / "english.wlm"
T = TypeVar("T")


def build_english() -> None:
    """From the running text of a dictionary's definitions and quotations, and the KJV."""
    text = gzip.decompress(GCIDE.read_bytes()).decode("latin-1")
    text = re.sub(r"(?m)^\S.*$|\[[^\]]*\]|\\[^\\\n]*\\|--[A-Z].*", ".", text).lower()
    sentences = (re.findall(r"[a-z]+(?:'[a-z]+)?", part) for part in re.split(r"[.;:?!]", text))
    lines = kjv().read_text().splitlines()
    wfstlm.build(
        [*lines, *(" ".join(s) for s in sentences if len(s) > 1)], order=4, top=100_000
    ).save(MODEL)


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
    wide = wfstlm.Decoder(am, CMUDICT, MODEL, skip_unknown=True, beam=300, max_active=50_000)
    pairs = [(normal.decode(file), wide.decode(file)) for file in files[::6]]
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
        run = measure([*WFSTLM, "decode", "-q", WORK / "long.wav", *map(str, models)], repeats=1)
        print(f"{minutes} minutes in one file: {run.seconds:.0f} s, {run.megabytes:.0f} MB")


def main() -> None:
    if not (GCIDE.exists() and CMUDICT.exists() and (AN4 / "train.am").exists()):
        sys.exit(
            "run `make an4`, and on Debian or Ubuntu: apt install dict-gcide pocketsphinx-en-us"
        )
    if not MODEL.exists():
        build_english()
    print(f"{wfstlm.load(MODEL).info()['arcs']:,} arcs")
    real_matrices(Path(sys.argv[1]))
    audio()


if __name__ == "__main__":
    main()
