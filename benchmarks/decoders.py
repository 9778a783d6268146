"""Runs one CTC decoder, in whichever environment has it: python decoders.py NAME MODEL MATRICES

Each line of JSON names utterances, weights and beams. The answer has the words, the processor time,
and the peak memory in MB.
"""

import gc
import json
import math
import re
import string
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

TOKENS = ["_", "|", "'", *string.ascii_lowercase]
Decode = Callable[[Any], str]
# From the LM weight, the word penalty, the beam and the most hypotheses.
Tuned = Callable[[float, float, float, int], Decode]


def ours(model: str) -> Tuned:
    import wfstlm

    def tuned(weight: float, penalty: float, beam: float, most: int) -> Decode:
        decoder = wfstlm.CtcDecoder(
            TOKENS,
            model,
            blank=0,
            lm_weight=weight,
            word_penalty=penalty,
            beam=beam,
            max_active=most,
        )
        return lambda matrix: decoder.decode(matrix).text

    return tuned


def pyctcdecode(arpa: str) -> Tuned:
    from pyctcdecode import build_ctcdecoder

    decoder = build_ctcdecoder(["", " ", *TOKENS[2:]], arpa)

    def tuned(weight: float, penalty: float, beam: float, most: int) -> Decode:
        decoder.reset_params(alpha=weight, beta=-penalty)
        return lambda matrix: str(decoder.decode(matrix, beam_width=most, beam_prune_logp=-beam))

    return tuned


def flashlight(arpa: str) -> Tuned:
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    unigrams = Path(arpa).read_text().split("-grams:\n")[1].splitlines()
    listed = [line.split("\t")[1] for line in unigrams if "\t" in line]
    words = Dictionary([word for word in listed if word not in ("<s>", "</s>")])
    lm, trie, unknown = KenLM(arpa, words), fl.Trie(len(TOKENS), 1), words.get_index("<unk>")
    for number in set(range(words.index_size())) - {unknown}:
        spelling = [TOKENS.index(letter) for letter in words.get_entry(number) + "|"]
        trie.insert(spelling, number, lm.score(lm.start(False), number)[1])
    trie.smear(fl.SmearingMode.MAX)

    def tuned(weight: float, penalty: float, beam: float, most: int) -> Decode:
        scores = weight * math.log(10), -penalty, -math.inf, 0  # Its LM scores are in log10.
        options = fl.LexiconDecoderOptions(
            most, len(TOKENS), beam, *scores, False, fl.CriterionType.CTC
        )
        decoder = fl.LexiconDecoder(options, trie, lm, 1, 0, unknown, [], False)

        def decode(matrix: Any) -> str:
            best = decoder.decode(matrix.ctypes.data, *matrix.shape)[0]
            return " ".join(words.get_entry(number) for number in best.words if number >= 0)

        return decode

    return tuned


def kaldi(graph: str) -> Tuned:
    """The word penalty is part of the graph, and the weight scales the emissions."""
    import kaldi_decoder as kd
    import kaldifst

    fst = kaldifst.StdConstFst.read(graph)
    words = Path(graph).with_name("words.txt").read_text().split()[::2]

    def tuned(weight: float, _: float, beam: float, most: int) -> Decode:
        decoder = kd.FasterDecoder(fst, kd.FasterDecoderOptions(beam / weight, most))

        def decode(matrix: Any) -> str:
            decoder.decode(kd.DecodableCtc(matrix / np.float32(weight)))
            labels = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
            return " ".join(words[label] for label in labels)

        return decode

    return tuned


DECODERS = {
    "wfstlm": ours,
    "pyctcdecode": pyctcdecode,
    "flashlight-text": flashlight,
    "Kaldi": kaldi,
}

if __name__ == "__main__":
    tuned, matrices = DECODERS[sys.argv[1]](sys.argv[2]), np.load(sys.argv[3])
    for keys, settings in map(json.loads, sys.stdin):
        decode = tuned(*settings)
        given = [matrices[key] for key in keys]
        started = time.process_time()
        texts, seconds = list(map(decode, given)), time.process_time() - started
        peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
        print(json.dumps([texts, seconds, peak * 1024 / 1e6]), flush=True)
        del decode
        gc.collect()
