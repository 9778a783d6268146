"""The texts that the benchmarks run on."""

import gzip
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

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


def generated(seed: list[str], words: int) -> Path:
    """Generated text: the seed again and again, each time with a quarter of its words replaced.

    A replacement is drawn from the seed's words, or now and then is a new one, so that words and
    n-grams keep coming as they do in real text.
    """
    path, rng = WORK / f"generated-{words}.txt", np.random.default_rng(0)
    if path.exists():
        return path
    tokens = np.array(" \n ".join([*seed, ""]).split(" ")[:-1], object)
    places, copies = np.flatnonzero(tokens != "\n"), []
    for copy in range(-(-words // len(places))):
        text, chosen = tokens.copy(), places[rng.random(len(places)) < 0.25 * bool(copy)]
        text[chosen] = tokens[rng.choice(places, len(chosen))]
        text[chosen[::20]] += f"x{copy}"
        end = places[min(words - copy * len(places), len(places)) - 1] + 1
        copies.append(" ".join(text[:end]).replace(" \n ", "\n"))
    return saved(path.name, copies)


def _dictionary() -> str:
    require(_GCIDE.exists(), "GCIDE is missing; on Debian or Ubuntu: apt install dict-gcide")
    return gzip.decompress(_GCIDE.read_bytes()).decode("latin-1")


def _letters(line: str) -> str:
    return " ".join(re.findall(r"[a-z']+", line))
