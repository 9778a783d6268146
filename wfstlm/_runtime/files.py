"""Opens users' text as they saved it."""

import bz2
import errno
import gzip
import io
import json
import lzma
import os
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any, NamedTuple, cast

from wfstlm import _kernel
from wfstlm._runtime import limits, sizes
from wfstlm._runtime.charsets import TextDecoder
from wfstlm._runtime.guard import protect
from wfstlm._runtime.progress import progress
from wfstlm.errors import InputError

PathLike = str | os.PathLike[str]

_HEAD_BYTES = 4096
_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[Any], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
}


class Block(NamedTuple):
    """Whole lines, each ended by a line feed."""

    text: str
    source: str
    first_line: int


def name_of(path: PathLike) -> str:
    return "<stdin>" if os.fspath(path) == "-" else os.fspath(path)


def split_fragment(path: PathLike) -> tuple[PathLike, str | None]:
    """FILE#name names a part of a file. A file whose own name has a # is taken as it is."""
    file, _, name = os.fspath(path).rpartition("#")
    # Path.exists raises if a name is too long.
    if name and not os.path.exists(path) and os.path.exists(file):  # noqa: PTH110
        return file, name.removeprefix("<").removesuffix(">")
    return path, None


class _Expanding(io.RawIOBase):
    """Decompresses a stream, unless it grows as only a file made to exhaust memory does."""

    def __init__(self, packed: IO[bytes], decompress: Callable[[Any], Any]) -> None:
        self._taken = self._given = 0

        def take(size: int = -1) -> bytes:
            self._taken += len(data := packed.read(size))
            return data

        self._stream = decompress(SimpleNamespace(read=take))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._given += (size := int(self._stream.readinto(buffer)))
        check_expansion(self._taken, self._given)
        return size

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self.read(sizes.READ_BYTES), b""))


def check_expansion(packed: int, unpacked: int) -> None:
    if unpacked > max(limits.FREE_EXPANSION, limits.EXPANSION * packed):
        cause = f"it expands over {limits.EXPANSION} times; if you trust it, decompress it first"
        raise OSError(errno.EFBIG, cause)


class _Filling(io.RawIOBase):
    """Waits for as much of a pipe as was asked for, so that `peek` sees all of a file's head."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe: Any = pipe

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return int(self._pipe.readinto(buffer))


@dataclass(frozen=True)
class Opened(os.PathLike[str]):
    """Stands for a path whose first bytes have been looked at. A pipe cannot be opened twice."""

    path: PathLike
    stream: io.BufferedReader

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    @property
    def head(self) -> bytes:
        with _naming_errors(self):
            return head_of(self.stream)


@contextmanager
def opened(path: PathLike) -> Iterator[Opened]:
    """For choosing a reader by a file's content. Give the reader what this yields."""
    with ExitStack() as stack:
        with _naming_errors(path):
            file = path if isinstance(path, Opened) else Opened(path, _open(path, stack))
        yield file


@contextmanager
def reading(path: PathLike) -> Iterator[io.BufferedReader]:
    """Opens a file, or standard input for "-", and decompresses it if its content says so."""
    with opened(path) as file, _naming_errors(path):
        yield file.stream


def head_of(stream: io.BufferedReader) -> bytes:
    return stream.peek(_HEAD_BYTES)[:_HEAD_BYTES]


def _open(path: PathLike, stack: ExitStack) -> io.BufferedReader:
    protect(path)
    stream: Any
    if os.fspath(path) != "-":
        stream = stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    elif sys.stdin is None:
        raise OSError(errno.EBADF, "it is closed")
    else:
        stream = sys.stdin.buffer
    if not stream.seekable():
        stream = io.BufferedReader(_Filling(stream))
    for magic, decompress in _DECOMPRESSORS.items():
        if head_of(stream).startswith(magic):
            return stack.enter_context(io.BufferedReader(_Expanding(stream, decompress)))
    return cast(io.BufferedReader, stream)


@contextmanager
def _naming_errors(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the compressed file is damaged ({error})"
        raise InputError(f"{name_of(path)}: {cause}") from None


def read_blocks(path: PathLike, encoding: str = "utf-8") -> Iterator[Block]:
    """Reads text with any line ends. `encoding` is for a file that is not UTF-8 and has no mark."""
    with reading(path) as stream:
        yield from blocks_in(stream, name_of(path), encoding)


def blocks_in(
    stream: io.BufferedReader, source: str, encoding: str, *, verbatim: bool = False
) -> Iterator[Block]:
    """Files joined by `cat` have byte-order marks inside, which are dropped unless `verbatim`."""
    characters = TextDecoder(head_of(stream), source, encoding)
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    chunks = iter(lambda: stream.read(sizes.READ_BYTES), b"")
    unfinished: list[str] = []
    line = 1
    for data in chain(progress(chunks, f"reading {source}", unit="MB"), [b""]):
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeError as error:
            place = f"{source}:{line + _lines_before(error)}"
            raise InputError(f"{place}: {characters.explain(error)}") from None
        if not verbatim:
            text = text.replace("\ufeff", "")
        elif line == 1 and not any(unfinished):
            text = text.lstrip("\ufeff")
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise InputError(
                f"{source}:{line}: a NUL character, so this is binary or damaged; "
                "if it is text, remove them with tr -d '\\0'"
            )
        if not data and (text or any(unfinished)) and not text.endswith("\n"):
            text += "\n"
        if end := text.rfind("\n") + 1:
            yield Block("".join([*unfinished, text[:end]]), source, line)
            line += _kernel.count_lines(text) if text.isascii() else text.count("\n")
            unfinished.clear()
        unfinished.append(text[end:])
        if sum(map(len, unfinished)) > limits.LINE_CHARACTERS:
            raise InputError(
                f"{source}:{line}: a line of over {limits.LINE_CHARACTERS:,} characters; "
                "put each sentence on a line of its own"
            )


def read_lines(path: PathLike, encoding: str = "utf-8") -> Iterator[tuple[str, str]]:
    """Yields "file:line" and the stripped text of each line that is not blank."""
    return lines_in(read_blocks(path, encoding))


def lines_in(blocks: Iterable[Block], stripping: str | None = None) -> Iterator[tuple[str, str]]:
    for block in blocks:
        for number, line in enumerate(block.text.split("\n"), block.first_line):
            if line and not line.isspace():
                yield f"{block.source}:{number}", line.strip(stripping)


def fields_in(blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
    """Yields "file:line" and the fields of each line, parted by ASCII space and tab alone.

    That is how the tools that write models part them, so any other space is part of a word.
    """
    for place, line in lines_in(blocks, stripping=" \t"):
        yield place, [field for field in line.replace("\t", " ").split(" ") if field]


def _lines_before(error: UnicodeError) -> int:
    if not isinstance(error, UnicodeDecodeError):
        return 0
    text = error.object[: error.start].decode(error.encoding, "replace")
    return text.count("\n") + text.count("\r") - text.count("\r\n")


def parse_json(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: not JSON ({error.msg})") from None
    except (ValueError, RecursionError):
        raise InputError(f"{source}: its JSON has a number too long, or nests too deep") from None
