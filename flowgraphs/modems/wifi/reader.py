"""The 802.11b tracking receiver. It acquires on SYNC and the delimiter, and takes rate and length from the header."""

import math
from dataclasses import replace

import numpy as np

from ....arrays import Complexes
from ....models.modems.modem import CLOCK_RANGE
from ....models.modems.wifi import frames as plcp
from ....models.modems.wifi.modem import Wifi
from ....models.modems.wifi.psdu import checksum_holds
from ....models.signal.pulse import half_span
from ...dsp.pulse_filter import PulseFilter
from ..packets import Header, Packet, PacketReader, one_frame
from .cck import read_words
from .chips import BARKER, ChipReader, despread
from .search import BLOCK, LONG, PHASES, SEARCHED, SHORT, Preamble, find_preamble

_CHIPS = len(BARKER)
_SLACK = 4
"""How many symbols before a frame's end the next may seem to start."""


class WifiReader(PacketReader):
    def __init__(self, modem: Wifi, sample_rate_hz: float, expected: plcp.BarkerFrame | None) -> None:
        self._modem, self._step, self._expected = modem, sample_rate_hz / plcp.CHIP_RATE_HZ, expected
        rolloff = modem.rolloff
        # The filter must fit within the sample rate. At one sample a chip it only interpolates.
        self._matched = PulseFilter(min(rolloff, max(self._step - 1, 0.0)), self._step, half_span(rolloff))
        self.lookahead, self.lookback = (math.ceil(each * _CHIPS * self._step) for each in (BLOCK, LONG))
        self._service = 0
        """The last good header's, to stand in for that of one which fails."""

    def search(self, samples: Complexes, position: int) -> Packet | int:
        symbol = _CHIPS * self._step
        first = position - (LONG - SHORT + _SLACK) * symbol
        preamble = find_preamble(self._matched.read_evenly(samples, first, self._step / 2, (BLOCK + 1) * PHASES))
        if preamble is None:
            return position + int(SEARCHED * symbol)
        start = first + preamble.half_chip * self._step / 2
        sync = np.cumprod(plcp.phase_steps(preamble.air_bits, 1))
        reader = ChipReader(self._matched, samples, start, self._step, self._cycles(samples, start, preamble, sync))
        symbols, chips = reader.despread(len(sync) + plcp.HEADER_BITS // (1 + preamble.short))
        air_bits = plcp.stepped_bits(symbols[len(sync) :] * symbols[len(sync) - 1 : -1].conj(), 1 + preamble.short)
        fields = plcp.read_header(plcp.descramble(air_bits[None], preamble.air_bits)[0])
        header, expected = Header.GOOD if fields else Header.FAILED, self._expected
        if fields:
            rate_bps, octets, self._service = fields
        elif expected:
            rate_bps, octets = expected.bit_rate_bps, expected.air_size // 8
        else:
            return Packet(header, reader.time, reader.time)
        if not plcp.is_receivable(rate_bps, octets):
            return Packet(Header.FOREIGN, reader.time, reader.time)
        span = 8 * octets / rate_bps * 1e6 * symbol
        packet = Packet(header, reader.time, reader.time + span * (1 + CLOCK_RANGE), rate_bps)
        is_cut_off = reader.time + span * (1 - CLOCK_RANGE) - symbol / 2 > len(samples)
        if is_cut_off or (expected and 8 * octets != expected.air_size):
            return packet

        if (width := plcp.BITS_PER_SYMBOL[rate_bps]) > 2:
            sent = np.append(sync, sync[-1] * np.cumprod(plcp.phase_steps(air_bits, 1 + preamble.short)))
            bits, words, gains, unequalised = read_words(
                reader, width, 8 * octets // width, sent, self._modem.equaliser
            )
            filler = reader.peek(-len(words) % _CHIPS)
            received, metered = (np.concatenate([chips, each, filler]) for each in (words, unequalised))
            gains = np.pad(gains, (len(chips), len(filler)), "edge")
        else:
            received = metered = np.append(symbols, reader.despread(8 * octets // width)[0])
            gains = np.roll(received, 1)
            bits = plcp.stepped_bits((received * gains.conj())[len(symbols) :], width)
        bits = plcp.descramble(bits[None], air_bits)[0]
        fields_read = round(rate_bps), preamble.short, preamble.seed, self._service
        certain = header == Header.GOOD or preamble.statistic > plcp.CERTAIN
        start += (_CHIPS - 1) / 2 * self._step
        reception = replace(
            one_frame(start, certain, bits, received, gains, header, *fields_read), metered=metered[None]
        )
        signal, noise = _powers(chips[: _CHIPS * len(sync)], symbols[: len(sync)])
        return replace(
            packet,
            end=reader.time,
            reception=reception,
            checksum_holds=checksum_holds(bits),
            signal=signal,
            noise=noise * self._modem.symbol_rate_hz / plcp.CHIP_RATE_HZ,
        )

    def _cycles(self, samples: Complexes, start: float, preamble: Preamble, sync: Complexes) -> float:
        """The carrier's cycles a chip: the peak of the spectrum of SYNC, with its modulation removed."""
        rough = preamble.turn / (2 * np.pi * _CHIPS)
        chips = ChipReader(self._matched, samples, start, self._step, rough).peek(len(sync) * _CHIPS)
        spectrum = np.abs(np.fft.fft(despread(chips) * sync.conj(), 4096))
        return rough + float(np.fft.fftfreq(len(spectrum))[np.argmax(spectrum)]) / _CHIPS


def _powers(chips: Complexes, symbols: Complexes) -> tuple[float, float]:
    """The powers of signal and noise in a chip. Despreading keeps all of the one and an eleventh of the other."""
    total, kept = (float(np.mean(np.abs(each.astype(complex)) ** 2)) for each in (chips, symbols))
    noise = max(total - kept, 0.0) * _CHIPS / (_CHIPS - 1)
    return total - noise, noise
