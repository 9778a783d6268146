"""Converting KenLM's binaries. Times are processor times."""

from functools import partial
from pathlib import Path

import kenlm
import numpy as np

import wfstlm
import wfstlm.kenlm
from benchmarks import texts
from benchmarks.measure import (
    PEERS,
    WFSTLM,
    WORK,
    Measurement,
    heading,
    in_turn,
    require,
    row,
    run,
    run_by_cpu,
)
from wfstlm.fst.nested import automata
from wfstlm.lm.model import model_parts

ARPA = WORK / "gcide.lmplz.arpa"
KINDS = {"probing": "probing", "trie": "trie", "quantised": "-q 8 -b 8 -a 22 trie"}


def binary(kind: str) -> Path:
    return WORK / f"binary.{kind}"


def largest_difference(model: wfstlm.Model, kind: str, held_out: list[str]) -> float:
    expected = list(map(kenlm.Model(str(binary(kind))).score, held_out))
    return float(np.abs(model.scores(held_out) - expected).max())


def converted(source: Path) -> tuple[wfstlm.Model, Measurement]:
    output = WORK / f"{source.name}.wlm"
    [measured] = in_turn(partial(run_by_cpu, [*WFSTLM, "convert", source, output]))
    return wfstlm.load(output), measured


def converting(held_out: list[str]) -> None:
    def report(name: str, path: Path, measured: Measurement, difference: str) -> None:
        size, peak = f"{path.stat().st_size / 1e6:.0f} MB", f"{measured.megabytes:,.0f} MB"
        row(name, size, f"{measured.seconds:.1f} s", peak, difference)

    heading("To .wlm from", "File", "Time", "Peak", "Largest difference from KenLM's scores")
    source, measured = converted(ARPA)
    report("ARPA", ARPA, measured, "")
    for kind in KINDS:
        model, measured = converted(binary(kind))
        ours, expected = (next(automata(model_parts(m).grammar)).arrays for m in (model, source))
        same = all(np.array_equal(ours[name], expected[name]) for name in ("labels", "targets"))
        require(same and model.words == source.words, f"{kind} gave other n-grams than its ARPA")
        both = model, wfstlm.load(binary(kind))
        difference = max(largest_difference(each, kind, held_out) for each in both)
        require(difference < 1e-4, f"{kind} and KenLM differ by {difference}")
        report(kind, binary(kind), measured, f"{difference:.0e}")
    print(f"\n{len(source.words):,} words, {source.info()['ngrams']:,} n-grams.")


def main() -> None:
    lines, held_out = texts.gcide()
    text = texts.saved("gcide.txt", lines)
    run([PEERS / "lmplz", "-o", "5", "-S", "1G", "--text", text, "--arpa", ARPA])
    for kind, options in KINDS.items():
        run([PEERS / "build_binary", *options.split(), ARPA, binary(kind)])
    converting(held_out)


if __name__ == "__main__":
    main()
