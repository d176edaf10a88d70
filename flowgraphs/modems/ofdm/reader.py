"""The OFDM tracking receiver. It sees samples, its design, and what length of frame to expect."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Complexes
from ....models.modems.ofdm.frames import (
    FFT,
    GUARD,
    IS_PILOT,
    OCCUPIED,
    PREAMBLE,
    SAMPLE_RATE_HZ,
    SIGNAL_BITS,
    SIGNAL_MODE,
    SYMBOL,
    Signal,
)
from ....models.modems.wifi.psdu import checksum_holds
from ....models.propagation.fading import Fading
from ...dsp.mixing import mixed
from ...dsp.resampling import resampled
from ..packets import Header, Packet, PacketReader, one_frame, padded
from .decoding import fit, psdu_bits, soft_bits, viterbi
from .tracking import track
from .training import (
    BLOCK,
    SEARCHED,
    TRAINING_WINDOWS,
    ChannelEstimate,
    estimate_channel,
    find_preamble,
    frequency_error,
    preferred_lead,
    spectra,
    widened,
    window_lead,
)

FLAT_SHARE = 0.85
"""Of 20 MHz: the subcarriers, with room for a carrier offset."""
_METRO_DOPPLER_HZ = 250.0
"""110 km/h at 2.4 GHz. Allowing for it costs a standing receiver next to nothing."""
_OPENING_SYMBOLS = 96
"""Over this many, a clock 200 ppm out drifts by a tenth of the guard. Longer frames are read again on a truer clock."""
_DECISIVE = 15.0
"""SIGNAL has one parity bit. It overrules the plan only if its log-likelihood is this much greater."""
_FEW_MODES, _MAX_PASSES = 1, 4
"""A flat channel is easily followed. Any other is followed again with the decoder's decisions, until they settle."""
_CHANGING_CYCLES = 0.08
"""Of the Doppler. In a frame longer than this, the paths that its preamble showed may give way to others."""
_SLACK = 24
"""How far before a frame's end the next may seem to start, or the recording may stop."""


@dataclass(frozen=True)
class Tuning:
    """Where a frame is read from: its first sample, the samples in one of 20 MS/s, and cycles in one of those."""

    start: float
    step: float
    cycles: float

    def read(self, samples: Complexes, count: int) -> Complexes:
        if self.step == 1 and self.start == int(self.start):
            return mixed(padded(samples, int(self.start), count), -self.cycles)
        return mixed(resampled(samples, self.start, self.step, count, FLAT_SHARE), -self.cycles)

    def symbols(self, samples: Complexes, count: int) -> tuple[Complexes, Complexes]:
        """The subcarriers of the training, and those of SIGNAL and `count` data symbols."""
        windows = np.append(TRAINING_WINDOWS, PREAMBLE + GUARD + SYMBOL * np.arange(1 + count))
        rows = spectra(self.read(samples, int(windows[-1]) + FFT), windows)
        return rows[: len(TRAINING_WINDOWS)], rows[len(TRAINING_WINDOWS) :]

    def earlier(self, lead: float) -> "Tuning":
        return replace(self, start=self.start - lead * self.step)


class OfdmReader(PacketReader):
    def __init__(self, sample_rate_hz: float, design: Fading, expected: Signal | None) -> None:
        self._step, self._expected = sample_rate_hz / SAMPLE_RATE_HZ, expected
        self._doppler_hz = max(design.doppler_hz, _METRO_DOPPLER_HZ)
        self._lead = preferred_lead(design.mean_delay_s * SAMPLE_RATE_HZ, design.longest_delay_s * SAMPLE_RATE_HZ)
        self.lookahead, self.lookback = (math.ceil(each * self._step) for each in (BLOCK + 4 * SYMBOL, 2 * FFT))

    def search(self, samples: Complexes, position: int) -> Packet | int:
        search = Tuning(position, self._step, 0.0).earlier(_SLACK)
        if (found := find_preamble(search.read(samples, BLOCK))) is None:
            return position + int(SEARCHED * self._step)
        start = search.earlier(-found[0]).start
        tuning = Tuning(start, self._step, found[1]).earlier(GUARD // 2)
        training = tuning.symbols(samples, 0)[0]
        tuning = replace(tuning, cycles=tuning.cycles + frequency_error(training, estimate_channel(training).gains))
        tuning = tuning.earlier(
            window_lead(training, tuning.earlier(FFT).read(samples, PREAMBLE + 3 * FFT), self._lead)
        )
        training, opening = tuning.symbols(samples, 2)
        channel = estimate_channel(training)
        header, signal = self._header(opening, channel)
        header_end = start + (PREAMBLE + SYMBOL) * self._step
        end = start + signal.length * self._step if signal else header_end
        packet = Packet(header, header_end, end, signal.mode.bit_rate_bps if signal else 0.0)
        is_wanted = signal and header != Header.FOREIGN and signal.octets == (self._expected or signal).octets
        if not signal or not is_wanted or end * (1 - 1e-3) + start * 1e-3 - _SLACK * self._step > len(samples):
            return packet
        return self._with_payload(packet, samples, start, tuning, signal, channel)

    def _header(self, opening: Complexes, channel: ChannelEstimate) -> tuple[Header, Signal | None]:
        gains, expected = channel.gains, self._expected
        ratios = soft_bits(SIGNAL_MODE, opening[:1], gains[None]) / (channel.noise * channel.scale**2)
        signal = Signal.of(bits := viterbi(ratios, SIGNAL_BITS))
        if expected and signal != expected:
            # Noise, and an estimate of it, both scale the ratios: so the margin is also held against their size.
            margin = fit(ratios, bits) - fit(ratios, expected.bits)
            if not signal or margin < max(_DECISIVE, 3 * np.mean(np.abs(ratios))):
                return Header.FAILED, expected
        if not signal:
            return Header.FAILED, None
        is_foreign = not expected and signal.mode == SIGNAL_MODE and _is_later_standard(opening * gains.conj())
        return Header.FOREIGN if is_foreign else Header.GOOD, signal

    def _with_payload(
        self, packet: Packet, samples: Complexes, start: float, tuning: Tuning, signal: Signal, channel: ChannelEstimate
    ) -> Packet:
        if signal.symbols > _OPENING_SYMBOLS:
            opening = track(tuning.symbols(samples, _OPENING_SYMBOLS)[1][1:], channel, signal.mode, self._doppler_hz)
            offset = float(np.clip(opening.clock_offset, -1e-3, 1e-3))
            tuning = replace(tuning, step=tuning.step / (1 + offset), cycles=tuning.cycles / (1 + offset))
            packet = replace(packet, end=start + signal.length * tuning.step)
        training, received = tuning.symbols(samples, signal.symbols)
        if signal.symbols > _OPENING_SYMBOLS:
            channel = estimate_channel(training)
        may_change = signal.length / SAMPLE_RATE_HZ * self._doppler_hz > _CHANGING_CYCLES
        tried = [
            (track(received[1:], each, signal.mode, self._doppler_hz), each)
            for each in [channel, widened(channel)][: 1 + may_change]
        ]
        tracked, channel = max(tried, key=lambda pair: pair[0].likelihood)
        bits, seed = psdu_bits(signal, received[1:], tracked.gains)
        for _ in range(_MAX_PASSES if len(channel.powers) > _FEW_MODES else 0):
            sent = signal.carriers(bits[None], seed)[0, 1:]
            tracked = track(received[1:], channel, signal.mode, self._doppler_hz, sent)
            earlier, (bits, seed) = bits, psdu_bits(signal, received[1:], tracked.gains)
            if np.array_equal(earlier, bits):
                break
        reception = one_frame(
            start, True, bits, received[1:], tracked.gains, packet.header, signal.mode.data_bits, seed
        )
        power = OCCUPIED * float(np.mean(np.abs(tracked.gains) ** 2))
        return replace(
            packet, reception=reception, checksum_holds=checksum_holds(bits), signal=power, noise=tracked.noise
        )


def _is_later_standard(opening: Complexes) -> bool:
    """Whether a frame is 802.11n, ac or ax.

    802.11n, ac and ax open with a SIGNAL of 6 Mb/s. Then n and ac turn a symbol by 90 degrees, and ax repeats it.
    """
    pilots, data = opening[:, IS_PILOT].astype(complex), opening[:, ~IS_PILOT].astype(complex)
    # The pilots of these three symbols are alike, and give each one's phase.
    data *= np.exp(-1j * np.angle(pilots @ [1, 1, 1, -1]))[:, None]
    is_turned = np.any(np.sum(data[1:].imag ** 2, axis=1) > 2 * np.sum(data[1:].real ** 2, axis=1))
    return bool(is_turned or np.mean(data[0].real * data[1].real > 0) > 0.93)
