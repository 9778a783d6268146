"""Building and scoring, beside KenLM: python -m benchmarks.text KENLM_BIN

KENLM_BIN is the folder with lmplz, build_binary and query.
"""

import gzip
import re
import statistics
import sys
import timeit
from collections.abc import Callable
from pathlib import Path

import kenlm
import numpy as np

import wfstlm
from benchmarks.measure import GCIDE, WFSTLM, WORK, Measurement, measure

TEXT, LINES = WORK / "gcide.txt", 900_000
THEIR_ARPA, BINARY, OUR_ARPA, MODEL = (
    WORK / f"gcide.{end}" for end in ("lmplz.arpa", "bin", "arpa", "wlm")
)


def row(job: str, peer: str, ours: Measurement, theirs: Measurement) -> None:
    peaks = f"{ours.megabytes:,.0f} | {theirs.megabytes:,.0f}" if ours.megabytes else " | "
    print(
        f"| {job} | {peer} | {ours.seconds:.2f} | {theirs.seconds:.2f} | "
        f"{theirs.seconds / ours.seconds:.2f} | {peaks} |",
        flush=True,
    )


def in_process(work: Callable[[], object]) -> Measurement:
    return Measurement(statistics.median(timeit.repeat(work, number=1, repeat=3)), 0)


def main(tools: Path) -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    text = gzip.decompress(GCIDE.read_bytes()).decode("latin-1").lower()
    lines = [line for raw in text.split("\n") if (line := " ".join(re.findall(r"[a-z']+", raw)))][
        :LINES
    ]
    TEXT.write_text("\n".join(lines) + "\n")
    sample = lines[::5]
    del text, lines

    print(
        "| Job | Peer | Ours, s | Theirs, s | Speed-up | Ours, MB | Theirs, "
        "MB |\n|---|---|--:|--:|--:|--:|--:|"
    )
    build: list[str | Path] = [*WFSTLM, "build", "-q", TEXT, "--order", "5", "-o"]
    lmplz = measure([tools / "lmplz", "-o", "5", "-S", "1G", "--text", TEXT, "--arpa", THEIR_ARPA])
    row("Text to ARPA", "lmplz", measure([*build, OUR_ARPA]), lmplz)
    binary = measure([tools / "build_binary", THEIR_ARPA, BINARY])
    both = Measurement(lmplz.seconds + binary.seconds, max(lmplz.megabytes, binary.megabytes))
    row("Text to a model", "lmplz, build_binary", measure([*build, MODEL]), both)
    converted = WORK / "converted.wlm"
    row(
        "ARPA to a model",
        "build_binary",
        measure([*WFSTLM, "convert", THEIR_ARPA, converted]),
        binary,
    )
    query = measure([tools / "query", "-v", "summary", BINARY], stdin=TEXT)
    row("Score the text", "query, probing", measure([*WFSTLM, "ppl", MODEL, TEXT]), query)

    ours, theirs = wfstlm.load(MODEL), kenlm.Model(str(BINARY))
    one_by_one = in_process(lambda: list(map(theirs.score, sample)))
    row(
        "Python, one at a time",
        "kenlm",
        in_process(lambda: list(map(ours.score, sample))),
        one_by_one,
    )
    row("Python, a batch", "kenlm", in_process(lambda: ours.scores(sample)), one_by_one)

    # Reversed sentences back off at almost every word.
    probes = sample[::20] + [" ".join(line.split()[::-1]) for line in sample[::20]]
    expected = np.array(list(map(theirs.score, probes)))
    for path in (MODEL, converted, OUR_ARPA):
        if not np.allclose(wfstlm.load(path).scores(probes), expected, atol=1e-3, rtol=0):
            sys.exit(f"{path} and KenLM disagree")
    sizes = (f"{path.stat().st_size / 1e6:.0f} MB" for path in (MODEL, BINARY))
    print("\nThe scores agree. The files have {} and {}.".format(*sizes))
    (WORK / "one.txt").write_text(sample[-1])
    start = [
        measure([*WFSTLM, *arguments]).seconds
        for arguments in (["--help"], ["score", str(MODEL), str(WORK / "one.txt")])
    ]
    print(
        "--help takes {:.2f} s; opening the model and scoring a sentence, {:.2f} s.".format(*start)
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
