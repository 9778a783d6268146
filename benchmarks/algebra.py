"""The algebraic trigram beside ktss and stock pynini: python -m benchmarks.algebra"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pynini

import wfstlm
from benchmarks import texts
from benchmarks.measure import WFSTLM, WORK, in_turn, run
from wfstlm import algebra

TOLERANCE = 1e-5  # In log10 for each word.


def count_with_stock_pynini(path: str) -> None:
    """The paper's Eq. 13 for trigrams alone, with the counter built whole."""
    corpus = algebra.delimit(algebra.corpus_acceptor(Path(path).read_text().splitlines()))
    symbols = corpus.input_symbols()
    assert symbols is not None
    paths = pynini.compose(corpus, algebra.counter(3, alphabet=symbols).to_fst())
    pynini.determinize(paths.project("output").rmepsilon(delta=1e-12), delta=1e-12).minimize()


def largest_gap(text: Path) -> float:
    """Over the training sentences, and the same reversed, which back off at almost every word."""
    sentences = [line.split() for line in text.read_text().splitlines()]
    sentences += [sentence[::-1] for sentence in sentences]
    ours, direct = (wfstlm.load(WORK / f"{m}.wlm").scores(sentences) for m in ("algebraic", "ktss"))
    return float(np.max(np.abs(ours - direct) / [len(sentence) + 1 for sentence in sentences]))


def main() -> None:
    print("| Text | Words | algebraic | Peak | × ktss | × stock counting | Largest gap a word |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    corpora = {
        "ATIS": texts.atis(),
        "Every tenth KJV verse": texts.saved("kjv-tenth.txt", texts.kjv()[::10]),
        "KJV": texts.saved("kjv.txt", texts.kjv()),
    }
    for name, text in corpora.items():
        ours, direct, stock = in_turn(
            *(
                partial(run, [*WFSTLM, "build", text, "--method", m, "-o", WORK / f"{m}.wlm"])
                for m in ("algebraic", "ktss")
            ),
            partial(run, [sys.executable, "-m", "benchmarks.algebra", text]),
        )
        gap = largest_gap(text)
        print(
            f"| {name} | {len(text.read_text().split()):,} | {ours.seconds:.1f} s "
            f"| {ours.megabytes:,.0f} MB | {ours.seconds / direct.seconds:.0f} "
            f"| {ours.seconds / stock.seconds:.2f} | {gap:.0e} |",
            flush=True,
        )
        if not gap <= TOLERANCE:
            sys.exit("algebraic and ktss disagree")


if __name__ == "__main__":
    count_with_stock_pynini(sys.argv[1]) if len(sys.argv) > 1 else main()
