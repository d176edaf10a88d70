"""Frequency hopping: the hop plan, and the stream of frames that the hops carry.

Each hop is one short frame of the modem that hops, with a sync word of its own, and then a silent guard in which the
frequency changes. The stream runs on from hop to hop, so a code is interleaved over several channels.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Bits, Complexes, Integers, Reals
from .frame import Frame
from .modulation import Modulation
from .prbs import Prbs
from .sequences import m_sequence

SYNC_SYMBOLS = 15


@dataclass(frozen=True)
class Stream(Frame):
    """A frame as hops carry it: constellation points alone. The hops have the pilots, and chain any phase steps."""

    @classmethod
    def of(cls, frame: Frame) -> "Stream":
        first, last = (frame.modulation.label_bits[index] for index in _opposite_points(frame.modulation))
        preamble = "".join(str(bit) for chip in m_sequence(6) for bit in (first if chip > 0 else last))
        return cls(frame.modulation, frame.payload, 0, frame.preamble_bits or preamble)

    @property
    def chains_steps(self) -> bool:
        return False

    def sent_bits(self, payload_bits: Bits) -> Bits:
        """The bits of whole frames, from rows of payload."""
        labels = np.argmin(np.abs(self.template[:, None] - self.modulation.table), axis=1)
        labels[self.data_positions] = 0
        frames = np.tile(self.modulation.label_bits[labels].ravel(), (len(payload_bits), 1))
        frames[:, len(self.preamble) * self.bits_per_symbol :][:, : self.air_size] = payload_bits
        return frames

    def _reference(self, sequence: Prbs, positions: Integers) -> Complexes:
        points = self.modulation.table[list(_opposite_points(self.modulation))]
        return points[sequence.bits(sequence.period, len(positions))]


def _opposite_points(modulation: Modulation) -> tuple[int, int]:
    """The labels of the point nearest to unit power, and of the one nearest to its negative."""
    points = np.array(modulation.points)
    first = int(np.argmin(np.round(np.abs(np.abs(points) - 1), 6)))
    return first, int(np.argmin(np.abs(points + points[first])))


@dataclass(frozen=True)
class Hopping:
    """A hop plan. Times are in the modem's symbols."""

    channels: int
    spacing_hz: float
    seed: int
    dwell: int
    """From one hop to the next."""
    length: int
    """Of a hop without its guard."""
    capacity: int
    """How many of the stream's symbols a hop carries."""
    stream: Stream
    width: float = 1.0
    """The band that holds most of a hop's energy, in symbol rates."""

    @cached_property
    def pattern(self) -> Integers:
        """Every channel once, in an order that the seed decides. It repeats."""
        ranks = [hashlib.sha256(f"{self.seed}:{channel}".encode()).digest() for channel in range(self.channels)]
        return np.array(sorted(range(self.channels), key=ranks.__getitem__))

    @property
    def offsets_hz(self) -> Reals:
        """Each channel's distance from the carrier."""
        return (np.arange(self.channels) - (self.channels - 1) / 2) * self.spacing_hz

    def hops_for(self, frames: int) -> int:
        return -(-frames * self.stream.length // self.capacity)
