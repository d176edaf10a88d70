"""The blocks of 802.11g."""

import cmath
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....arrays import Bits, Complexes, Integers
from ....models.modems.modem import Burst
from ....models.modems.ofdm import frames as ofdm
from ....models.modems.ofdm.modem import Ofdm
from ....models.modems.wifi.psdu import with_checksums
from ....models.propagation.fading import Fading
from ...counting.reception import Reception
from ...counting.tally import Tally
from ...dsp.mixing import mixed
from ...dsp.pulse_filter import PulseFilter
from ...sync.ideal import Truth
from ..framer import Framer
from ..packets import Header, PacketReader, PacketReception, PacketTransceiver, one_frame
from ..transceiver import FrameDemodulator, register_transceiver
from .decoding import psdu_bits
from .reader import OfdmReader, Tuning


class _IdealOfdm:
    """The emulator hands it the true timing, carrier and gains, and the plan its header."""

    def __init__(self, modem: Ofdm, truth: Truth) -> None:
        self._modem, self._truth = modem, truth

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        modem, signal, draw = self._modem, self._modem.signal, self._truth.draws[capture][0]
        speed, samples = 1 + draw.channel.clock_offset, mixed(window, -draw.cycles_per_sample)
        step = modem.samples_per_symbol / speed
        delays = np.array([tap.delay_s for tap in draw.channel.fading.taps]) * ofdm.SAMPLE_RATE_HZ
        middles = step * (
            ofdm.PREAMBLE + ofdm.SYMBOL + ofdm.GUARD // 2 + ofdm.FFT / 2 + ofdm.SYMBOL * np.arange(signal.symbols)
        )
        for number in range(self._truth.burst.frames):
            start = (modem.first_symbol_sample(self._truth.burst) + draw.delay) / speed
            start += number * modem.frame_symbols * step
            paths = np.array([gain.at(start + middles) for gain in draw.gains] or [np.ones(len(middles))]).T
            lead = float(ofdm.best_lead(delays, np.mean(np.abs(paths) ** 2, axis=0)))
            responses = np.exp(-2j * np.pi * np.outer(delays + lead, ofdm.CARRIERS) / ofdm.FFT)
            gains = paths * ofdm.share_in_window(delays + lead) @ responses
            gains *= cmath.rect(draw.amplitude / np.sqrt(ofdm.OCCUPIED), draw.phase)
            received = Tuning(start, step, 0.0).earlier(lead).symbols(samples, signal.symbols)[1][1:]
            bits, seed = psdu_bits(signal, received, gains)
            yield one_frame(
                start, True, bits[: modem.payload.size], received, gains, Header.GOOD, modem.mode.data_bits, seed
            )


class OfdmTransceiver(PacketTransceiver[Ofdm]):
    def _psdus(self, rows: Bits) -> Bits:
        return with_checksums(rows) if self.modem.checksum else rows

    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        signal, oversampling = self.modem.signal, self.modem.samples_per_symbol

        def modulate(rows: Bits) -> Complexes:
            return ofdm.waveform(signal.carriers(self._psdus(rows)), oversampling)

        return [Framer(self.modem, burst, modulate, oversampling)]

    def reader(self, sample_rate_hz: float, design: Fading, expects: bool) -> PacketReader:
        return OfdmReader(sample_rate_hz, design, self.modem.signal if expects else None)

    def ideal_demodulator(self, truth: Truth) -> FrameDemodulator:
        return _IdealOfdm(self.modem, truth)

    def noise_filter(self, sample_rate_hz: float) -> PulseFilter:
        return PulseFilter(0.05, sample_rate_hz / ofdm.SAMPLE_RATE_HZ, 16)

    def equalised(self, reception: Reception) -> Complexes:
        assert reception.symbols is not None and reception.gains is not None
        symbols, gains = (each[..., ~ofdm.IS_PILOT] for each in (reception.symbols, reception.gains))
        return np.divide(symbols, gains, out=np.zeros_like(symbols), where=gains != 0).ravel()

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        """The sums for SNR and MER.

        Noise is measured on differences between neighbouring subcarriers, which cancel any error in the gains.
        """
        assert reception.symbols is not None and reception.gains is not None
        received, gains = reception.symbols[0].astype(complex), reception.gains[0]
        assert isinstance(reception, PacketReception)
        data_bits, seed = reception.fields.tolist()
        signal = ofdm.Signal(ofdm.MODES[data_bits * ofdm.SAMPLE_RATE_HZ / ofdm.SYMBOL], self.modem.signal.octets)
        points = signal.carriers(self._psdus(sent), seed)[0, 1:]
        wanted, powers = gains * points, np.abs(points) ** 2
        errors = received - wanted
        # The last is paired with the first, so that a tone counts the same on any subcarrier.
        turned = errors / points * np.exp(-1j * np.angle(gains))
        steps = np.abs(turned - np.roll(turned, 1, axis=1)) ** 2
        return Tally(
            signal=ofdm.OCCUPIED * float(np.sum(np.abs(received) ** 2) / powers.sum()),
            noise_gain=ofdm.OCCUPIED / float(powers.mean()),
            residual=float(np.mean(steps / (1 / powers + 1 / np.roll(powers, 1, axis=1)))),
            wanted_energy=float(np.sum(np.abs(wanted[:, ~ofdm.IS_PILOT]) ** 2)),
            error_energy=float(np.sum(np.abs(errors[:, ~ofdm.IS_PILOT]) ** 2)),
            error_along_wanted=float(np.sum((errors * wanted.conj()).real[:, ~ofdm.IS_PILOT])),
        )


register_transceiver(Ofdm, OfdmTransceiver)
