"""PTC messages with the field layouts of DOT/FRA/ORD-16/28, Tables 1 and 2, each at its greatest size.

The report gives sizes and a few values. Other values here are placeholders, and the key is not a secret.
"""

import hashlib
import hmac
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Bits

_KEY = b"railber"
_INTEGRITY_BITS = 32


@dataclass(frozen=True)
class Field:
    name: str
    bits: int
    value: int | None = None
    """None stands for pseudo-random content."""
    counts: bool = False
    """Whether the message's number is added to the value."""


@dataclass(frozen=True)
class MessageFormat:
    """Fields, then a truncated HMAC of them. The field called `number` counts messages and wraps round."""

    fields: tuple[Field, ...]

    @cached_property
    def spans(self) -> dict[str, slice]:
        ends = np.cumsum([field.bits for field in self.fields]).tolist()
        return {field.name: slice(end - field.bits, end) for field, end in zip(self.fields, ends, strict=True)}

    @property
    def size(self) -> int:
        return sum(field.bits for field in self.fields) + _INTEGRITY_BITS

    @property
    def period(self) -> int:
        return 1 << self.spans["number"].stop - self.spans["number"].start

    @property
    def varying(self) -> slice:
        """The bits that tell one message from another."""
        return slice(next(self.spans[field.name].start for field in self.fields if field.value is None), None)

    def bits(self, number: int) -> Bits:
        content = int.from_bytes(hashlib.shake_128(number.to_bytes(8)).digest(self.size // 8))
        packed = 0
        for field in self.fields:
            value = (
                content >> self.spans[field.name].start if field.value is None else field.value + field.counts * number
            )
            packed = packed << field.bits | value % (1 << field.bits)
        body = packed.to_bytes((self.size - _INTEGRITY_BITS) // 8)
        return np.unpackbits(np.frombuffer(body + hmac.digest(_KEY, body, "sha1")[: _INTEGRITY_BITS // 8], np.uint8))

    def number_in(self, bits: Bits) -> int:
        return int("".join(map(str, bits[self.spans["number"]])), 2)


SIGNALLING = MessageFormat(
    (
        Field("protocol version", 8, 4),
        Field("message type", 16, 1000),
        Field("message version", 8, 1),
        Field("flags", 8, 0x11),
        Field("data length", 24, 0),
        Field("number", 32, 0, counts=True),
        Field("time", 32, 1_700_000_000, counts=True),
        Field("variable header size", 8, 132),
        Field("time to live", 16, 120),
        Field("routing quality of service", 16, 0),
        Field("source", 512),
        Field("destination", 512),
    )
)

WAYSIDE_STATUS = MessageFormat(
    (
        Field("address", 40, 712_345_678_901),
        Field("beacon time to live", 1, 1),
        Field("vital message type", 6, 1),
        Field("vital message version", 5, 1),
        Field("time modulo 16", 4, 0, counts=True),
        Field("number", 8, 0, counts=True),
        Field("device status", 1944),
    )
)

MESSAGES: dict[str, MessageFormat | int] = {
    "signalling": SIGNALLING,
    "wayside-status": WAYSIDE_STATUS,
    "acses-288": 288,
    "acses-464": 464,
    "acses-760": 760,
    "td220x": 8 * 133,
}
"""Meyers gives only the sizes of ACSES messages, and GE's manual that of a TD220X slot. They carry the test pattern."""

ACSES_SLOTS, ACSES_EPOCH_S = 30, 3.0

SLOTS_S = {name: ACSES_EPOCH_S / ACSES_SLOTS for name in MESSAGES if name.startswith("acses")} | {"td220x": 1 / 8}
"""How long a slot lasts, for the messages that are sent in slots."""
