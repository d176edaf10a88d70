"""The blocks of a hopping modem."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ....arrays import Bits, Complexes, Integers, Reals
from ....models.modems.fhss.modem import Hopped
from ....models.modems.modem import Burst
from ....models.propagation.fading import Fading
from ....models.signal.hopping import Hopping
from ...counting.reception import Reception
from ...counting.tally import ByChannel, Tally
from ...streams import Stage
from ...sync.hop_search import sent_schedule
from ...sync.ideal import Truth
from ..framer import Framer
from ..transceiver import (
    FrameDemodulator,
    LinearTransceiver,
    Transceiver,
    WrappedTransceiver,
    register_transceiver,
    transceiver_for,
)
from .dehopper import Dehopper, FrameHopDetector, IdealDehopper


class _Hopper:
    """Cuts the stream into hops, has the inner modem's framer modulate each, and adds the guards."""

    def __init__(self, hopping: Hopping, inner: Framer) -> None:
        self._hopping, self._inner, self._spare = hopping, inner, np.zeros(0, np.uint8)
        self._size = hopping.capacity * hopping.stream.bits_per_symbol

    def modulate(self, rows: Bits) -> Complexes:
        return self._in_hops(self._hopping.stream.sent_bits(rows).ravel())

    def flush(self) -> Iterator[Complexes]:
        """Fill the last hop with the constellation, over and over, so that it looks like the others."""
        yield self._in_hops(np.resize(self._hopping.stream.modulation.label_bits, -len(self._spare) % self._size))

    def _in_hops(self, bits: Bits) -> Complexes:
        bits = np.concatenate([self._spare, bits])
        count, items = len(bits) // self._size, self._inner.items_per_symbol
        hops, self._spare = np.zeros((count, self._hopping.dwell * items), np.complex64), bits[count * self._size :]
        if count:
            sent = self._inner.modulate(bits[: count * self._size].reshape(count, -1)).reshape(count, -1)
            hops[:, : sent.shape[1]] = sent
        return hops.ravel()


class _HopMixer(Stage):
    def __init__(self, modem: Hopped, burst: Burst, seeds: Sequence[int]) -> None:
        super().__init__("hop mixer", np.complex64, np.complex64)
        self._schedules = [sent_schedule(modem, burst, seed) for seed in seeds]
        self._length, self._cycles_per_hz = modem.burst_samples(burst), 1 / modem.sample_rate_hz
        self._done = 0

    def process(self, chunk: Complexes) -> Iterator[Complexes]:
        while len(chunk):
            number, start = divmod(self._done, self._length)
            part, chunk = chunk[: self._length - start], chunk[self._length - start :]
            self._done += len(part)
            yield self._schedules[number].shifted(part, start, self._cycles_per_hz)


class FhssTransceiver(WrappedTransceiver[Hopped]):
    @cached_property
    def inner(self) -> Transceiver[Any]:
        return transceiver_for(replace(self.modem.hop, hopping=self.modem.hopping))

    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        inner, *rest = self.inner.transmitter(burst, seeds)
        hopper = _Hopper(self.modem.hopping, inner)
        framer = Framer(self.modem, burst, hopper.modulate, inner.items_per_symbol, hopper.flush)
        return [framer, *rest, _HopMixer(self.modem, burst, seeds)]

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        if isinstance(inner := self.inner, LinearTransceiver):
            return Dehopper(self.modem, inner.hop_detector(sample_rate_hz, design), sample_rate_hz)
        detector = FrameHopDetector(inner, inner.demodulator(sample_rate_hz, design), sample_rate_hz)
        return Dehopper(self.modem, detector, sample_rate_hz)

    def ideal_demodulator(self, truth: Truth) -> FrameDemodulator:
        assert isinstance(self.inner, LinearTransceiver)
        return IdealDehopper(self.modem, self.inner.ideal_demodulator(truth), truth.burst.frames)

    def llrs(self, reception: Reception) -> Reals:
        return reception.llrs

    def equalised(self, reception: Reception) -> Complexes:
        return np.zeros(0, np.complex64) if reception.symbols is None else super().equalised(reception)

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        """The inner modem's sums, with the bits and errors on each channel before any decoding."""
        assert reception.channels is not None
        stream, wrong = self.modem.hopping.stream, (self.llrs(reception)[rows] < 0) != sent
        of_bits = np.repeat(stream.payload_part(reception.channels[rows]), stream.bits_per_symbol, axis=1)[
            :, : stream.air_size
        ]
        bits, errors = (ByChannel(np.bincount(each).tolist()) for each in (of_bits.ravel(), of_bits[wrong]))
        tally = Tally() if reception.symbols is None else super().diagnose(reception, rows, sent)
        return replace(tally, channel_bits=bits, channel_errors=errors)


register_transceiver(Hopped, FhssTransceiver)
