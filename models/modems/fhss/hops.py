"""Frequency hopping. The stream of frames is cut into hops, and each hop stands on its own.

A hop is a sync word, then symbols of the stream with pilots among them, then a silent guard in which the
frequency changes.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Complexes, Integers, Reals
from ...signal.modulation import MODULATIONS, Modulation
from ...signal.payload import Payload
from ...signal.prbs import Prbs
from ..dsss.sequences import m_sequence
from ..single_carrier.frame import Frame

SYNC_SYMBOLS = 15


@dataclass(frozen=True)
class _HopLayout(Frame):
    @cached_property
    def preamble(self) -> Complexes:
        return self._staggered(np.array(m_sequence(4), float), np.arange(SYNC_SYMBOLS))


@dataclass(frozen=True)
class _StreamedFrame(Frame):
    """Constellation points alone. If they are phase steps, it is the hops that chain them."""

    @property
    def chains_steps(self) -> bool:
        return False

    def _reference(self, sequence: Prbs, positions: Integers) -> Complexes:
        return self.modulation.table[list(_opposite_points(self))][sequence.bits(sequence.period, len(positions))]


def streamed_frame(frame: Frame) -> Frame:
    """The frame as hops carry it. They have the pilots, and they expect constellation points alone."""
    first, last = (frame.modulation.label_bits[index] for index in _opposite_points(frame))
    preamble = "".join(str(bit) for chip in m_sequence(6) for bit in (first if chip > 0 else last))
    return _StreamedFrame(frame.modulation, frame.payload, 0, frame.preamble_bits or preamble, frame.fec)


def _opposite_points(frame: Frame) -> tuple[int, int]:
    """The point nearest to unit power, and the one nearest to its negative."""
    points = np.array(frame.modulation.points)
    first = int(np.argmin(np.round(np.abs(np.abs(points) - 1), 6)))
    return first, int(np.argmin(np.abs(points + points[first])))


@dataclass(frozen=True)
class Hopping:
    """Times are in symbols, and the dwell includes the guard."""

    channels: int
    spacing_hz: float
    dwell: int
    guard: int
    pilot_spacing: int
    seed: int
    steps: Modulation | None = None
    """The stream's modulation if it is differential: each symbol then steps from the one before it in its hop."""

    @cached_property
    def pattern(self) -> Integers:
        """Every channel once, in an order that the seed decides. It repeats."""
        ranks = [hashlib.sha256(f"{self.seed}:{channel}".encode()).digest() for channel in range(self.channels)]
        return np.array(sorted(range(self.channels), key=ranks.__getitem__))

    @property
    def offsets_hz(self) -> Reals:
        """Each channel's distance from the carrier."""
        return (np.arange(self.channels) - (self.channels - 1) / 2) * self.spacing_hz

    @property
    def capacity(self) -> int:
        """Symbols of the stream in one hop."""
        room = self.dwell - self.guard - SYNC_SYMBOLS
        return room + room // -self.pilot_spacing if self.pilot_spacing else room

    @cached_property
    def layout(self) -> Frame:
        """A hop without its guard, as a frame whose payload symbols are those of the stream."""
        modulation = self.steps or MODULATIONS["bpsk"]
        return _HopLayout(modulation, Payload(self.capacity * modulation.bits_per_symbol, ""), self.pilot_spacing)

    def hops_for(self, stream_symbols: int) -> int:
        return -(-stream_symbols // self.capacity)

    def on_air(self, stream: Complexes) -> Complexes:
        """Whole hops, from a whole number of hops' worth of the stream."""
        hops = self.layout.assemble(stream.reshape(-1, self.capacity))
        return np.pad(hops, ((0, 0), (0, self.dwell - self.layout.length))).ravel()

    def air_positions(self, stream_positions: Integers) -> Integers:
        hop, within = np.divmod(stream_positions, self.capacity)
        return hop * self.dwell + self.layout.data_positions[within]
