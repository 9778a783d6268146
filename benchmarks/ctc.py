"""WER on simulated CTC emissions, beside two peers: python -m benchmarks.ctc PEER_PYTHON

PEER_PYTHON is an interpreter that has pyctcdecode, kenlm and flashlight-text.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from scipy.special import log_softmax

import wfstlm
from benchmarks import ctc_peers
from benchmarks.ctc_peers import TOKENS
from benchmarks.measure import WORK, kjv
from wfstlm.arrays import Floats

DEV, TEST = 100, 300
ARPA, MATRICES = WORK / "ctc.arpa", WORK / "ctc.npz"
STEPS = (0.2, 1.5)  # Of the LM weight and the word penalty.
Run = Callable[[list[str], tuple[float, float]], tuple[list[str], float]]


def simulate(sentence: str, rng: np.random.Generator) -> Floats:
    """A peak of one or two frames for each letter, blanks between, and Gaussian noise on all."""
    columns = [0]
    for letter in sentence.replace(" ", "|") + "|":
        column = TOKENS.index(letter)
        columns += [0] * int(rng.integers(column == columns[-1], 3))
        columns += [column] * int(rng.integers(1, 3))
    peaks = np.eye(len(TOKENS))[columns] * rng.normal(8.5, 2, (len(columns), 1))
    return np.asarray(log_softmax(peaks + rng.normal(0, 2, peaks.shape), axis=1), np.float32)


def ours(keys: list[str], weights: tuple[float, float], **beams: Any) -> tuple[list[str], float]:
    decoder = wfstlm.CtcDecoder(
        TOKENS, ARPA, blank=0, lm_weight=weights[0], word_penalty=weights[1], **beams
    )
    matrices, started = dict(np.load(MATRICES)), time.process_time()
    return [decoder.decode(matrices[key]).text for key in keys], time.process_time() - started


@contextmanager
def peer(name: str) -> Iterator[Run]:
    command = [sys.argv[1], ctc_peers.__file__, name, str(ARPA), str(MATRICES)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def run(keys: list[str], weights: tuple[float, float]) -> tuple[list[str], float]:
            assert process.stdout is not None
            print(json.dumps([keys, weights]), file=process.stdin, flush=True)
            texts, seconds = json.loads(process.stdout.readline())
            return texts, seconds

        yield run


def error_rate(texts: dict[str, str], heard: list[str]) -> float:
    return wfstlm.wer(texts, dict(zip(texts, heard, strict=True)))["wer"]


def tune(run: Run, dev: dict[str, str]) -> tuple[float, float]:
    """Climbs on a grid, until no neighbour is better."""
    rates: dict[tuple[int, int], float] = {}
    best, centre = (4, 0), None
    while best != centre:
        w, p = centre = best
        for point in [(w, p), (w + 1, p), (max(w - 1, 0), p), (w, p + 1), (w, p - 1)]:
            if point not in rates:
                rates[point] = error_rate(
                    dev, run(list(dev), (point[0] * STEPS[0], point[1] * STEPS[1]))[0]
                )
        best = min(rates, key=rates.__getitem__)
    return best[0] * STEPS[0], best[1] * STEPS[1]


def main() -> None:
    rng, verses = np.random.default_rng(0), kjv().read_text().splitlines()
    short = sorted({verse for verse in verses if len(verse.split()) <= 16})
    held_out = {f"u{i}": short[i] for i in rng.permutation(len(short))[: DEV + TEST]}
    excluded = set(held_out.values())
    wfstlm.build([verse for verse in verses if verse not in excluded], order=3).save(ARPA)
    matrices = {key: simulate(verse, rng) for key, verse in held_out.items()}
    np.savez(MATRICES, allow_pickle=False, **matrices)
    dev, test = dict(list(held_out.items())[:DEV]), dict(list(held_out.items())[DEV:])

    def row(name: str, run: Run) -> None:
        weights = tune(run, dev)
        heard, seconds = run(list(test), weights)
        print(
            f"| {name} | {weights[0]:.1f} | {weights[1]:g} | {error_rate(test, heard):.2f}% | "
            f"{seconds:.1f} s |",
            flush=True,
        )

    print("| Decoder | LM weight | Word penalty | WER | Processor time |\n|---|--:|--:|--:|--:|")
    greedy = [
        "".join(TOKENS[i] for i, _ in groupby(matrices[key].argmax(axis=1)) if i) for key in test
    ]
    print(
        f"| greedy | | | {error_rate(test, [text.replace('|', ' ') for text in greedy]):.2f}% | |"
    )
    row("wfstlm", ours)
    row("wfstlm, beam 13, max-active 300", partial(ours, beam=13, max_active=300))
    for name in ("flashlight-text", "pyctcdecode"):
        with peer(name) as run:
            row(name, run)


if __name__ == "__main__":
    main()
