"""How a 5-gram build grows with the text: in memory, under --memory, and on a local cluster."""

import filecmp
import threading
from functools import partial
from pathlib import Path
from typing import Any

import distributed

import wfstlm
from benchmarks import texts
from benchmarks.measure import WFSTLM, WORK, Command, Measurement, heading, require, row, writing

SCRATCH, MODEL, OTHER = WORK / "scratch", WORK / "growth.wlm", WORK / "other.wlm"


def build(text: Path, output: Path, *flags: str) -> Measurement:
    command: Command = [*WFSTLM, "build", text, "--order", "5", *flags]
    figures = writing(
        [*command, *["--scratch", str(SCRATCH)] * bool(flags), "-o", output], output
    )()
    require(filecmp.cmp(output, MODEL, shallow=False), f"{' '.join(flags)} gives another model")
    filecmp.clear_cache()
    return figures


def watch_disk(sizes: list[int], done: threading.Event) -> None:
    while not done.wait(2):
        try:
            sizes.append(sum(path.stat().st_blocks * 512 for path in SCRATCH.glob("*/*")))
        except OSError:
            continue  # A file went as we looked.


def main() -> None:
    lines = texts.gcide()[0]
    corpora = {
        "A tenth of GCIDE": partial(texts.saved, "tenth.txt", lines[::10]),
        "GCIDE": partial(texts.saved, "gcide.txt", lines),
        "Generated": partial(texts.generated, lines, 50_000_000),
    }
    SCRATCH.mkdir(exist_ok=True)
    local: Any = distributed.LocalCluster
    heading(
        "Text", "Words", "N-grams", "File", "In memory", "--memory 1G", "Two workers", "Scratch"
    )
    with local(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as dask:
        for name, make in corpora.items():
            text, sizes, done = make(), [0], threading.Event()
            runs = [build(text, MODEL), build(text, OTHER, "--memory", "1G")]
            require(runs[1].megabytes * 1e6 < 2**30, "the build broke its memory limit")
            threading.Thread(target=watch_disk, args=(sizes, done), daemon=True).start()
            runs.append(build(text, OTHER, "--cluster", dask.scheduler_address))
            done.set()
            with text.open() as sentences:
                words = sum(line.count(" ") + 1 for line in sentences)
            info = wfstlm.load(MODEL).info()
            row(
                name,
                f"{words:,}",
                f"{info['ngrams']:,}",
                f"{info['bytes'] / 1e6:,.0f} MB",
                *(f"{each.seconds:.1f} s, {each.megabytes:,.0f} MB" for each in runs),
                f"{max(sizes) / 1e6:,.0f} MB",
            )
    MODEL.unlink()
    OTHER.unlink()


if __name__ == "__main__":
    main()
