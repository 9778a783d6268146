"""Decoding on the fly, beside Kaldi's FasterDecoder on a static graph, on wav2vec 2.0's output."""

import hashlib
import json
import math
import os
from functools import partial
from pathlib import Path

import wfstlm
from benchmarks.contest import GRIDS, Contender, Settings, shown
from benchmarks.measure import COMPARED, PEERS, WORK, compared, heading, in_turn, row, run_by_cpu
from benchmarks.tasks import LETTERS, TRAINING_TEXT

FOLDER = WORK / "static"
WIDE: Settings = {"beam": 25, "max_active": 500}
SCRIPT = Path(__file__).with_name("kaldi_graph.py")


def seconds_to_start(name: str, model: Path, settings: Settings) -> float:
    before = os.times()
    with Contender(name, LETTERS, model) as contender:
        contender.ask(None, settings)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])  # The processor time of finished children.


def static_graph(model: wfstlm.Model, folder: Path, penalty: float) -> tuple[Path, float]:
    """The graph, and the processor time that it took. That is minutes, so both are kept."""
    (folder / "words.txt").unlink(missing_ok=True)
    model.save(folder / "G.fst", backoff="kaldi")
    arguments = [str(penalty), *LETTERS.tokens]
    sources = (folder / "G.fst").read_bytes() + SCRIPT.read_bytes() + json.dumps(arguments).encode()
    graph = folder / f"TLG-{hashlib.sha256(sources).hexdigest()[:12]}.fst"
    note = graph.with_suffix(".seconds")
    if not note.exists():
        building = run_by_cpu([PEERS / "python", "-P", SCRIPT, folder, *arguments])
        (folder / "TLG.fst").rename(graph)
        note.write_text(str(building.seconds))
    return graph, float(note.read_text())


def no_more_errors(contender: Contender, weights: Settings) -> Settings:
    """The narrowest beams that make as few errors on the development set as its tuned ones."""
    best = contender.tuned(weights)
    return contender.narrowed(best, contender.dev_wer(best))


def same_words(contender: Contender, weights: Settings) -> Settings:
    """The narrowest beams that give the very words of wide ones on the development set."""
    settings = weights | WIDE
    words, _ = contender.ask("dev", settings)
    for name, axis in GRIDS[contender.name].beams.items():
        while (value := axis.moved(settings[name], -1)) is not None:
            if contender.ask("dev", settings | {name: value})[0] != words:
                break
            settings[name] = value
    return settings


def wide(_: Contender, weights: Settings) -> Settings:
    return weights | WIDE


CRITERIA = {"No more errors": no_more_errors, "The same words": same_words, "Wide": wide}


def compare(model: wfstlm.Model) -> None:
    """Both start from a model in their own format, and have the same weights."""
    folder = FOLDER / str(len(model.words))
    folder.mkdir(parents=True, exist_ok=True)
    model.save(lm := folder / "lm.wlm")
    with Contender("wfstlm", LETTERS, lm) as ours:
        best = ours.tuned({"unknown_penalty": math.inf})  # A static graph has no unknown words.
        weights = {name: value for name, value in best.items() if name not in WIDE}
        our_choices = [choose(ours, weights) for choose in CRITERIA.values()]
    graph, building = static_graph(model, folder, best["word_penalty"] / best["lm_weight"])
    with Contender("Kaldi", LETTERS, graph) as theirs:
        weights = {"lm_weight": best["lm_weight"]}
        their_choices = [choose(theirs, weights) for choose in CRITERIA.values()]
    ready = seconds_to_start("wfstlm", lm, our_choices[0])
    their_ready = building + seconds_to_start("Kaldi", graph, their_choices[0])
    for criterion, own, other in zip(CRITERIA, our_choices, their_choices, strict=True):
        # New processes, whose peaks owe nothing to the tuning.
        with Contender("wfstlm", LETTERS, lm) as ours, Contender("Kaldi", LETTERS, graph) as theirs:
            times = in_turn(partial(ours.timed, "test", own), partial(theirs.timed, "test", other))
            results = ours.recall("test", own), theirs.recall("test", other)
        row(
            f"{len(model.words):,} words, {model.info()['ngrams']:,} n-grams",
            criterion,
            *(f"{result.errors.wer:.2f}%" for result in results),
            *compared(*times),
            f"{ready:.1f} s against {their_ready:.0f} s",
            f"{shown(own)} against {shown(other)}",
        )


def main() -> None:
    sentences = TRAINING_TEXT.read_text().splitlines()
    columns = "Beams", "Our WER", "Their WER", *COMPARED, "Ready after", "Settings"
    heading("Trigram of the novels", *columns)
    for eighths, words in ((1, 12_766), (5, 50_000)):
        text = [sentence for i, sentence in enumerate(sentences) if i % 8 < eighths]
        compare(wfstlm.build(text, order=3, top=words))


if __name__ == "__main__":
    main()
