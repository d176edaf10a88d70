"""The keys that describe the waveform: [modem], [frame], [dsss] and [fhss]."""

from collections import ChainMap
from typing import Annotated, Any

from pydantic import BeforeValidator as Check
from pydantic import Field

from ..keys import units
from ..keys.fields import OneOf, Ranged, Table, Whole, bit_string, flag, point_list
from ..signal.messages import MESSAGES
from ..signal.modulation import MODULATIONS
from ..signal.prbs import PATTERNS
from .dsss.sequences import CODES

WIFI = "802.11b"
MOST_PAYLOAD_BITS = 1 << 20
MOST_SAMPLES_PER_SYMBOL = 256

Duration = Annotated[float, Check(Ranged(units.DURATION, 0, 100))]


class ModemTable(Table):
    modulation: Annotated[str, Check(OneOf(ChainMap[str, Any]({WIFI: None}, MODULATIONS)))] | None = None
    constellation: Annotated[tuple[tuple[float, float], ...], Check(point_list)] | None = None
    bit_rate_bps: Annotated[float, Check(Ranged(units.BIT_RATE, 1, 1e9))] = Field(alias="bit_rate")
    rolloff: Annotated[float, Check(Ranged(units.NUMBER, 0.05, 1))] = 0.35
    samples_per_symbol: Annotated[int, Check(Whole(2, MOST_SAMPLES_PER_SYMBOL))] | None = None
    receiver: Annotated[str, Check(OneOf(["tracking", "ideal"]))] = "tracking"
    fec: Annotated[str, Check(OneOf(["none", "conv-k7"]))] = "none"
    spreading: Annotated[str, Check(OneOf(["none", "dsss", "fhss"]))] | None = None
    antennas: Annotated[int, Check(Whole(1, 4))] = 1
    equaliser: Annotated[bool, Check(flag)] = True
    implementation_loss_db: Annotated[float, Check(Ranged(units.DECIBELS, 0, 60))] = Field(
        0.0, alias="implementation_loss"
    )


class FrameTable(Table):
    payload_size: Annotated[int, Check(Whole(1, MOST_PAYLOAD_BITS))] | None = None
    pattern: Annotated[str, Check(OneOf(PATTERNS))] = "prbs23"
    message: Annotated[str, Check(OneOf(["none", *MESSAGES]))] = "none"
    pilot_spacing: Annotated[int, Check(Whole(0, 1024))] = 16
    preamble_bits: Annotated[str, Check(bit_string)] | None = None
    payload_bits: Annotated[str, Check(bit_string)] | None = None


class DsssTable(Table):
    code: Annotated[str, Check(OneOf(["none", *CODES]))] = "none"


class FhssTable(Table):
    channels: Annotated[int, Check(Whole(1, 128))] | None = None
    spacing_hz: Annotated[float, Check(Ranged(units.FREQUENCY, 1, 1e9))] | None = Field(None, alias="spacing")
    dwell_s: Duration | None = Field(None, alias="dwell")
    guard_s: Duration | None = Field(None, alias="guard")
    seed: Annotated[int, Check(Whole(0, 2**63))] = 1
