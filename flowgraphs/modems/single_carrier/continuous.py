"""The blocks of a single carrier with no frames."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....arrays import Bits, Complexes, Reals
from ....models.modems.modem import Burst
from ....models.modems.single_carrier.continuous import ContinuousCarrier
from ....models.propagation.fading import Fading
from ....models.signal.pulse import half_span, transmit_taps
from ...dsp.mixing import mixed
from ...dsp.pulse_filter import PulseFilter
from ...dsp.shaper import Shaper
from ..bit_stream import Decisions, StreamTransceiver
from ..framer import Framer
from . import blind

_THIRD_DIFFERENCE = np.array([1, -3, 3, -1])


class _Mapper(Framer):
    """Maps unframed bits to symbols.

    Symbols run on from one frame's bits into the next's. A differential burst opens with a reference symbol.
    """

    def __init__(self, modem: ContinuousCarrier, burst: Burst) -> None:
        super().__init__(modem, burst, self._map)
        self._modulation = modem.modulation
        self._spare, self._phase = np.zeros(0, np.uint8), list[float]()

    def _map(self, rows: Bits) -> Complexes:
        modulation, bits = self._modulation, np.concatenate([self._spare, rows.ravel()])
        whole = len(bits) - len(bits) % modulation.bits_per_symbol
        labels, self._spare = modulation.labels(bits[:whole]), bits[whole:]
        if not modulation.differential:
            return modulation.table[labels]
        phases = np.cumsum([*(self._phase or [0.0]), *np.angle(modulation.points)[labels]])
        symbols, self._phase = np.exp(1j * phases[len(self._phase) :]), [phases[-1] % (2 * np.pi)]
        return symbols.astype(np.complex64)

    def _close(self, burst: Burst) -> Iterator[Complexes]:
        yield self._map(np.zeros(-len(self._spare) % self._modulation.bits_per_symbol, np.uint8))
        yield np.zeros(burst.tail - len(self._phase), np.complex64)
        self._phase = []


class ContinuousTransceiver(StreamTransceiver[ContinuousCarrier]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        step = self.modem.samples_per_symbol
        return [_Mapper(self.modem, burst), Shaper(transmit_taps(self.modem.framed.rolloff, step), step)]

    @property
    def relabellings(self) -> Bits:
        return self.modem.relabellings

    def decide(self, window: Complexes, sample_rate_hz: float, design: Fading) -> Decisions:
        modem, modulation, rolloff = self.modem, self.modem.modulation, self.modem.framed.rolloff
        step, order, points = sample_rate_hz / modem.symbol_rate_hz, len(modem.turns), modulation.table
        matched = PulseFilter(rolloff, step, half_span(rolloff))
        carrier = blind.rough_carrier(window, step, rolloff)
        centred = mixed(window, -carrier)
        times = blind.symbol_times(centred, step, matched)
        line = blind.carrier_line(matched.read(centred, times), modulation, order)
        spread = design.doppler_hz / modem.symbol_rate_hz * (design.scattered_power > 0)
        carrier += blind.fine_carrier(line, order, spread) / step
        symbols = matched.read(mixed(window, -carrier), times)
        # At this scale no power of a symbol overflows, and the guards against dividing by zero are negligible.
        scaled = symbols.astype(complex) / (float(np.abs(symbols).max()) or 1.0)
        if modulation.differential:
            seen = blind.steps(scaled, points)
            seen /= np.mean(np.abs(seen)) or 1.0
        else:
            seen = blind.equalised(scaled, blind.carrier_line(scaled, modulation, order), points, order)
        return Decisions(blind.nearest(seen, points), times, symbols, seen)

    def meter(self, symbols: Complexes, labels: Bits) -> Reals:
        """The received, sent and noise power of each symbol.

        Noise is what third differences leave of received over sent, or over its mirror image if that is less.
        """
        modulation = self.modem.modulation
        sent = (
            np.cumprod(np.array(modulation.points)[labels]).astype(np.complex64)
            if modulation.differential
            else modulation.table[labels]
        )
        if len(sent) < len(_THIRD_DIFFERENCE):
            return super().meter(symbols, labels)
        spread = np.convolve(np.abs(sent) ** -2, _THIRD_DIFFERENCE**2, "valid")
        ways = (np.abs(np.convolve(symbols / each, _THIRD_DIFFERENCE, "valid")) ** 2 for each in (sent, sent.conj()))
        noise = np.pad(min(ways, key=np.sum) / spread, (1, 2), "edge")
        return np.array([np.abs(symbols) ** 2, np.abs(sent) ** 2, noise])
