"""Times whole processes, and finds the texts that the benchmarks run on."""

import os
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

WORK = Path("exp/benchmarks")
GCIDE = Path("/usr/share/dictd/gcide.dict.dz")  # Debian's dict-gcide.
WFSTLM = [sys.executable, "-m", "wfstlm"]


class Measurement(NamedTuple):
    seconds: float  # The median wall time.
    megabytes: float  # The highest peak of resident memory.


def measure(
    command: Sequence[str | Path], repeats: int = 3, stdin: Path = Path(os.devnull)
) -> Measurement:
    WORK.mkdir(parents=True, exist_ok=True)
    times, peaks = [], []
    for _ in range(repeats):
        started = time.perf_counter()
        with (
            stdin.open() as given,
            (WORK / "log").open("w") as log,
            subprocess.Popen(command, stdin=given, stdout=log, stderr=log) as process,
        ):
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"failed: {' '.join(map(str, command))}; see {WORK / 'log'}")
        times.append(time.perf_counter() - started)
        peaks.append(usage.ru_maxrss / 1024)
    return Measurement(statistics.median(times), max(peaks))


def atis() -> Path:
    path = Path("exp/atis/data/train.txt")
    if not path.exists():
        sys.exit("ATIS is missing; run `make atis` first")
    return path


def kjv(every: int = 1) -> Path:
    """The King James Bible, a verse a line, in lower case with letters and apostrophes only."""
    if not shutil.which("bible"):
        sys.exit("the KJV is missing; on Debian or Ubuntu: apt install bible-kjv")
    text = subprocess.check_output(["bible", "-l100000", "gen1:1-rev22:21"], text=True)
    verses = re.findall(r"^ +\d+ (.*)", text.lower(), re.MULTILINE)[::every]
    WORK.mkdir(parents=True, exist_ok=True)
    path = WORK / f"kjv-{every}.txt"
    path.write_text("".join(" ".join(re.findall(r"[a-z']+", verse)) + "\n" for verse in verses))
    return path
