"""Channels in a band, and the traffic that one carries (DOT/FRA/ORD-16/28; Bandara et al.; Meyers)."""

import math
from dataclasses import dataclass

from ..physics import doppler_hz

REQUEST_SLOTS = 3
"""The slots of an epoch that ACSES keeps open for trains to ask for one."""


def whole(count: float) -> int:
    """How many fit. An exact fit is not lost to rounding."""
    return max(math.floor(count * (1 + 1e-12)), 0)


def guard_band_hz(speed_m_s: float, frequency_hz: float) -> float:
    """The guard band between channels: twice the greatest Doppler, as neighbours may shift towards each other.

    The source is DOT/FRA/ORD-16/28.
    """
    return 2 * doppler_hz(speed_m_s, frequency_hz)


def channel_width_hz(symbol_rate_hz: float, rolloff: float) -> float:
    """The width of a raised-cosine signal: the symbol rate times (1 + roll-off).

    >>> round(channel_width_hz(64e3, 0.3))
    83200
    """
    return symbol_rate_hz * (1 + rolloff)


def channel_room(band_hz: float, width_hz: float, guard_hz: float) -> float:
    """How many channels of width W fit a band B with guards G: n = (B - G) / (W + G), as there are n + 1 guards."""
    return (band_hz - guard_hz) / (width_hz + guard_hz)


def packet_rate_hz(bit_rate_bps: float, packet_bits: int) -> float:
    """How many packets a second a channel carries: the bit rate over a packet's bits."""
    return bit_rate_bps / packet_bits


def top_speed_m_s(overlap_m: float, packets: int, packet_bits: int, bit_rate_bps: float) -> float:
    """The speed at which a handover's packets just fit in the overlap of two cells (Bandara et al.).

    It is the overlap times the packet rate, over the number of packets.
    """
    return overlap_m * packet_rate_hz(bit_rate_bps, packet_bits) / packets


@dataclass(frozen=True)
class Tdma:
    """An epoch whose slots are half for trains and half for the base. Guard time and preambles are not counted."""

    bit_rate_bps: float
    epoch_s: float
    slots: int

    @property
    def slot_bits(self) -> int:
        return whole(self.bit_rate_bps * self.epoch_s / self.slots)

    def slots_for(self, message_bits: int) -> int | None:
        return math.ceil(message_bits / self.slot_bits) if self.slot_bits else None

    def trains(self, message_bits: int) -> int:
        """How many trains can each send one message an epoch."""
        slots = self.slots_for(message_bits)
        return max(self.slots // 2 - REQUEST_SLOTS, 0) // slots if slots else 0
