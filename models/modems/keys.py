"""The plan keys that several modems share, and the payload that those of [frame] describe."""

from dataclasses import dataclass
from typing import Annotated, NoReturn

from pydantic import BeforeValidator as Check
from pydantic import Field

from ...errors import InputError
from ..codes.code import codes
from ..keys import units
from ..keys.fields import OneOf, Ranged, Table, Whole, bit_string, flag, point_list, refuse_any
from ..signal.messages import MESSAGES, MessageFormat
from ..signal.payload import Payload
from ..signal.prbs import PATTERNS

MAX_PAYLOAD_BITS = 1 << 20
_DEFAULT_PAYLOAD_BITS = 1216


class PayloadKeys(Table):
    TABLE = "frame"

    payload_size: Annotated[int, Check(Whole(1, MAX_PAYLOAD_BITS))] | None = None
    pattern: Annotated[str, Check(OneOf([*PATTERNS, "traffic"]))] = "prbs23"
    message: Annotated[str, Check(OneOf(["none", *MESSAGES]))] = "none"
    payload_bits: Annotated[str, Check(bit_string)] | None = None


@dataclass(frozen=True)
class Traffic(Payload):
    """Someone else's payloads. Nobody knows them, so they can be neither sent nor compared."""

    def refuse(self) -> NoReturn:
        raise InputError(
            'frame.pattern: "traffic" is for `railber receive`, on a recording of an 802.11 network; to send frames '
            "or count bits, choose a test pattern such as prbs23"
        )

    @property
    def opening_state(self) -> int:
        self.refuse()

    def state_from(self, random_number: int) -> int:
        self.refuse()


def build_payload(frame: PayloadKeys) -> Payload:
    """The payload that the keys of [frame] describe."""
    if frame.pattern == "traffic":
        known = {"frame.message": frame.message != "none", "frame.payload_bits": frame.payload_bits}
        refuse_any(known, 'cannot stand with frame.pattern = "traffic", whose payloads are unknown')
        return Traffic(frame.payload_size or _DEFAULT_PAYLOAD_BITS, "")
    if frame.message != "none":
        # The message decides the size, so that it can stand over a preset that gives one.
        refuse_any({"frame.payload_bits": frame.payload_bits}, "cannot stand with frame.message")
        message = MESSAGES[frame.message]
        return (
            Payload(message.size, message)
            if isinstance(message, MessageFormat)
            else Payload(message, PATTERNS[frame.pattern])
        )
    if frame.payload_bits is None:
        return Payload(frame.payload_size or _DEFAULT_PAYLOAD_BITS, PATTERNS[frame.pattern])
    size = len(frame.payload_bits)
    if size > MAX_PAYLOAD_BITS or frame.payload_size not in {None, size}:
        limit = f"frame.payload_size is {frame.payload_size}" if frame.payload_size else "that is over the limit"
        raise InputError(f"frame.payload_bits: has {size:,} bits, but {limit}")
    return Payload(size, frame.payload_bits)


class CarrierKeys(Table):
    TABLE = "modem"

    constellation: Annotated[tuple[tuple[float, float], ...], Check(point_list)] | None = None
    rolloff: Annotated[float, Check(Ranged(units.NUMBER, 0.05, 1))] = 0.35
    antennas: Annotated[int, Check(Whole(1, 4))] = 1
    equaliser: Annotated[bool, Check(flag)] = Field(True, exclude=True)


class FramingKeys(Table):
    TABLE = "frame"

    pilot_spacing: Annotated[int, Check(Whole(0, 1024))] = 16
    preamble_bits: Annotated[str, Check(bit_string)] | None = None


class CodingKeys(Table):
    TABLE = "modem"

    fec: Annotated[str, Check(lambda name: OneOf(["none", *codes()])(name))] = "none"
