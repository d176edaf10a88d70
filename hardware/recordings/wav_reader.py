"""Reading WAV as recorders leave it. Libraries trust the lengths in its header, which are often wrong."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ...errors import InputError
from .recording import Recording, SampleType, agreed_rate

MAGIC = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff")
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WRAP = 1 << 32
_UNKNOWN_LENGTH = 0x7FFF0000
"""Recorders put about 2 or 4 GiB in the header until they know better."""
_TAIL = 1 << 16


class _Chunk(NamedTuple):
    name: bytes
    start: int
    size: int


@dataclass(frozen=True)
class _Chunks:
    file: BinaryIO
    length: int
    order: str
    wave64: bool

    def padded(self, end: int) -> int:
        return end + -end % (8 if self.wave64 else 2)

    def walk(self, position: int) -> Iterator[_Chunk]:
        layout = struct.Struct("<4s12xQ" if self.wave64 else f"{self.order}4sI")
        while position + layout.size <= self.length:
            self.file.seek(position)
            name, size = layout.unpack(self.file.read(layout.size))
            size -= layout.size * self.wave64
            if size < 0 or not re.fullmatch(rb"[\w ]{4}", name):
                return
            yield _Chunk(name, position + layout.size, size)
            position = self.padded(position + layout.size + size)

    def after(self, end: int) -> list[_Chunk] | None:
        """The chunks from here to the end of the file, or None if what is there is not chunks."""
        rest = list(self.walk(self.padded(end)))
        last = rest[-1].start + rest[-1].size if rest else end
        return rest if last <= self.length <= self.padded(last) else None

    def read(self, chunk: _Chunk) -> bytes:
        self.file.seek(chunk.start)
        return self.file.read(min(chunk.size, _TAIL))


def read_wav(path: Path, sample_rate_hz: float | None, as_it_is: bool) -> Recording:
    """Open a WAV file. With `as_it_is`, a file that is shorter than its header says is read all the same."""
    with path.open("rb") as file:
        magic = file.read(4)
        chunks = _Chunks(file, path.stat().st_size, ">" if magic == b"RIFX" else "<", magic == b"riff")
        head: dict[bytes, _Chunk] = {}
        for chunk in chunks.walk(40 if chunks.wave64 else 12):
            head[chunk.name] = chunk
            if chunk.name == b"data":
                break
        if magic not in MAGIC or not {b"fmt ", b"data"} <= head.keys():
            raise InputError("is cut off, or not a WAV: it has no format followed by samples")
        sample_type, rate_hz = _format(chunks.read(head[b"fmt "]), chunks.order)
        data = head[b"data"]
        if b"ds64" in head:
            data = data._replace(size=int.from_bytes(chunks.read(head[b"ds64"])[8:16], "little"))
        extents = _extents(chunks, data, as_it_is)
    extents = [(start, size - size % sample_type.size) for start, size in extents]
    stated, held = data.size // sample_type.size, extents[0][1] // sample_type.size
    note = f"The WAV header's length is wrong: all {held:,} samples in the file were read."
    rate = agreed_rate(rate_hz, sample_rate_hz)
    return Recording(path, sample_type, tuple(extents), rate, notes=(note,) * (stated != held))


def _format(body: bytes, order: str) -> tuple[SampleType, int]:
    if len(body) < 16:
        raise InputError("is cut off within its format")
    tag, channels, rate_hz, _, block, _ = struct.unpack_from(f"{order}HHIIHH", body)
    if tag == _EXTENSIBLE and len(body) >= 28:
        (tag,) = struct.unpack_from(f"{order}I", body, 24)
    if channels not in {1, 2}:
        raise InputError(f"has {channels} channels; it must have two channels, I and Q, or one of audio")
    width = block / channels
    if width not in {_INTEGER: (1, 2, 3, 4, 8), _FLOAT: (4, 8)}.get(tag, ()):
        raise InputError(f"is compressed or damaged (WAV format {tag}, {width:g} bytes a value); save it as PCM")
    kind = "f" if tag == _FLOAT else "u" if width == 1 else "i"
    return SampleType(f"{order}{kind}{width:.0f}", real=channels == 1), rate_hz


def _extents(chunks: _Chunks, data: _Chunk, as_it_is: bool) -> list[tuple[int, int]]:
    """Where the file's samples lie.

    A length is believed, to within multiples of 4 GiB, only if whole chunks fill the rest of the file.
    """
    room = chunks.length - data.start
    for size in range(data.size, room + 1, _WRAP):
        if any(chunk.name in MAGIC for chunk in chunks.walk(chunks.padded(data.start + size))):
            raise InputError("is several WAV files end to end; split it, or join them with a sound editor")
        if (rest := chunks.after(data.start + size)) is not None:
            return [(data.start, size), *((chunk.start, chunk.size) for chunk in rest if chunk.name == b"data")]
    if room < data.size < _UNKNOWN_LENGTH and not as_it_is:
        raise InputError(
            f"is cut off: it has {room:,} bytes of the {data.size:,} that its header states; "
            "give its --format to read what there is"
        )
    chunks.file.seek(tail := max(data.start, chunks.length - _TAIL))
    tags = [tail + found.start() for found in re.finditer(rb"LIST|auxi|id3 |ID3 |bext|iXML", chunks.file.read())]
    return [(data.start, next((tag for tag in tags if chunks.after(tag)), chunks.length) - data.start)]
