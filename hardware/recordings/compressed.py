"""Reading compressed SigMF archives, within limits."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, BinaryIO

from ...errors import InputError
from .recording import Recording, Scratch
from .sigmf_reader import LARGEST_METADATA, Metadata, data_beside, described, only_metadata, read_archive

_OPENERS: dict[str, Callable[[BinaryIO], Any]] = {".gz": gzip.open, ".xz": lzma.open, ".bz2": bz2.open}
SUFFIXES = (*_OPENERS, ".zip")
_FREE_BYTES, _GREATEST_RATIO, _MAX_BYTES = 64 << 20, 100, 16 << 30


def read_compressed(path: Path, sample_rate_hz: float | None) -> Recording:
    with path.open("rb") as file:
        try:
            if opener := _OPENERS.get(path.suffix.lower()):
                with opener(file) as stream:
                    scratch = Scratch(_unpacked(stream, file))
                recording = read_archive(scratch.path, sample_rate_hz)
            else:
                scratch, recording = _read_zip(file, sample_rate_hz)
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
            raise InputError(f"is cut off, locked or not a {path.suffix} file ({error})") from None
    return replace(recording, path=path, scratch=scratch)


def _read_zip(file: BinaryIO, sample_rate_hz: float | None) -> tuple[Scratch, Recording]:
    with zipfile.ZipFile(file) as archive:
        meta = only_metadata(archive.namelist())
        with archive.open(meta) as stream:
            metadata = Metadata.parse(stream.read(LARGEST_METADATA))
        with archive.open(data_beside(meta, metadata, archive.namelist())) as stream:
            scratch = Scratch(_unpacked(stream, file))
    return scratch, described(metadata, scratch.path, 0, scratch.path.stat().st_size, sample_rate_hz)


def _unpacked(stream: IO[bytes], packed: BinaryIO) -> Iterator[bytes]:
    return within_limits(iter(lambda: stream.read(1 << 20), b""), packed)


def within_limits(parts: Iterator[bytes], packed: BinaryIO) -> Iterator[bytes]:
    """Pass on the parts that are unpacked from a file, and refuse it once they are too many."""
    first, total = packed.tell(), 0
    for part in parts:
        total += len(part)
        if total > min(_FREE_BYTES + _GREATEST_RATIO * (packed.tell() - first), _MAX_BYTES):
            raise InputError(
                f"unpacks to over {_GREATEST_RATIO} times its size, or over {_MAX_BYTES >> 30} GiB; "
                "if you trust it, unpack it yourself"
            )
        yield part
