"""The constellation and the frame that a plan gives a PSK or QAM modem."""

from collections.abc import Sequence

import numpy as np

from ....errors import InputError
from ...signal.frame import Frame
from ...signal.modulation import MODULATIONS, Modulation, unit_power
from ..keys import CarrierKeys, FramingKeys
from ..linear import in_slot
from ..registry import ModemKeys, Settings, modulation_names

MAX_POINTS = 64
_PREAMBLE_SYMBOLS = (8, 4096)


def custom_modulation(points: Sequence[complex], like: Modulation | None = None) -> Modulation:
    """Someone else's constellation, at any scale. `like` is the built-in one that it stands in for."""
    count = len(points)
    if count < 2 or count > MAX_POINTS or count & (count - 1):
        raise InputError(f"has {count} points; it needs a power of two from 2 to {MAX_POINTS}")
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
    """The frame that a plan's keys describe."""
    modem, table = settings[ModemKeys], settings[FramingKeys]
    modulation = _modulation(modem.modulation, settings[CarrierKeys])
    width = modulation.bits_per_symbol
    if table.pilot_spacing == 1:
        raise InputError("frame.pilot_spacing: 1 leaves no room for payload; use 2 or more, or 0 for no pilots")
    if table.preamble_bits is not None:
        symbols, spare = divmod(len(table.preamble_bits), width)
        if spare or not _PREAMBLE_SYMBOLS[0] <= symbols <= _PREAMBLE_SYMBOLS[1]:
            raise InputError(
                f"frame.preamble_bits: has {len(table.preamble_bits)} bits; it must make "
                f"{_PREAMBLE_SYMBOLS[0]} to {_PREAMBLE_SYMBOLS[1]} whole symbols of {width} bits"
            )
    return in_slot(Frame(modulation, settings.payload, table.pilot_spacing, table.preamble_bits), settings)
