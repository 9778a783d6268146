"""The tasks of the CTC benchmarks: real models' emissions, and one language model for them all.

benchmarks/Makefile prepares them.
"""

import json
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import wfstlm
from benchmarks.measure import WORK, require
from recipes.librispeech.emissions import read_table

FOLDER = WORK / "ctc"
ARPA, TRAINING_TEXT = FOLDER / "novels.arpa", FOLDER / "data/novels.train.txt"


def halves() -> tuple[list[str], list[str]]:
    """The sentences of the first half of the novels, and of the second."""
    require(TRAINING_TEXT.exists(), "run `make bench JOBS=scoring` first")
    sentences = TRAINING_TEXT.read_text().splitlines()
    return sentences[: len(sentences) // 2], sentences[len(sentences) // 2 :]


class Errors(NamedTuple):
    wer: float
    unknown_right: int  # Of the reference's words that the language model lacks.
    unknown: int


@dataclass(frozen=True)
class Task:
    name: str
    title: str
    blank: str
    delimiter: str

    @property
    def folder(self) -> Path:
        require((FOLDER / self.name / "dev.npz").exists(), "run `make bench JOBS=ctc` first")
        return FOLDER / self.name

    @property
    def tokens(self) -> list[str]:
        return list(json.loads((self.folder / "tokens.json").read_text(encoding="utf-8")))

    def said(self, part: str) -> dict[str, str]:
        return read_table(self.folder / f"{part}.text")

    def errors(self, part: str, heard: dict[str, str]) -> Errors:
        """Case is not counted. An unknown word is right if it stands anywhere in its utterance."""
        said, heard = self.said(part), {name: text.lower() for name, text in heard.items()}
        right = total = 0
        for name, text in said.items():
            unknown = Counter(word for word in text.split() if word not in _vocabulary())
            right += (unknown & Counter(heard[name].split())).total()
            total += unknown.total()
        return Errors(wfstlm.wer(said, heard)["wer"], right, total)


@cache
def _vocabulary() -> set[str]:
    return set(TRAINING_TEXT.read_text().split())


PHONES = Task("phones", "hama's phoneme model on LibriSpeech", "<blank>", "<wb>")
OCR = Task("ocr", "PP-OCRv4 on synthetic images of lines", "<blank>", " ")
LETTERS = Task("letters", "wav2vec 2.0 on its own training speech, with noise added", "<pad>", "|")
TASKS = {task.name: task for task in (PHONES, OCR, LETTERS)}
