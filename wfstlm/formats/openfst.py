"""OpenFst's binary files."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

from wfstlm.errors import InputError
from wfstlm.files import PathLike, writing

if TYPE_CHECKING:
    import pynini


def read(stream: io.BufferedReader, name: str) -> pynini.Fst:
    import pynini
    import pywrapfst

    try:
        return pynini.Fst.read_from_string(stream.read())
    except (pywrapfst.FstIOError, MemoryError, ValueError, RuntimeError):
        raise InputError(
            f"{name}: the FST is cut short, damaged or of a type that pynini cannot read"
        ) from None


def write(path: PathLike, fst: pynini.Fst) -> None:
    with writing(path) as stream:
        stream.write(fst.write_to_string())
