"""OpenFst's binary files."""

from __future__ import annotations

import io
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from wfstlm.automaton.table import FST_MAGIC
from wfstlm.errors import InputError, naming
from wfstlm.files import PathLike, read_lines, reading
from wfstlm.formats import fst_bytes
from wfstlm.outputs import writing

if TYPE_CHECKING:
    import pynini


def read(stream: io.BufferedReader, name: str) -> pynini.Fst:
    with naming(name):
        return fst_bytes.parse(stream.read())[""]


def read_file(path: PathLike) -> pynini.Fst:
    with reading(path) as stream:
        if not stream.peek(4).startswith(FST_MAGIC):
            raise InputError(
                f"{os.fspath(path)}: this is not a binary FST; write it with Fst.write"
            )
        return read(stream, os.fspath(path))


def write(path: PathLike, fst: pynini.Fst) -> None:
    with writing(path) as stream:
        stream.write(fst.write_to_string())


def holds_fsts(path: PathLike) -> bool:
    """Whether a regular file is an FST or an archive of them."""
    if os.fspath(path) == "-" or not Path(path).is_file():
        return False
    with reading(path) as stream:
        return stream.peek(4).startswith((FST_MAGIC, *fst_bytes.FAR_MAGICS))


def read_archive(path: PathLike) -> list[pynini.Fst]:
    return list(read_named(path).values())


def write_archive(path: PathLike, fsts: Iterable[tuple[str, pynini.Fst]]) -> None:
    import pynini

    with tempfile.TemporaryDirectory() as folder, writing(path) as stream:
        whole = Path(folder, "archive.far")
        with pynini.Far(str(whole), "w") as archive:
            for key, fst in fsts:
                archive[key] = fst
        with whole.open("rb") as written:
            shutil.copyfileobj(written, stream)


def read_named(path: PathLike) -> dict[str, pynini.Fst]:
    """The FSTs of a FAR, or the one of an FST file."""
    with reading(path) as stream, naming(os.fspath(path)):
        return {key or Path(path).stem: fst for key, fst in fst_bytes.parse(stream.read()).items()}


def read_symbols(path: PathLike, encoding: str = "utf-8") -> dict[str, int]:
    """A symbol table in OpenFst's text form, such as Kaldi's words.txt."""
    symbols: dict[str, int] = {}
    taken = set()
    for place, line in read_lines(path, encoding):
        word, *rest = line.split()
        if len(rest) != 1 or not rest[0].isdecimal() or len(rest[0]) > 10 or int(rest[0]) >= 2**31:
            raise InputError(f"{place}: expected 'word label', with a label from 0 to 2^31 - 1")
        if word in symbols or int(rest[0]) in taken:
            raise InputError(f"{place}: {word!r} or its label is listed twice")
        symbols[word] = int(rest[0])
        taken.add(symbols[word])
    return symbols
