"""The plan keys of a single-carrier modem, and the frame that they describe."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator as Check
from pydantic import Field

from ....errors import InputError
from ...codes.code import codes
from ...keys import units
from ...keys.fields import OneOf, Ranged, Table, Whole, bit_string, flag, point_list
from ...signal.messages import SLOTS_S
from ...signal.modulation import MODULATIONS, Modulation, unit_power
from ..payload_keys import PayloadKeys, build_payload
from ..registry import MOST_FRAME_SAMPLES, ModemKeys, Settings, modulation_names
from .frame import Frame

MOST_POINTS = 64
_PREAMBLE_SYMBOLS = (8, 4096)


class CarrierKeys(Table):
    TABLE = "modem"

    constellation: Annotated[tuple[tuple[float, float], ...], Check(point_list)] | None = None
    rolloff: Annotated[float, Check(Ranged(units.NUMBER, 0.05, 1))] = 0.35
    fec: Annotated[str, Check(lambda name: OneOf(["none", *codes()])(name))] = "none"
    antennas: Annotated[int, Check(Whole(1, 4))] = 1
    equaliser: Annotated[bool, Check(flag)] = Field(True, exclude=True)


class FramingKeys(Table):
    TABLE = "frame"

    pilot_spacing: Annotated[int, Check(Whole(0, 1024))] = 16
    preamble_bits: Annotated[str, Check(bit_string)] | None = None


def custom_modulation(points: Sequence[complex], like: Modulation | None = None) -> Modulation:
    """Someone else's constellation, at any scale. `like` is the built-in one that it stands in for."""
    count = len(points)
    if count < 2 or count > MOST_POINTS or count & (count - 1):
        raise InputError(f"has {count} points; it needs a power of two from 2 to {MOST_POINTS}")
    if like and count != len(like.points):
        raise InputError(f"has {count} points where modem.modulation has {len(like.points)}")
    largest = max(map(abs, points))
    if min(map(abs, points)) <= 0.01 * largest:
        raise InputError("has a point at the origin, which carries no phase to measure by")
    custom = Modulation(unit_power([point / largest for point in points]), bool(like and like.differential))
    if np.min(custom.distances + np.eye(count)) < 1e-3:
        raise InputError("has two points in the same place")
    if like and like.differential and not np.allclose(custom.distances, like.distances, atol=1e-3):
        raise InputError("must be the built-in phase steps, turned or mirrored, for a differential modulation")
    return custom


def _modulation(name: str | None, modem: CarrierKeys) -> Modulation:
    named = MODULATIONS[name] if name else None
    if modem.constellation is not None:
        try:
            return custom_modulation([complex(*pair) for pair in modem.constellation], named)
        except InputError as error:
            raise InputError(f"modem.constellation: {error}") from None
    if named is None:
        raise InputError(f"modem.modulation: is missing; choose from {', '.join(modulation_names())}")
    return named


def build_frame(settings: Settings) -> Frame:
    modem, table, message = settings[ModemKeys], settings[FramingKeys], settings[PayloadKeys].message
    modulation = _modulation(modem.modulation, settings[CarrierKeys])
    width = modulation.bits_per_symbol
    rate_hz = modem.bit_rate_bps / width
    if table.pilot_spacing == 1:
        raise InputError("frame.pilot_spacing: 1 leaves no room for payload; use 2 or more, or 0 for no pilots")
    if table.preamble_bits is not None:
        symbols, spare = divmod(len(table.preamble_bits), width)
        if spare or not _PREAMBLE_SYMBOLS[0] <= symbols <= _PREAMBLE_SYMBOLS[1]:
            raise InputError(
                f"frame.preamble_bits: has {len(table.preamble_bits)} bits; it must make "
                f"{_PREAMBLE_SYMBOLS[0]} to {_PREAMBLE_SYMBOLS[1]} whole symbols of {width} bits"
            )
    fec = codes().get(settings[CarrierKeys].fec)
    frame = Frame(modulation, build_payload(settings[PayloadKeys]), table.pilot_spacing, table.preamble_bits, fec)
    if message in SLOTS_S:
        slot = round(SLOTS_S[message] * rate_hz)
        if not frame.length <= slot <= MOST_FRAME_SAMPLES:
            raise InputError(
                f"frame.message: {message} takes {frame.length} symbols, which does not suit a slot of {slot} "
                "at this bit rate"
            )
        frame = replace(frame, slot_symbols=slot)
    return frame
