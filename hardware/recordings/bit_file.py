"""Reading a receiver's bits: one a byte, text of zeros and ones, or eight a byte with the first highest."""

import codecs
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ...arrays import Bits
from ...errors import InputError

_CHUNK = 1 << 18
_SEPARATORS = b' \t\r\n\f\x1a,;_[]"'
_BYTE_ORDER_MARKS = {codecs.BOM_UTF8: b"", codecs.BOM_UTF16_LE: b"\0", codecs.BOM_UTF16_BE: b"\0"}
"""Each with what its encoding puts between characters."""
_BYTES_TO_TELL_BY = 64


def read_bits(file: BinaryIO, name: str, packed: bool) -> Iterator[Bits]:
    data, done, bits_read = file.read(_CHUNK), 0, 0
    mark = next((mark for mark in _BYTE_ORDER_MARKS if data.startswith(mark)), b"")
    is_text = not packed and data[:1] not in b"\0\1"
    separators = _SEPARATORS + _BYTE_ORDER_MARKS.get(mark, b"")
    if is_text:
        data, done = data[len(mark) :], len(mark)
    if packed and len(data) >= _BYTES_TO_TELL_BY and _holds_single_bits(data):
        raise InputError(f"{name}: holds one bit a byte, or text; drop --packed")
    while data:
        bits = np.frombuffer(data.translate(None, separators) if is_text else data, np.uint8)
        bits = np.unpackbits(bits) if packed else bits - np.uint8(ord("0")) if is_text else bits
        if bits.max(initial=0) > 1:
            at = len(data) - len(data.lstrip(b"01" + separators if is_text else b"\0\1"))
            raise InputError(
                f"{name}: byte {done + at:,} is {repr(data[at : at + 1])[1:]}, which is not a bit. Give one bit a "
                "byte, or text of only zeros and ones; for eight bits a byte, add --packed"
            )
        yield bits
        done, bits_read, data = done + len(data), bits_read + len(bits), file.read(_CHUNK)
    if not bits_read:
        raise InputError(f"{name}: holds no bits")


def _holds_single_bits(data: bytes) -> bool:
    return set(data) == {0, 1} or set(data) - set(_SEPARATORS) == set(b"01")
