"""Reading a MATLAB file. SciPy lists its variables, but loads each whole, so the samples are streamed here."""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from .array_reader import ArrayColumn, check_shape, from_columns, rate_and_notes
from .compressed import within_limits
from .recording import Recording, SampleType, Scratch, agreed_rate

MATLAB_MAGIC = b"MATLAB"
_RATE_NAMES = ("fs", "samplerate", "sample_rate", "samp_rate")
_HEADER_BYTES, _COMPRESSED, _COMPLEX, _BLOCK = 128, 15, 0x800, 1 << 20
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
"""MATLAB may store a variable in a narrower type than its class."""


def read_matlab(path: Path, sample_rate_hz: float | None, usual_rate_hz: float | None) -> Recording:
    from scipy import io

    try:
        if (version := io.matlab.matfile_version(str(path))[0]) > 1:
            raise InputError("is in MATLAB's format 7.3; save it with -v7")
        variables = io.whosmat(str(path))
        sizes = {name: math.prod(shape) for name, shape, kind in variables if _is_numeric(kind)}
        long = [name for name, size in sizes.items() if size > 64]
        if len(long) != 1:
            raise InputError(f"must hold one long array of samples, but has {', '.join(long) or 'none'}")
        for name in [name for name, size in sizes.items() if size == 1 and name.lower() in _RATE_NAMES][:1]:
            stated = io.loadmat(str(path), variable_names=[name])[name]
            sample_rate_hz = agreed_rate(float(stated.real.item()), sample_rate_hz)
        index, (_, shape, kind) = next(each for each in enumerate(variables) if each[1][0] == long[0])
        if version:
            with path.open("rb") as file:
                order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
                unpacked = Scratch(within_limits(_variable(file, order, index), file))
            source, parts = unpacked.path, _parts(unpacked.path, order, math.prod(shape))
        else:
            source, parts = path, _parts_in_format_4(path, index)
        in_pairs = check_shape(shape[::-1], np.dtype(complex if len(parts) == 2 else kind))
        columns, sample_type = parts if in_pairs else parts[0].halves(), SampleType(np.dtype(kind).str)
        return from_columns(path, source, columns, sample_type, *rate_and_notes(sample_rate_hz, usual_rate_hz))
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OSError, struct.error, zlib.error, io.matlab.MatReadError) as error:
        raise InputError(f"is cut off or damaged ({error})") from None


def _is_numeric(matlab_class: str) -> bool:
    return matlab_class in {"single", "double"} or "int" in matlab_class


def _variable(file: BinaryIO, order: str, index: int) -> Iterator[bytes]:
    """The bytes of the file's element number `index`, from its tag on."""
    for _ in range(index):
        file.seek(struct.unpack(f"{order}4xI", file.read(8))[0], 1)
    kind, size = struct.unpack(f"{order}II", tag := file.read(8))
    blocks = (file.read(min(_BLOCK, size - start)) for start in range(0, size, _BLOCK))
    return _inflated(blocks) if kind == _COMPRESSED else chain([tag], blocks)


def _inflated(blocks: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for block in blocks:
        yield inflater.decompress(block, _BLOCK)
        while part := inflater.decompress(inflater.unconsumed_tail, _BLOCK):
            yield part
    if not inflater.eof:
        raise ValueError("its samples end early")


def _parts(path: Path, order: str, count: int) -> list[ArrayColumn]:
    """Find an array's real and imaginary parts in a file of format 5.

    An array is its flags, shape and name, then its real part and any imaginary one, each padded to 8 bytes.
    """
    with path.open("rb") as file:
        is_complex, parts, at = struct.unpack(f"{order}16xI", file.read(20))[0] & _COMPLEX, [], 8
        for _ in range(5 if is_complex else 4):
            file.seek(at)
            stored, size = struct.unpack(f"{order}II", file.read(8))
            is_in_tag = stored >> 16
            parts.append((stored, at + 8, size))
            at += 8 if is_in_tag else 8 + size + -size % 8
    columns = [ArrayColumn(offset, np.dtype(order + _STORED[stored]), count) for stored, offset, _ in parts[3:]]
    if any(size != count * each.stored.itemsize for (_, _, size), each in zip(parts[3:], columns, strict=True)):
        raise ValueError("its samples do not fill their shape")
    return columns


def _parts_in_format_4(path: Path, index: int) -> list[ArrayColumn]:
    """Find an array's real and imaginary parts in a file of format 4.

    Each array is five numbers, its name, its real part and any imaginary one.
    """
    at = 0
    for _ in range(index + 1):
        header = np.fromfile(path, "<u4", 5, offset=at)
        code, rows, across, is_complex, name_bytes = (header if header[0] < 1000 else header.byteswap()).tolist()
        stored = np.dtype("<>"[code // 1000] + ("f8", "f4", "i4", "i2", "u2", "u1")[code // 10 % 10])
        first, size = at + 20 + name_bytes, rows * across * stored.itemsize
        at = first + size * (1 + is_complex)
    return [ArrayColumn(first + size * part, stored, rows * across) for part in range(1 + is_complex)]
