"""Receiving frames that stand alone: each has its own preamble, and a header that gives its rate and length."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ...arrays import Bits, Complexes, Integers
from ...models.propagation.fading import Fading
from ..counting.reception import Reception
from ..counting.tally import Outages, Tally
from ..streams import Backlog
from .transceiver import AnyModem, FrameDemodulator, Transceiver


class Header(Enum):
    GOOD = auto()
    FAILED = auto()
    FOREIGN = auto()
    """Good, but for a modulation that this receiver lacks."""


@dataclass(frozen=True, kw_only=True)
class PacketReception(Reception):
    """One frame."""

    header_failed: bool
    fields: Integers
    """What its modem needs, besides the payload, to make the same frame again."""


def one_frame(
    start: float, certain: bool, bits: Bits, symbols: Complexes, gains: Complexes, header: Header, *fields: int
) -> PacketReception:
    rows = np.array([start]), np.array([certain]), bits[None], symbols[None], gains[None]
    return PacketReception(*rows, header_failed=header == Header.FAILED, fields=np.array(fields))


@dataclass(frozen=True)
class Packet:
    """One frame that a reader found. Times are in the samples that the reader was given."""

    header: Header
    header_end: float
    end: float
    """Where the header says that the frame ends, or else the plan."""
    bit_rate_bps: float = 0.0
    reception: Reception | None = None
    """None if the payload was not read. Its bits are all that the frame carried, any checksum included."""
    checksum_holds: bool = False
    signal: float = 0.0
    noise: float = 0.0
    """Powers whose ratio is Es/N0 at the plan's symbol rate."""


class PacketReader(ABC):
    """One that is told what to expect reads only frames of that length, and assumes it where a header fails."""

    lookahead: int
    """How many samples past a position the search needs, a header's included."""
    lookback: int

    @abstractmethod
    def search(self, samples: Complexes, position: int) -> Packet | int:
        """The first frame that starts soon after `position`, or else the position to go on from."""


class PacketStream:
    """Finds packets in samples as they come. It holds no more than the longest frame and the last chunk."""

    def __init__(self, reader: PacketReader, origin: int = 0, position: int = 0) -> None:
        self._reader, self._input, self._origin = reader, Backlog(), origin
        self._position = self._wanted = position

    @property
    def end(self) -> int:
        return self._origin + self._input.end

    def packets(self, chunk: Complexes, last: bool) -> Iterator[Packet]:
        """A frame that the stream's end cuts off comes with no reception. Starts are counted from the origin."""
        reader, held = self._reader, self._input
        held.add(chunk)
        while self._position < held.end if last else max(self._position + reader.lookahead, self._wanted) <= held.end:
            found = reader.search(held.samples, self._position - held.start)
            if isinstance(found, int):
                self._position = held.start + found
                continue
            if not last and (wanted := held.start + math.ceil(found.end) + reader.lookback) > held.end:
                self._wanted = wanted
                break
            if reception := found.reception:
                starts = reception.starts + self._origin + held.start
                found = replace(found, reception=replace(reception, starts=starts))
            yield found
            # A frame with errors may have been cut short by a stronger one, or its length may be wrong.
            self._position = held.start + int(found.end if self._is_whole(found) else found.header_end)
        held.drop_before(self._position - reader.lookback)

    def _is_whole(self, packet: Packet) -> bool:
        return packet.checksum_holds


class _ExpectedStream(PacketStream):
    def _is_whole(self, packet: Packet) -> bool:
        return bool(packet.reception and packet.reception.certain[0])


class _PacketDemodulator:
    """Hands on the frames that a reader finds.

    Frames differ in length, so this keeps its own place in the capture, and takes what is new from each window.
    """

    def __init__(self, reader: PacketReader, payload_bits: int) -> None:
        self._reader, self._payload_bits = reader, payload_bits
        self._capture, self._stream = -1, _ExpectedStream(reader)

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        if capture != self._capture or origin > self._stream.end:
            self._capture, self._stream = capture, _ExpectedStream(self._reader, origin, max(int(begin), 0))
        for packet in self._stream.packets(window[self._stream.end - origin :], last=end >= len(window)):
            if reception := packet.reception:
                yield replace(reception, bits=reception.bits[:, : self._payload_bits])


class PacketTransceiver(Transceiver[AnyModem]):
    """A modem whose frames have a header and a checksum, so that anyone's traffic can be scored."""

    @abstractmethod
    def reader(self, sample_rate_hz: float, design: Fading, expects: bool) -> PacketReader:
        """A reader of frames. With `expects`, it reads the plan's own."""

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        return _PacketDemodulator(self.reader(sample_rate_hz, design, expects=True), self.modem.payload.size)

    def score(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        """A radio drops a frame whose header fails. So that is a frame error, even if its bits are right."""
        tally = super().score(reception, rows, sent)
        if not isinstance(reception, PacketReception):
            return tally
        if not reception.header_failed:
            return replace(tally, header_errors=0)
        return replace(tally, header_errors=1, frame_errors=1, outages=Outages.of([True]))


def padded(samples: Complexes, start: int, count: int) -> Complexes:
    """A stretch of `samples`, with silence beyond their ends."""
    out, part = np.zeros(count, np.complex64), samples[max(start, 0) : max(start + count, 0)]
    out[max(-start, 0) :][: len(part)] = part
    return out
