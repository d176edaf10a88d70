"""The PSDU, which is what an 802.11b or 802.11g frame carries: whole octets, each sent with its lowest bit first."""

import zlib
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator as Check

from ....arrays import Bits
from ....errors import InputError
from ...keys.fields import Table, flag, refuse_any
from ...signal.messages import SLOTS_S
from ...signal.payload import Payload
from ..keys import CarrierKeys, CodingKeys, FramingKeys, PayloadKeys
from ..registry import Settings

MAX_OCTETS = 4095
CHECKSUM_BITS = 32


class PsduKeys(Table):
    TABLE = "frame"

    checksum: Annotated[bool, Check(flag)] = False


def low_bit_first(value: int, width: int) -> Bits:
    """The lowest `width` bits of a number, in the order in which 802.11 sends them."""
    return (value >> np.arange(width) & 1).astype(np.uint8)


def value_of(bits: Bits) -> int:
    """The inverse of `low_bit_first`."""
    return int(bits @ (1 << np.arange(len(bits))))


def _checksum(bits: Bits) -> Bits:
    return low_bit_first(zlib.crc32(np.packbits(bits, bitorder="little").tobytes()), CHECKSUM_BITS)


def with_checksums(rows: Bits) -> Bits:
    """Each row, and then its frame check sequence: the CRC-32 of IEEE 802.3."""
    return np.hstack([rows, [_checksum(row) for row in rows]])


def checksum_holds(psdu: Bits) -> bool:
    """Whether a PSDU ends in its own CRC-32."""
    return len(psdu) > CHECKSUM_BITS and np.array_equal(_checksum(psdu[:-CHECKSUM_BITS]), psdu[-CHECKSUM_BITS:])


def standard_payload(settings: Settings, name: str) -> Payload:
    """The plan's payload, once the keys that the standard fixes have been refused."""
    carrier, framing = settings[CarrierKeys], settings[FramingKeys]
    fixed = {
        "modem.constellation": carrier.constellation,
        "modem.fec": settings[CodingKeys].fec != "none",
        "modem.antennas": carrier.antennas > 1,
        "frame.preamble_bits": framing.preamble_bits,
        "frame.pilot_spacing": framing.pilot_spacing and "pilot_spacing" in framing.model_fields_set,
        "frame.message": settings[PayloadKeys].message in SLOTS_S,
    }
    refuse_any(fixed, f"is no part of {name}")
    payload, room = settings.payload, MAX_OCTETS - settings[PsduKeys].checksum * CHECKSUM_BITS // 8
    if payload.size % 8 or payload.size > 8 * room:
        raise InputError(f"frame.payload_size: {name} carries whole octets, and at most {room}")
    return payload
