"""Reading what GNU Radio's File Meta Sink writes, with its headers attached or in a .hdr file."""

from pathlib import Path
from typing import Any

from ...errors import InputError
from .recording import Recording, SampleType, agreed_rate

HEADER_BYTES = 171
"""More than the fixed part of a header, in every release."""
_COMPONENTS = {0: "<i1", 1: "<i2", 2: "<i4", 5: "<f4", 6: "<f8"}
_FIELDS = {"rx_rate", "type", "cplx", "size", "strt", "bytes"}
_LONGEST_EXTRAS = 1 << 20


def is_file_meta(start: bytes) -> bool:
    return all(key in start for key in (b"rx_rate", b"strt", b"cplx"))


def _parsed(data: bytes) -> dict[str, Any]:
    import pmt

    try:
        return dict(pmt.to_python(pmt.deserialize_str(data)))
    except (RuntimeError, ValueError, TypeError):
        raise InputError("has a GNU Radio header that is cut off or damaged") from None


def read_file_meta(path: Path, headers: Path, sample_rate_hz: float | None) -> Recording:
    """Open a recording from GNU Radio's File Meta Sink. `headers` is the same path if they are attached."""
    from gnuradio.blocks import METADATA_HEADER_SIZE

    length, extents, kinds, frequency_hz, position = path.stat().st_size, [], set(), None, 0
    with headers.open("rb") as file:
        while fixed := file.read(METADATA_HEADER_SIZE):
            header = _parsed(fixed)
            if not header.keys() >= _FIELDS or not 0 <= header["strt"] - len(fixed) <= _LONGEST_EXTRAS:
                raise InputError("has a GNU Radio header that is cut off or damaged")
            extras = file.read(header["strt"] - len(fixed))
            frequency_hz = frequency_hz or (_parsed(extras).get("rx_freq") if b"rx_freq" in extras else None)
            position = file.tell() if headers == path else position
            # A sink that was never closed leaves its last length at 0.
            size = header["bytes"] or (0 if is_file_meta(file.peek(HEADER_BYTES)[:HEADER_BYTES]) else length)
            extents.append((position, min(size, length - position)))
            if extents[-1][1]:
                kinds.add((header["rx_rate"], header["type"], header["cplx"], header["size"]))
            position += extents[-1][1]
            if headers == path:
                file.seek(position)
    if len(kinds) != 1:
        raise InputError("changes its sample rate or type part way through" if kinds else "holds no samples")
    ((rate_hz, code, is_complex, item_size),) = kinds
    if code not in _COMPONENTS or not is_complex or item_size != SampleType(_COMPONENTS[code]).size:
        raise InputError("holds real samples or vectors; railber needs one stream of complex I/Q")
    whole = tuple((start, size - size % item_size) for start, size in extents)
    return Recording(path, SampleType(_COMPONENTS[code]), whole, agreed_rate(rate_hz, sample_rate_hz), frequency_hz)
