"""The IEEE 802.11b physical layer with the long preamble.

Frames follow one another with no gap, and the payload's bits are the PSDU in the order of sending.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ....arrays import Bits, Complexes, Integers
from ...signal.modulation import MODULATIONS
from ...signal.payload import Payload, parse_bits
from ..dsss.sequences import BARKER_11
from ..single_carrier.frame import Frame

CCK_CHIPS = 8
BITS_PER_SYMBOL = {1e6: 1, 2e6: 2, 5.5e6: 4, 11e6: 8}
MOST_OCTETS = 4095

_SEED = parse_bits("0011011")
"""The scrambler's last seven outputs before the preamble, oldest first."""
_START_DELIMITER = 0xF3A0
_HEADER_BITS, _CRC_BITS = 48, 16
_QUARTER_TURNS = np.array([0, 1, 3, 2])
"""The phase step of each dibit."""
_QUARTERS = np.array([1, 1j, -1, -1j], np.complex64)


def _low_bit_first(value: int, width: int) -> Bits:
    return (value >> np.arange(width) & 1).astype(np.uint8)


def scramble(rows: Bits, before: Bits) -> Bits:
    """y[n] = x[n] xor y[n-4] xor y[n-7], where `before` ends with the previous outputs."""
    out = np.hstack([np.tile(before[-7:], (len(rows), 1)), np.zeros_like(rows)])
    out[:, 7:14] = descramble(out[:, 7:14], before)
    out = out[:, 7:] ^ rows
    # Multiplying above and below by 1 + x^4 + x^7 doubles the lags of the denominator, until none is left.
    short, long = 4, 7
    while short < out.shape[1]:
        shifted = out.copy()
        out[:, short:] ^= shifted[:, :-short]
        out[:, long:] ^= shifted[:, :-long]
        short, long = 2 * short, 2 * long
    return out


def descramble(rows: Bits, before: Bits) -> Bits:
    history = np.hstack([np.tile(before[-7:], (len(rows), 1)), rows])
    return rows ^ history[:, 3:-4] ^ history[:, :-7]


def header_crc(bits: Bits) -> Bits:
    """x^16 + x^12 + x^5 + 1, preset to ones and complemented, highest power first."""
    register = 0xFFFF
    for bit in bits.tolist():
        register = (register << 1 ^ (0x1021 if register >> 15 ^ bit else 0)) & 0xFFFF
    return _low_bit_first(register ^ 0xFFFF, _CRC_BITS)[::-1]


def header(bit_rate_bps: float, octets: int) -> Bits:
    """SIGNAL, SERVICE, LENGTH in microseconds, and their CRC."""
    signal = round(bit_rate_bps / 1e5)
    length_us = -(-80 * octets // signal)
    extension = signal == 110 and 11 * length_us - 8 * octets >= 8
    fields = np.concatenate(
        [_low_bit_first(signal, 8), _low_bit_first(extension << 7, 8), _low_bit_first(length_us, 16)]
    )
    return np.concatenate([fields, header_crc(fields)])


@cache
def cck_shapes(bits_per_symbol: int) -> Complexes:
    """The chips of each code word before its overall phase, indexed by the bits after the first dibit."""
    index = np.arange(2 ** (bits_per_symbol - 2))
    if bits_per_symbol == 4:
        second, third, fourth = 2 * (index >> 1) + 1, 0 * index, 2 * (index & 1)
    else:
        second, third, fourth = index >> 4, index >> 2 & 3, index & 3
    quarters = [second + third + fourth, third + fourth, second + fourth, fourth + 2, second + third, third, second + 2]
    return _QUARTERS[np.stack([*quarters, 0 * index], axis=1) % 4]


@dataclass(frozen=True)
class BarkerFrame(Frame):
    """1 or 2 Mb/s. Its symbols are then spread by the Barker code."""

    bit_rate_bps: float = 1e6

    @cached_property
    def _opening_bits(self) -> Bits:
        """The preamble and header, scrambled."""
        plain = [
            np.ones(128, np.uint8),
            _low_bit_first(_START_DELIMITER, 16),
            header(self.bit_rate_bps, self.payload.size // 8),
        ]
        return scramble(np.concatenate(plain)[None], _SEED)[0]

    @cached_property
    def _opening_symbols(self) -> Complexes:
        return np.cumprod(1 - 2 * self._opening_bits.astype(int)).astype(np.complex64)

    @cached_property
    def preamble(self) -> Complexes:
        return self._opening_symbols

    def encode(self, payload_bits: Bits) -> Bits:
        return scramble(payload_bits, self._opening_bits)

    def descrambled(self, air_bits: Bits) -> Bits:
        return descramble(air_bits, self._opening_bits)

    def header_errors(self, symbols: Complexes) -> int:
        opening = symbols[:, : len(self._opening_bits)]
        heard = ((opening[:, 1:] * opening[:, :-1].conj()).real < 0).astype(np.uint8)
        headers = descramble(heard, _SEED)[:, -_HEADER_BITS:]
        return sum(not np.array_equal(header_crc(row[:-_CRC_BITS]), row[-_CRC_BITS:]) for row in headers)


@dataclass(frozen=True)
class CckFrame(BarkerFrame):
    """5.5 or 11 Mb/s. Its symbols are chips, and filler chips round it up to a whole microsecond."""

    @property
    def bits_per_symbol(self) -> int:
        return BITS_PER_SYMBOL[self.bit_rate_bps]

    @property
    def symbols_per_word(self) -> int:
        return CCK_CHIPS

    @cached_property
    def preamble(self) -> Complexes:
        return np.kron(self._opening_symbols, BARKER_11).astype(np.complex64)

    @cached_property
    def data_positions(self) -> Integers:
        return len(self.preamble) + np.arange(self.payload.size // self.bits_per_symbol * CCK_CHIPS)

    @cached_property
    def length(self) -> int:
        return -(-(int(self.data_positions[-1]) + 1) // len(BARKER_11)) * len(BARKER_11)

    @cached_property
    def barker_outline(self) -> Frame:
        """The same frame in microseconds, for finding its preamble."""
        microseconds = self.length // len(BARKER_11) - len(self._opening_bits)
        return Frame(MODULATIONS["dbpsk"], Payload(microseconds, ""), 0, "".join(map(str, self._opening_bits)))

    def points(self, payload_bits: Bits) -> Complexes:
        words = self.encode(payload_bits).reshape(len(payload_bits), -1, self.bits_per_symbol)
        values = words.astype(np.int64) @ (1 << np.arange(self.bits_per_symbol))[::-1]
        dibits, shapes = np.divmod(values, len(cck_shapes(self.bits_per_symbol)))
        phases = np.cumsum(_QUARTER_TURNS[dibits] + self._odd_turns, axis=1) % 4
        chips = self._opening_symbols[-1] * _QUARTERS[phases, None] * cck_shapes(self.bits_per_symbol)[shapes]
        return chips.reshape(len(payload_bits), -1)

    def bits_of_words(self, phases: Integers, shapes: Integers) -> Bits:
        """The payload, from rows of each word's phase in quarter turns and its shape."""
        steps = np.diff(phases, axis=1, prepend=1 - int(self._opening_symbols[-1].real)) - self._odd_turns
        values = np.argsort(_QUARTER_TURNS)[steps % 4] * len(cck_shapes(self.bits_per_symbol)) + shapes
        bits = values[..., None] >> np.arange(self.bits_per_symbol)[::-1] & 1
        return self.descrambled(bits.reshape(len(phases), -1).astype(np.uint8))

    def header_errors(self, symbols: Complexes) -> int:
        chips = symbols[:, : len(self.preamble)].reshape(len(symbols), -1, len(BARKER_11))
        return super().header_errors(np.sum(chips * np.array(BARKER_11), axis=2))

    @property
    def _odd_turns(self) -> Integers:
        return 2 * (np.arange(self.payload.size // self.bits_per_symbol) % 2)


def wifi_frame(bit_rate_bps: float, payload: Payload) -> Frame:
    if BITS_PER_SYMBOL[bit_rate_bps] > 2:
        return CckFrame(MODULATIONS["qpsk"], payload, 0, bit_rate_bps=bit_rate_bps)
    return BarkerFrame(MODULATIONS["dbpsk" if bit_rate_bps == 1e6 else "dqpsk"], payload, 0, bit_rate_bps=bit_rate_bps)
