"""How a 5-gram build grows with the text: in memory, under --memory, and on a local cluster."""

import filecmp
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any
from unittest import mock

import distributed

import wfstlm
from benchmarks import texts
from benchmarks.measure import WFSTLM, WORK, Measurement, heading, require, row, run_by_cpu
from wfstlm.ngram.counts import count
from wfstlm.ngram.discounts import FALLBACK, estimate_discounts
from wfstlm.ngram.sharded.resources import parse_size
from wfstlm.ngram.smoothing import with_continuation_counts
from wfstlm.text.corpus import read_corpus

SCRATCH, MODEL, OTHER = WORK / "scratch", WORK / "growth.wlm", WORK / "other.wlm"
GENERATED_WORDS = 25_000_000


def build(output: Path, *arguments: str | Path) -> Measurement:
    figures = run_by_cpu([*WFSTLM, "build", *arguments, "--scratch", SCRATCH, "-o", output])
    require("discounts" not in (WORK / "log").read_text(), "some discounts cannot be estimated")
    require(filecmp.cmp(output, MODEL, shallow=False), f"{arguments} gives another model")
    filecmp.clear_cache()
    return figures


def within(memory: str, *arguments: str | Path) -> Measurement:
    figures = build(OTHER, *arguments, "--memory", memory)
    require(figures.megabytes * 1e6 < parse_size(memory), f"{arguments} broke its memory limit")
    return figures


def on_cluster(*arguments: str | Path) -> tuple[Measurement, int]:
    """With the workers' time; and the most bytes in the scratch folder."""
    local: Any = distributed.LocalCluster
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    sizes, done = [0], threading.Event()
    threading.Thread(target=watch_disk, args=(sizes, done), daemon=True).start()
    with (
        mock.patch.dict(os.environ),  # Dask sets an option of malloc, which would slow later runs.
        local(n_workers=2, threads_per_worker=1, **loopback) as dask,
        dask.get_client() as client,
    ):
        before = sum(client.run(time.process_time).values())
        own = build(OTHER, *arguments, "--cluster", dask.scheduler_address)
        workers = sum(client.run(time.process_time).values()) - before
    done.set()
    return own._replace(seconds=own.seconds + workers), max(sizes)


def watch_disk(sizes: list[int], done: threading.Event) -> None:
    while not done.wait(1):
        try:
            sizes.append(sum(path.stat().st_blocks * 512 for path in SCRATCH.glob("*/*")))
        except OSError:
            continue  # A file went as we looked.


def cell(figures: Measurement) -> str:
    return f"{figures.seconds:.1f} s, {figures.megabytes:,.0f} MB"


def words_in(text: Path) -> int:
    with text.open() as sentences:
        return sum(line.count(" ") + 1 for line in sentences)


def likeness(lines: list[str]) -> None:
    """GCIDE beside a text of its size that is generated from a tenth of it."""
    real = texts.saved("gcide.txt", lines)
    corpora = {"GCIDE": real, "generated": texts.generated(lines[::10], words_in(real))}
    heading("Order", "Text", "N-grams", "Counted once", "Twice", "Three times", "Discounts")
    rows = []
    for name, text in corpora.items():
        for level in with_continuation_counts(count(read_corpus(text), 5)):
            discounts = estimate_discounts(level.spectrum, 3)
            require(tuple(discounts) != FALLBACK, "some discounts cannot be estimated")
            shares = [f"{each / len(level.words):.1%}" for each in level.spectrum[1:4]]
            shown = ", ".join(f"{each:.2f}" for each in discounts)
            rows.append([level.order, name, f"{len(level.words):,}", *shares, shown])
    for cells in sorted(rows):
        row(*cells)


def growth(lines: list[str]) -> None:
    corpora = {
        "A tenth of GCIDE": texts.saved("tenth.txt", lines[::10]),
        "GCIDE": texts.saved("gcide.txt", lines),
        "Generated": texts.generated(lines, GENERATED_WORDS),
    }
    heading("Text", "Words", "N-grams", "File", "Default", "--memory 1G", "--cluster", "Scratch")
    for name, text in corpora.items():
        arguments = text, "--order", "5"
        runs = [build(MODEL, *arguments), within("1G", *arguments)]
        spread, scratch = on_cluster(*arguments)
        info = wfstlm.load(MODEL).info()
        row(
            name,
            f"{words_in(text):,}",
            f"{info['ngrams']:,}",
            f"{info['bytes'] / 1e6:,.0f} MB",
            *map(cell, [*runs, spread]),
            f"{scratch / 1e6:,.0f} MB",
        )


def whole_orders(lines: list[str]) -> None:
    text, counts = texts.saved("gcide.txt", lines), WORK / "gcide.counts"
    wfstlm.count(text, counts)
    heading("Trigram of GCIDE", "Default", "--memory 400M")
    for name, *arguments in (
        ("--size 500000", str(text), "--size", "500000"),
        ("--counts", str(counts), "--counts"),
    ):
        row(name, cell(build(MODEL, *arguments)), cell(within("400M", *arguments)))
    counts.unlink()


def main() -> None:
    """Prints the tables that are named as arguments, or all."""
    lines = texts.gcide()[0]
    SCRATCH.mkdir(exist_ok=True)
    for table in (likeness, growth, whole_orders):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            table(lines)
            print()
    MODEL.unlink(missing_ok=True)
    OTHER.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
