"""Decoding on the fly, beside Kaldi's FasterDecoder on a static graph. Emissions are simulated."""

import time
from pathlib import Path

import wfstlm
from benchmarks import texts
from benchmarks.contest import LADDER, NARROW, Verses, Weights, prepare, race, started
from benchmarks.decoders import TOKENS
from benchmarks.measure import COMPARED, PEERS, WORK, heading, row, run

FOLDER = WORK / "static"
MODEL, GRAPH = FOLDER / "lm.wlm", FOLDER / "TLG.fst"


def seconds_to_start(name: str, model: Path, weights: Weights) -> float:
    before = time.perf_counter()
    with started(name, model) as contender:
        contender.run({}, weights, LADDER[0])
        return time.perf_counter() - before


def compare(name: str, model: wfstlm.Model, verses: Verses) -> None:
    """Both start from a model in their own format, and minimise the same cost."""
    (FOLDER / "words.txt").unlink(missing_ok=True)
    model.save(MODEL)
    model.save(FOLDER / "G.fst", backoff="kaldi")
    with started("wfstlm", MODEL) as ours:
        weights = ours.tune(verses.dev, LADDER[3])
    script, penalty = Path(__file__).with_name("kaldi_graph.py"), weights[1] / weights[0]
    building = run([PEERS / "python", "-P", script, FOLDER, str(penalty), "".join(TOKENS)])
    with started("wfstlm", MODEL) as ours, started("Kaldi", GRAPH) as theirs:
        beams, rate = theirs.narrowest(verses.dev, weights, [(30, 2000), (25, 1000), *LADDER], None)
        equal = ours.narrowest(verses.dev, weights, [*LADDER, *NARROW], rate)[0]
    with started("wfstlm", MODEL) as ours, started("Kaldi", GRAPH) as theirs:
        cells = race(verses.test, (ours, weights, equal), (theirs, weights, beams))
    ready = seconds_to_start("wfstlm", MODEL, weights)
    their_ready = building.seconds + seconds_to_start("Kaldi", GRAPH, weights)
    size = f"{len(model.words):,} words, {model.info()['ngrams']:,} n-grams"
    row(f"{name}: {size}", *cells, f"{ready:.1f} s against {their_ready:.0f} s")


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    verses = prepare()
    heading("Trigram", "Our WER", "Their WER", *COMPARED, "Ready after")
    compare("KJV", wfstlm.build(verses.train, order=3), verses)
    held_out = {*verses.dev.values(), *verses.test.values()}
    text = verses.train + [line for line in texts.definitions() if line not in held_out]
    compare("KJV and GCIDE", wfstlm.build(text, order=3, top=50_000), verses)


if __name__ == "__main__":
    main()
