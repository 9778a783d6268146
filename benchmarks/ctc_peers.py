"""Runs one of the peers for benchmarks.ctc. pyctcdecode needs NumPy 1, so this runs on its own.

Arguments: the peer, an ARPA file and an .npz. It answers JSON lines of [keys, weights].
"""

import json
import math
import string
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

TOKENS = ["_", "|", "'", *string.ascii_lowercase]
BEAM = 100  # Hypotheses: pyctcdecode's default.
Decode = Callable[[Any], str]


def pyctcdecode(arpa: str) -> Callable[[float, float], Decode]:
    from pyctcdecode import build_ctcdecoder

    decoder = build_ctcdecoder(["", " ", *TOKENS[2:]], arpa)

    def tuned(weight: float, penalty: float) -> Decode:
        decoder.reset_params(alpha=weight, beta=-penalty)
        return lambda matrix: str(decoder.decode(matrix, beam_width=BEAM))

    return tuned


def flashlight(arpa: str) -> Callable[[float, float], Decode]:
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    with open(arpa) as lines:  # noqa: PTH123
        unigrams = lines.read().split("-grams:\n")[1].splitlines()
    listed = [line.split("\t")[1] for line in unigrams if "\t" in line]
    words = Dictionary([word for word in listed if word not in ("<s>", "</s>")])
    lm, trie, unknown = KenLM(arpa, words), fl.Trie(len(TOKENS), 1), words.get_index("<unk>")
    for number in set(range(words.index_size())) - {unknown}:
        spelling = [TOKENS.index(letter) for letter in words.get_entry(number) + "|"]
        trie.insert(spelling, number, lm.score(lm.start(False), number)[1])
    trie.smear(fl.SmearingMode.MAX)

    def tuned(weight: float, penalty: float) -> Decode:
        # Its LM scores are in log10.
        options = fl.LexiconDecoderOptions(
            5 * BEAM,
            len(TOKENS),
            25,
            weight * math.log(10),
            -penalty,
            -math.inf,
            0,
            False,
            fl.CriterionType.CTC,
        )
        decoder = fl.LexiconDecoder(options, trie, lm, 1, 0, unknown, [], False)

        def decode(matrix: Any) -> str:
            best = decoder.decode(matrix.ctypes.data, *matrix.shape)[0]
            return " ".join(words.get_entry(number) for number in best.words if number >= 0)

        return decode

    return tuned


if __name__ == "__main__":
    tuned = {"pyctcdecode": pyctcdecode, "flashlight-text": flashlight}[sys.argv[1]](sys.argv[2])
    matrices = dict(np.load(sys.argv[3]))
    for keys, weights in map(json.loads, sys.stdin):
        decode, started = tuned(*weights), time.process_time()
        texts = [decode(matrices[key]) for key in keys]
        print(json.dumps([texts, time.process_time() - started]), flush=True)
