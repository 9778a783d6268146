"""Scoring unseen text beside KenLM, with a 5-gram of half the novels and the other half."""

import re
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import kenlm
import numpy as np

import wfstlm
from benchmarks.measure import (
    COMPARED,
    ONE_CORE,
    PEERS,
    REPEATS,
    WFSTLM,
    WORK,
    Measurement,
    compared,
    heading,
    in_turn,
    printed,
    require,
    row,
    run,
)
from benchmarks.tasks import halves
from benchmarks.texts import saved
from wfstlm import kenlm as our_kenlm

ARPA, PROBING, TRIE = (WORK / f"half.{end}" for end in ("arpa", "probing", "trie"))
PLAIN, HASHED, COMPACT = (WORK / f"half.{end}" for end in ("wlm", "hashed.wlm", "compact.wlm"))
FORMS = {"Hashed": HASHED, "Plain": PLAIN, "KenLM's probing": PROBING}
ROUNDS = 2 * REPEATS + 1


def make_models(text: Path) -> None:
    run([*WFSTLM, "build", text, "--order", "5", "-o", PLAIN])
    run([PEERS / "lmplz", "-o", "5", "-S", "1G", "--text", text, "--arpa", ARPA])
    run([PEERS / "build_binary", "-q", "8", "-b", "8", "trie", ARPA, TRIE])
    run([*WFSTLM, "convert", PLAIN, COMPACT, "--compact"])
    theirs = run([PEERS / "build_binary", ARPA, PROBING])
    ours = run([*WFSTLM, "convert", ARPA, HASHED, "--hashed"])
    heading("Job", *COMPARED)
    row("ARPA to a hashed model", *compared(ours, theirs))


def size(path: Path) -> str:
    return f"{path.stat().st_size / 1e6:.0f} MB"


def whole_process(name: str, model: Path, binary: Path, text: Path) -> None:
    ours = partial(run, [*ONE_CORE, *WFSTLM, "ppl", model, text])
    theirs = partial(run, [*ONE_CORE, PEERS / "query", "-v", "summary", binary], text)
    times = in_turn(ours, theirs, repeats=ROUNDS)
    expected = float(re.findall(r"excluding OOVs:\s+(\S+)", printed())[0])
    found = wfstlm.load(model).perplexity(text).perplexity
    tolerance = 0.02 if model == COMPACT else 1e-5
    require(np.isclose(found, expected, rtol=tolerance), f"perplexities of {found} and {expected}")
    row(name, size(model), size(binary), *compared(*times), f"{found:.2f}", f"{expected:.2f}")


def word_by_word(model: Any, state: Callable[[], Any], sentences: list[list[str]]) -> float:
    before, after, total = state(), state(), 0.0
    for words in sentences:
        model.BeginSentenceWrite(before)
        for word in words:
            total += model.BaseScore(before, word, after)
            before, after = after, before
    return total


def python_jobs(path: Path | None, lines: list[str]) -> dict[str, Callable[[], float]]:
    """Each gives the text's log10 probability. With no path they are KenLM's own."""
    module = our_kenlm if path else kenlm
    model = module.Model(str(path or PROBING))
    own = wfstlm.load(path) if path else model
    sentences = [[*line.split(), "</s>"] for line in lines]
    return {
        "A batch": lambda: own.scores(lines).sum() if path else sum(map(own.score, lines)),
        "One sentence at a time": lambda: sum(map(own.score, lines)),
        "BaseScore": partial(word_by_word, model, module.State, sentences),
        "full_scores": lambda: sum(each[0] for line in lines for each in model.full_scores(line)),
    }


def from_python(lines: list[str]) -> None:
    def timed(job: Callable[[], float]) -> Measurement:
        return Measurement(timeit.timeit(job, number=1))

    tokens = sum(len(line.split()) + 1 for line in lines)
    systems = [python_jobs(path, lines) for path in (None, *FORMS.values())]
    heading("Job", "KenLM, a word", *FORMS)
    for name in systems[0]:
        totals = [jobs[name]() for jobs in systems]
        require(np.allclose(totals, totals[0], rtol=1e-6), f"{name}: the totals are {totals}")
        theirs, *ours = in_turn(*(partial(timed, jobs[name]) for jobs in systems), repeats=ROUNDS)
        speed_ups = (f"{theirs.seconds / each.seconds:.2f}×" for each in ours)
        row(name, f"{theirs.seconds / tokens * 1e9:.0f} ns", *speed_ups)


def all_cores(lines: list[str]) -> None:
    text = saved("long.txt", lines * 5)
    command = [*WFSTLM, "score", str(HASHED), str(text)]
    one, every = in_turn(partial(run, [*ONE_CORE, *command]), partial(run, command))
    print(f"`score` of the text five times over: {one.seconds:.2f} s on one core, ", end="")
    print(f"{every.seconds:.2f} s on all.")


def main() -> None:
    training, held_out = halves()
    make_models(saved("half.txt", training))
    text = saved("held-out.txt", held_out)
    print(f"\nWords: {sum(len(line.split()) for line in training):,} of training, ", end="")
    print(f"{sum(len(line.split()) for line in held_out):,} held out.\n")
    heading("Our model", "Our file", "Theirs", *COMPARED, "Our perplexity", "Theirs")
    for name, model in FORMS.items():
        whole_process(name, model, PROBING, text)
    whole_process("Compact", COMPACT, TRIE, text)
    whole_process("KenLM's trie", TRIE, TRIE, text)
    print()
    from_python(held_out[::3])
    print()
    all_cores(held_out)
    start, first = in_turn(
        partial(run, [*WFSTLM, "--help"]),
        partial(run, [*WFSTLM, "score", PLAIN, saved("one.txt", held_out[:1])]),
        repeats=ROUNDS,
    )
    print(f"--help: {start.seconds:.2f} s. Open the model, score a line: {first.seconds:.2f} s.")


if __name__ == "__main__":
    main()
