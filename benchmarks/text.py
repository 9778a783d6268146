"""Building, converting and scoring, beside KenLM and Kaldi's arpa2fst."""

import re
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import kenlm
import numpy as np

import wfstlm
from benchmarks import texts
from benchmarks.measure import (
    COMPARED,
    PEERS,
    REPEATS,
    WFSTLM,
    WORK,
    Command,
    Measurement,
    compared,
    heading,
    in_turn,
    printed,
    require,
    row,
    run,
    writing,
)

TEXT, THEIR_ARPA, PROBING, TRIE, OUR_ARPA, MODEL, CONVERTED, COMPACT = (
    WORK / f"gcide.{end}"
    for end in (
        "txt",
        "lmplz.arpa",
        "probing",
        "trie",
        "arpa",
        "wlm",
        "converted.wlm",
        "compact.wlm",
    )
)
ONE_CORE = ["taskset", "-c", "0"]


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


def scoring(job: str, peer: str, model: Path, binary: Path, tolerance: float) -> None:
    ours = partial(run, [*ONE_CORE, *WFSTLM, "ppl", model, TEXT])
    theirs = partial(run, [*ONE_CORE, PEERS / "query", "-v", "summary", binary], TEXT)
    times, found = in_turn(ours, theirs, repeats=2 * REPEATS + 1), their_perplexity()
    own = wfstlm.load(model).perplexity(TEXT).perplexity
    require(np.isclose(own, found, rtol=tolerance), f"the perplexities are {own} and {found}")
    sizes = (f"{path.stat().st_size / 1e6:.0f} MB" for path in (model, binary))
    row(f"{job} ({next(sizes)})", f"{peer} ({next(sizes)})", *compared(*times))


def their_perplexity() -> float:
    return float(re.findall(r"excluding OOVs:\s+(\S+)", printed())[0])


def from_python(name: str, sentences: list[str]) -> None:
    def timed(work: Callable[[], object]) -> Callable[[], Measurement]:
        return lambda: Measurement(timeit.timeit(work, number=1))

    ours, theirs = wfstlm.load(MODEL), kenlm.Model(str(PROBING))
    single, batch, peer = in_turn(
        timed(lambda: list(map(ours.score, sentences))),
        timed(lambda: ours.scores(sentences)),
        timed(lambda: list(map(theirs.score, sentences))),
        repeats=2 * REPEATS + 1,
    )
    row(f"Python, {name} sentences, one at a time", "kenlm", *compared(single, peer))
    row(f"Python, {name} sentences, a batch", "kenlm", *compared(batch, peer))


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
    scoring("Score the text, one core", "query, probing", MODEL, PROBING, 1e-5)
    run([*WFSTLM, "convert", MODEL, COMPACT, "--compact"])
    run([PEERS / "build_binary", "-q", "8", "-b", "8", "trie", THEIR_ARPA, TRIE])
    scoring("The same, compact", "query, trie -q 8 -b 8", COMPACT, TRIE, 0.02)
    from_python("training", lines[::5])
    from_python("held-out", held_out)
    graph(probes)

    exact, compact = (wfstlm.load(m).perplexity(held_out).perplexity for m in (MODEL, COMPACT))
    run([PEERS / "query", "-v", "summary", TRIE], texts.saved("held-out.txt", held_out))
    print(
        f"\nHeld-out perplexity: {exact:.3f}; compact {compact / exact - 1:+.3%}; "
        f"KenLM's trie {their_perplexity() / exact - 1:+.3%}."
    )
    start, first = in_turn(
        partial(run, [*WFSTLM, "--help"]),
        partial(run, [*WFSTLM, "score", MODEL, texts.saved("one.txt", held_out[:1])]),
        repeats=2 * REPEATS + 1,
    )
    print(f"--help: {start.seconds:.2f} s. Open the model, score a line: {first.seconds:.2f} s.")


if __name__ == "__main__":
    main()
