"""Building and converting, beside KenLM and Kaldi's arpa2fst."""

import time
from collections.abc import Callable
from pathlib import Path

import kenlm
import numpy as np

import wfstlm
from benchmarks import texts
from benchmarks.measure import (
    COMPARED,
    PEERS,
    WFSTLM,
    WORK,
    Command,
    Measurement,
    compared,
    heading,
    in_turn,
    require,
    row,
    run,
    writing,
)

TEXT, THEIR_ARPA, PROBING, OUR_ARPA, MODEL, CONVERTED = (
    WORK / f"gcide.{end}"
    for end in ("txt", "lmplz.arpa", "probing", "arpa", "wlm", "converted.wlm")
)


def build(output: Path, order: int = 5) -> Callable[[], Measurement]:
    return writing([*WFSTLM, "build", TEXT, "--order", str(order), "-o", output], output)


def building(probes: list[str]) -> None:
    lmplz: Command = [PEERS / "lmplz", "-o", "5", "-S", "1G", "--text", TEXT, "--arpa", THEIR_ARPA]
    their_arpa, our_arpa, our_model, binary, converted = in_turn(
        writing(lmplz, THEIR_ARPA),
        build(OUR_ARPA),
        build(MODEL),
        writing([PEERS / "build_binary", THEIR_ARPA, PROBING], PROBING),
        writing([*WFSTLM, "convert", THEIR_ARPA, CONVERTED], CONVERTED),
    )
    expected = list(map(kenlm.Model(str(PROBING)).score, probes))
    for path in (MODEL, CONVERTED, OUR_ARPA):
        scores = wfstlm.load(path).scores(probes)
        require(np.allclose(scores, expected, atol=1e-3, rtol=0), f"{path} and KenLM disagree")
    both = Measurement(
        their_arpa.seconds + binary.seconds, max(their_arpa.megabytes, binary.megabytes)
    )
    row("Text to ARPA", "lmplz", *compared(our_arpa, their_arpa))
    row("Text to a model", "lmplz, build_binary", *compared(our_model, both))
    row("ARPA to a model", "build_binary", *compared(converted, binary))


def graph(probes: list[str]) -> None:
    arpa, ours, theirs, words = (WORK / n for n in ("3.arpa", "G.fst", "kaldi.fst", "words.txt"))
    build(arpa, 3)()
    words.unlink(missing_ok=True)

    def arpa2fst() -> Measurement:
        """kaldilm goes on to print the FST as text, so the clock stops when its file is written."""
        call = f"arpa2fst('{arpa}', '{theirs}', disambig_symbol='#0', read_symbol_table='{words}')"
        started = time.time()
        run([PEERS / "python", "-c", f"from kaldilm import arpa2fst; {call}"])
        return Measurement(theirs.stat().st_mtime - started)

    times = in_turn(writing([*WFSTLM, "convert", arpa, ours, "--backoff", "kaldi"], ours), arpa2fst)
    first, second = (wfstlm.load(path, symbols=words).scores(probes) for path in (ours, theirs))
    require(np.allclose(first, second, atol=1e-3, rtol=0), "the two G.fst disagree")
    row("Trigram ARPA to G.fst", "kaldilm", *compared(*times))


def main() -> None:
    lines, held_out = texts.gcide()
    texts.saved(TEXT.name, lines)
    heading("Job", "Peer", *COMPARED)
    building(probes := lines[::100] + held_out[::5])
    graph(probes)
    print(f"\nThe model has {CONVERTED.stat().st_size / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
