"""The texts that the benchmarks run on."""

import gzip
import re
import shutil
import subprocess
from pathlib import Path

from benchmarks.generated_text import continued
from benchmarks.measure import WORK, require
from wfstlm._runtime.outputs import write_lines

_GCIDE = Path("/usr/share/dictd/gcide.dict.dz")


def saved(name: str, lines: list[str]) -> Path:
    write_lines(WORK / name, lines)
    return WORK / name


def atis() -> Path:
    path = Path("exp/atis/data/train.txt")
    require(path.exists(), "ATIS is missing; run `make atis` first")
    return path


def kjv() -> list[str]:
    """The King James Bible, a verse a line, in lower case with letters and apostrophes only."""
    require(shutil.which("bible"), "the KJV is missing; on Debian or Ubuntu: apt install bible-kjv")
    text = subprocess.check_output(["bible", "-l100000", "gen1:1-rev22:21"], text=True)
    return [_letters(verse) for verse in re.findall(r"^ +\d+ (.*)", text.lower(), re.MULTILINE)]


def gcide() -> tuple[list[str], list[str]]:
    """The dictionary's first 900,000 lines that have letters, likewise; and the rest."""
    lines = list(filter(None, map(_letters, _dictionary().lower().split("\n"))))
    return lines[:900_000], lines[900_000:]


def generated(real: list[str], words: int) -> Path:
    """The real text, continued to this many words by a generated one."""
    path = WORK / f"generated-{len(real)}-{words}.txt"
    if not path.exists():
        write_lines(path, continued(real, words))
    return path


def _dictionary() -> str:
    require(_GCIDE.exists(), "GCIDE is missing; on Debian or Ubuntu: apt install dict-gcide")
    return gzip.decompress(_GCIDE.read_bytes()).decode("latin-1")


def _letters(line: str) -> str:
    return " ".join(re.findall(r"[a-z']+", line))
