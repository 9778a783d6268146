"""Our own files: a JSON header and aligned arrays that can be memory-mapped (docs/formats.md)."""

import io
import json
import math
import mmap
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfstlm.errors import InputError
from wfstlm.files import PathLike
from wfstlm.outputs import writing
from wfstlm.spill import windows_of

MAGIC = b"\x89WFSTLM\n"
_LENGTH = struct.Struct("<Q")
_ALIGNMENT = 64
_DTYPES = ("|u1", "<i4", "<i8", "<f4", "<f8")


class Kind(NamedTuple):
    name: str
    version: int  # What this release writes. It reads every version up to this one.


class Contents(NamedTuple):
    fields: dict[str, Any]
    arrays: Mapping[str, NDArray[Any]]


def _header(kind: Kind, contents: Contents) -> bytes:
    layout, size = {}, 0
    for name, array in contents.arrays.items():
        layout[name] = {"dtype": array.dtype.str, "shape": array.shape, "offset": size}
        size += array.nbytes + _padding(array.nbytes)
    header = {"kind": kind.name, "version": kind.version, "fields": contents.fields}
    text = json.dumps(header | {"arrays": layout}, allow_nan=False).encode()
    return MAGIC + _LENGTH.pack(len(text)) + text


def size(kind: Kind, contents: Contents) -> int:
    pieces = (len(_header(kind, contents)), *(array.nbytes for array in contents.arrays.values()))
    return sum(piece + _padding(piece) for piece in pieces)


def write(path: PathLike, kind: Kind, contents: Contents) -> None:
    with writing(path) as stream:
        stream.write((header := _header(kind, contents)) + bytes(_padding(len(header))))
        for array in contents.arrays.values():
            for window in windows_of(np.ascontiguousarray(array).reshape(-1)):
                stream.write(window.data)
            stream.write(bytes(_padding(array.nbytes)))


@contextmanager
def read(stream: io.BufferedReader, name: str, kind: Kind) -> Iterator[Contents]:
    """Maps the file. A missing or ill-typed entry met inside the block is reported as damage."""
    if not stream.peek(len(MAGIC)).startswith(MAGIC):
        raise InputError(f"{name}: this is not a wfstlm {kind.name}")
    data: Any = (
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        if stream.seekable()
        else stream.read()
    )
    try:
        start = len(MAGIC) + _LENGTH.size
        end = start + _LENGTH.unpack_from(data, len(MAGIC))[0]
        header = json.loads(data[start:end])
        if header["kind"] != kind.name:
            raise InputError(f"{name}: expected a wfstlm {kind.name}, found its {header['kind']}")
        if header["version"] > kind.version:
            raise InputError(
                f"{name}: format version {header['version']} is newer than {kind.version}, "
                "the last that this release reads; upgrade wfstlm"
            )
        body = memoryview(data)[end + _padding(end) :]
        yield Contents(
            header["fields"], {key: _array(body, **spec) for key, spec in header["arrays"].items()}
        )
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
        struct.error,
    ) as e:
        if type(e) is InputError and str(e).startswith(f"{name}: "):
            raise
        raise InputError(
            f"{name}: the {kind.name} is cut short or damaged ({e}); build or copy it again"
        ) from None


def text_array(text: str) -> NDArray[np.uint8]:
    return np.frombuffer(text.encode(), np.uint8)


def _array(body: memoryview, dtype: str, shape: list[int], offset: int) -> NDArray[Any]:
    if dtype not in _DTYPES or min(shape) < 0 or offset % _ALIGNMENT or len(shape) > 8:
        raise ValueError("an array has an impossible type, shape or place")
    if not all(type(size) is int for size in shape):
        raise ValueError("an array's shape is not numbers")
    return np.frombuffer(body, dtype, math.prod(shape), offset).reshape(shape)


def _padding(size: int) -> int:
    return -size % _ALIGNMENT
