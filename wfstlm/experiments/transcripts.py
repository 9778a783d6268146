"""Scores recognised transcripts against true ones, as NIST's sclite does."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from wfstlm.errors import InputError, notice, some
from wfstlm.experiments.word_errors import edits
from wfstlm.files import PathLike, read_lines

Transcripts = PathLike | Mapping[str, str | Sequence[str]]

_TRN = re.compile(r"(?:(.*)\s)?\((\S+)\)")


def wer(
    reference: Transcripts,
    hypothesis: Transcripts,
    *,
    case_sensitive: bool = False,
    encoding: str = "utf-8",
) -> dict[str, float]:
    """The word error rate in per cent, and the counts behind it.

    Each side is a mapping by utterance id, or a file of `id word ...` or `word ... (id)` lines.
    """
    said, heard = (_words(side, case_sensitive, encoding) for side in (reference, hypothesis))
    if extra := [name for name in heard if name not in said]:
        raise InputError(f"the reference has no utterance {some(extra)}; give the reference first")
    if missing := [name for name in said if name not in heard]:
        notice(f"there is no hypothesis for {some(missing)}; their words count as deleted")
    if not (words := sum(map(len, said.values()))):
        raise InputError("the reference has no words, so there is no error rate")
    counts = [edits(spoken, heard.get(name, [])) for name, spoken in said.items()]
    total = sum(counts, Counter[str]())
    return {
        "wer": 100 * total.total() / words,
        "words": words,
        **{kind: total[kind] for kind in ("substitutions", "deletions", "insertions")},
        "sentences": len(said),
        "sentence_errors": sum(count.total() > 0 for count in counts),
    }


def read_transcripts(path: PathLike, encoding: str = "utf-8") -> dict[str, list[str]]:
    lines = list(read_lines(path, encoding))
    is_trn = all(_TRN.fullmatch(line) for _, line in lines)
    transcripts: dict[str, list[str]] = {}
    for place, line in lines:
        words = line.split()
        name = words.pop()[1:-1] if is_trn else words.pop(0)
        if name in transcripts:
            raise InputError(f"{place}: the id {name!r} comes twice; each line is 'id word ...'")
        transcripts[name] = [word for word in words if word not in ("<s>", "</s>")]
    return transcripts


def _words(source: Transcripts, case_sensitive: bool, encoding: str) -> dict[str, list[str]]:
    given = read_transcripts(source, encoding) if isinstance(source, str | os.PathLike) else source
    split = {name: text.split() if isinstance(text, str) else text for name, text in given.items()}
    return {
        name: [w if case_sensitive else w.lower() for w in words] for name, words in split.items()
    }
