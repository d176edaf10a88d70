"""Counting frames of unknown payload by their checksums."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...arrays import Complexes
from ...models.propagation.fading import Fading
from ..counting.probes import SpectrumProbe
from ..counting.snapshot import Snapshot
from .packets import Header, Packet, PacketStream, PacketTransceiver


class TrafficCounter:
    def __init__(self) -> None:
        self.failed = bytearray()
        """For each whole frame with a good header, in order: whether its checksum failed."""
        self.by_rate = Counter[tuple[float, bool]]()
        """Those frames, by their rate and whether they failed."""
        self.header_errors = self.foreign = self.cut_off = 0
        self.signal = self.noise = 0.0

    def add(self, packet: Packet) -> None:
        if packet.header == Header.FAILED:
            self.header_errors += 1
        elif packet.header == Header.FOREIGN:
            self.foreign += 1
        elif packet.reception is None:
            self.cut_off += 1
        else:
            self.failed.append(not packet.checksum_holds)
            self.by_rate[packet.bit_rate_bps, not packet.checksum_holds] += 1
            self.signal, self.noise = self.signal + packet.signal, self.noise + packet.noise


def count_traffic(
    transceiver: PacketTransceiver[Any], design: Fading, chunks: Iterable[Complexes], sample_rate_hz: float
) -> tuple[TrafficCounter, Snapshot]:
    """Count a recording's frames by their checksums.

    The snapshot has no constellation, because its symbols would be someone's payload.
    """
    stream = PacketStream(transceiver.reader(sample_rate_hz, design, expects=False))
    counter, spectrum = TrafficCounter(), SpectrumProbe(transceiver.modem)
    for chunk in chunks:
        for packet in stream.packets(next(spectrum.process(chunk)), last=False):
            counter.add(packet)
    for packet in stream.packets(np.zeros(0, np.complex64), last=True):
        counter.add(packet)
    relative = np.maximum(spectrum.power / max(spectrum.power.max(), 1e-300), 1e-10)
    return counter, Snapshot([], [], sample_rate_hz, np.round(10 * np.log10(relative), 1).tolist())
