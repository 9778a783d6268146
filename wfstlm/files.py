"""Opens users' text as they saved it, and writes files whole or not at all."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import secrets
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, NamedTuple

from wfstlm import _kernel
from wfstlm.errors import InputError, UsageError
from wfstlm.progress import progress
from wfstlm.signals import cleaning_up

PathLike = str | os.PathLike[str]

_BINARY = (b"\x89WFSTLM\n", b"\xd6\xfd\xb2~")
_BLOCK_BYTES = 1 << 20
_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[Any], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
}
COMPRESSORS: dict[str, Callable[[Any], Any]] = {
    # With no name and no time in its header, the same text gives the same bytes.
    ".gz": lambda stream: gzip.GzipFile("", "wb", 6, stream, mtime=0),
    ".bz2": lambda stream: bz2.open(stream, "wb"),  # noqa: SIM115
    ".xz": lambda stream: lzma.open(stream, "wb"),  # noqa: SIM115
}
# The little-endian UTF-32 mark begins with the UTF-16 one, so it goes first.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}


class Block(NamedTuple):
    """Whole lines, each ended by a line feed."""

    text: str
    source: str
    first_line: int


def name_of(path: PathLike) -> str:
    return "<stdin>" if os.fspath(path) == "-" else os.fspath(path)


@contextmanager
def reading(path: PathLike) -> Iterator[io.BufferedReader]:
    """Opens a file, or standard input for "-", and decompresses it if its content says so."""
    try:
        with ExitStack() as stack:
            stream: Any = sys.stdin.buffer
            if os.fspath(path) != "-":
                stream = stack.enter_context(Path(path).open("rb"))
            for magic, decompress in _DECOMPRESSORS.items():
                if stream.peek(10).startswith(magic):
                    stream = stack.enter_context(decompress(stream))
                    break
            yield stream
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the compressed file is damaged ({error})"
        raise InputError(f"{name_of(path)}: {cause}") from None


def read_blocks(path: PathLike, encoding: str = "utf-8") -> Iterator[Block]:
    """Reads text with any line ends. A byte-order mark overrides `encoding`."""
    with reading(path) as stream:
        yield from blocks_in(stream, name_of(path), encoding)


def blocks_in(stream: IO[bytes], source: str, encoding: str) -> Iterator[Block]:
    line = 1
    chunks = iter(lambda: stream.read(_BLOCK_BYTES), b"")
    chunks = progress(chunks, f"reading {source}", unit="MB")
    data = next(chunks, b"")
    if data.startswith(_BINARY):
        raise InputError(
            f"{source}: this is a model or an FST, where text is expected; "
            "check the order of the arguments"
        )
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    decoder = io.IncrementalNewlineDecoder(_decoder(encoding), translate=True)
    unfinished: list[str] = []
    while True:
        try:
            # Files joined by `cat` keep their byte-order marks inside.
            text = decoder.decode(data, final=not data).replace("\ufeff", "")
        except UnicodeError as error:
            raise InputError(
                f"{source}:{line + _lines_before(error)}: this is not {encoding} text; "
                "name its encoding, for example --encoding cp1252"
            ) from None
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise InputError(
                f"{source}:{line}: a NUL character, so this is not a text file; "
                "if it is UTF-16, say --encoding utf-16-le"
            )
        if not data and (text or any(unfinished)) and not text.endswith("\n"):
            text += "\n"
        if end := text.rfind("\n") + 1:
            yield Block("".join([*unfinished, text[:end]]), source, line)
            line += _kernel.count_lines(text) if text.isascii() else text.count("\n")
            unfinished.clear()
        unfinished.append(text[end:])
        if not data:
            return
        data = next(chunks, b"")


def read_lines(path: PathLike, encoding: str = "utf-8") -> Iterator[tuple[str, str]]:
    """Yields "file:line" and the stripped text of each line that is not blank."""
    return lines_in(read_blocks(path, encoding))


def lines_in(blocks: Iterable[Block]) -> Iterator[tuple[str, str]]:
    for block in blocks:
        for number, line in enumerate(block.text.split("\n"), block.first_line):
            if stripped := line.strip():
                yield f"{block.source}:{number}", stripped


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        "".encode(encoding)
    except LookupError:
        raise UsageError(f"there is no text encoding named {encoding!r}") from None
    return codecs.getincrementaldecoder(encoding)()


def _lines_before(error: UnicodeError) -> int:
    if not isinstance(error, UnicodeDecodeError):
        return 0
    text = error.object[: error.start].decode(error.encoding, "replace")
    return text.count("\n") + text.count("\r") - text.count("\r\n")


@contextmanager
def writing(path: PathLike) -> Iterator[IO[bytes]]:
    """Writes under a temporary name and renames, so that a failure leaves the old file whole."""
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".wfstlm-{secrets.token_hex(6)}.tmp"
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A rename would replace the device or pipe itself.
            with Path(path).open("wb") as stream:
                yield stream
            return
        with cleaning_up(), _removed(temporary), _Early(temporary) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            temporary.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror}") from None


@contextmanager
def _removed(path: Path) -> Iterator[None]:
    try:
        yield
    finally:
        if os.path.lexists(path):
            path.unlink()


class _Early(io.BufferedWriter):
    """A new file that has the disk start on each long piece, so that little is left for fsync."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path, "x"))
        self._sent = self._size = 0

    def write(self, data: Any) -> int:
        self._size += (written := super().write(data))
        if self._size - self._sent > 4 * _BLOCK_BYTES and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(self.fileno(), self._sent, 0, os.POSIX_FADV_DONTNEED)
            self._sent = self._size
        return written


@contextmanager
def writing_text(path: PathLike) -> Iterator[IO[bytes]]:
    """`writing`, compressed if the name ends in .gz, .bz2 or .xz."""
    with writing(path) as stream:
        compress = COMPRESSORS.get(Path(path).suffix.lower())
        with compress(stream) if compress else nullcontext(stream) as output:
            yield output


def write_pieces(path: PathLike, pieces: Iterable[bytes | memoryview]) -> None:
    with writing(path) as stream:
        stream.writelines(pieces)


def write_lines(path: PathLike, lines: Iterable[str]) -> None:
    with writing_text(path) as stream:
        stream.writelines(f"{line}\n".encode() for line in lines)


def check_output(output: PathLike, inputs: Iterable[PathLike | None]) -> None:
    """Refuses, before the work starts, an output that has no folder or would replace an input."""
    target = Path(output)
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder; name a file")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}")
    if target.exists() and any(p and Path(p).exists() and target.samefile(p) for p in inputs):
        raise InputError(f"{target} is also an input; choose another output")
