"""The IEEE 802.11b physical layer (IEEE Std 802.11-2016, clauses 15 and 16).

railber sends the long preamble, with no gap between frames. The payload's bits are the PSDU in the order of sending.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ....arrays import Bits, Complexes, Integers
from ...signal.frame import Frame
from ...signal.modulation import MODULATIONS
from ...signal.payload import Payload
from ...signal.sequences import BARKER_11
from .psdu import CHECKSUM_BITS, MAX_OCTETS, low_bit_first, value_of, with_checksums

CHIP_RATE_HZ = 11e6
CCK_CHIPS = 8
BITS_PER_SYMBOL = {1e6: 1, 2e6: 2, 5.5e6: 4, 11e6: 8}
HEADER_BITS = 48

LIKELY, CERTAIN = 18.0, 27.0
"""What the tracking receiver asks of a preamble's detection statistic. A clean long one gives 72, or 29 at 0 dB."""
EQUALISER_HALF_LENGTH = 12
"""In chips, each way: a little over a microsecond."""

_SEED = 0b1101100
"""The scrambler's last seven outputs before the preamble, the oldest as the lowest bit."""
_CRC_BITS, _LENGTH_EXTENSION = 16, 1 << 7
_QUARTER_TURNS = np.array([0, 1, 3, 2])
"""The phase step of each dibit."""
_QUARTERS = np.array([1, 1j, -1, -1j], np.complex64)


def scramble(rows: Bits, before: Bits) -> Bits:
    """Scramble: y[n] = x[n] xor y[n-4] xor y[n-7], where `before` ends with the previous outputs."""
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
    """Descramble: x[n] = y[n] xor y[n-4] xor y[n-7], where `before` ends with the previous inputs."""
    history = np.hstack([np.tile(before[-7:], (len(rows), 1)), rows])
    return rows ^ history[:, 3:-4] ^ history[:, :-7]


def header_crc(bits: Bits) -> Bits:
    """The header's CRC: x^16 + x^12 + x^5 + 1, preset to ones and complemented, highest power first."""
    register = 0xFFFF
    for bit in bits.tolist():
        register = (register << 1 ^ (0x1021 if register >> 15 ^ bit else 0)) & 0xFFFF
    return low_bit_first(register ^ 0xFFFF, _CRC_BITS)[::-1]


def header(bit_rate_bps: float, octets: int, service: int = 0) -> Bits:
    """The PLCP header: SIGNAL, SERVICE, LENGTH in microseconds, and their CRC."""
    signal = round(bit_rate_bps / 1e5)
    length_us = -(-80 * octets // signal)
    if signal == 110:
        service = service & ~_LENGTH_EXTENSION | _LENGTH_EXTENSION * (11 * length_us - 8 * octets >= 8)
    fields = np.concatenate([low_bit_first(signal, 8), low_bit_first(service, 8), low_bit_first(length_us, 16)])
    return np.concatenate([fields, header_crc(fields)])


def read_header(bits: Bits) -> tuple[float, int, int] | None:
    """The rate, the octets and SERVICE; or None if the CRC fails."""
    if not np.array_equal(header_crc(bits[:-_CRC_BITS]), bits[-_CRC_BITS:]):
        return None
    signal, service, length_us = value_of(bits[:8]), value_of(bits[8:16]), value_of(bits[16:32])
    return signal * 1e5, length_us * signal // 80 - (signal == 110 and service >= _LENGTH_EXTENSION), service


def is_receivable(bit_rate_bps: float, octets: int) -> bool:
    """Whether a header names a rate and a length that 802.11b has."""
    return bit_rate_bps in BITS_PER_SYMBOL and 0 < octets <= MAX_OCTETS


def synchronisation(short: bool) -> Bits:
    """SYNC and the start frame delimiter, before scrambling."""
    sync, delimiter = (np.zeros(56, np.uint8), 0x05CF) if short else (np.ones(128, np.uint8), 0xF3A0)
    return np.concatenate([sync, low_bit_first(delimiter, 16)])


def phase_steps(air_bits: Bits, bits_per_symbol: int) -> Complexes:
    """The phase steps of DBPSK or DQPSK."""
    return _QUARTERS[2 * air_bits if bits_per_symbol == 1 else _QUARTER_TURNS[2 * air_bits[::2] + air_bits[1::2]]]


def stepped_bits(steps: Complexes, bits_per_symbol: int) -> Bits:
    """The bits whose phase steps are nearest to these."""
    if bits_per_symbol == 1:
        return (steps.real < 0).astype(np.uint8)
    return np.stack([steps.real + steps.imag < 0, steps.real < steps.imag], axis=1).ravel().astype(np.uint8)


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
    """A frame at 1 or 2 Mb/s. Its symbols are then spread by the Barker code."""

    bit_rate_bps: float = 1e6
    checksum: bool = False
    """Whether one follows the payload."""
    short: bool = False
    seed: int = _SEED
    service: int = 0

    @property
    def air_size(self) -> int:
        return self.payload.size + self.checksum * CHECKSUM_BITS

    @cached_property
    def _opening_bits(self) -> Bits:
        """The preamble and header, scrambled."""
        plain = [synchronisation(self.short), header(self.bit_rate_bps, self.air_size // 8, self.service)]
        return scramble(np.concatenate(plain)[None], low_bit_first(self.seed, 7))[0]

    @cached_property
    def _opening_symbols(self) -> Complexes:
        sync, fields = np.split(self._opening_bits, [-HEADER_BITS])
        return np.cumprod(np.append(phase_steps(sync, 1), phase_steps(fields, 1 + self.short)))

    @cached_property
    def preamble(self) -> Complexes:
        return self._opening_symbols

    def encode(self, payload_bits: Bits) -> Bits:
        return scramble(with_checksums(payload_bits) if self.checksum else payload_bits, self._opening_bits)

    def descrambled(self, air_bits: Bits) -> Bits:
        return descramble(air_bits, self._opening_bits)[:, : self.payload.size]

    def header_errors(self, symbols: Complexes) -> int:
        """How many of these frames, with the long preamble, have a header that fails its CRC."""
        opening = symbols[:, : len(self._opening_symbols)]
        heard = descramble(stepped_bits(opening[:, 1:] * opening[:, :-1].conj(), 1), np.zeros(7, np.uint8))
        return sum(read_header(row[-HEADER_BITS:]) is None for row in heard)


@dataclass(frozen=True)
class CckFrame(BarkerFrame):
    """A frame at 5.5 or 11 Mb/s. Its symbols are chips, and filler chips round it up to a whole microsecond."""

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
        return len(self.preamble) + np.arange(self.air_size // self.bits_per_symbol * CCK_CHIPS)

    @cached_property
    def length(self) -> int:
        return -(-(int(self.data_positions[-1]) + 1) // len(BARKER_11)) * len(BARKER_11)

    def points(self, payload_bits: Bits) -> Complexes:
        words = self.encode(payload_bits).reshape(len(payload_bits), -1, self.bits_per_symbol)
        values = words.astype(np.int64) @ (1 << np.arange(self.bits_per_symbol))[::-1]
        dibits, shapes = np.divmod(values, len(cck_shapes(self.bits_per_symbol)))
        phases = np.cumsum(_QUARTER_TURNS[dibits] + 2 * (np.arange(dibits.shape[1]) % 2), axis=1) % 4
        chips = self._opening_symbols[-1] * _QUARTERS[phases, None] * cck_shapes(self.bits_per_symbol)[shapes]
        return chips.reshape(len(payload_bits), -1)

    def header_errors(self, symbols: Complexes) -> int:
        chips = symbols[:, : len(self.preamble)].reshape(len(symbols), -1, len(BARKER_11))
        return super().header_errors(np.sum(chips * np.array(BARKER_11), axis=2))


def word_bits(bits_per_symbol: int, phases: Integers, shapes: Integers) -> Bits:
    """Rows of scrambled bits, from each code word's shape, and its phase in quarter turns from the header's last."""
    steps = np.diff(phases, axis=1, prepend=0) - 2 * (np.arange(phases.shape[1]) % 2)
    values = np.argsort(_QUARTER_TURNS)[steps % 4] * len(cck_shapes(bits_per_symbol)) + shapes
    return (values[..., None] >> np.arange(bits_per_symbol)[::-1] & 1).reshape(len(phases), -1).astype(np.uint8)


def wifi_frame(bit_rate_bps: float, payload: Payload, checksum: bool = False) -> BarkerFrame:
    """The frame that carries this payload at one of 802.11b's rates."""
    width = BITS_PER_SYMBOL[bit_rate_bps]
    kind, name = (CckFrame, "qpsk") if width > 2 else (BarkerFrame, "dbpsk" if width == 1 else "dqpsk")
    return kind(MODULATIONS[name], payload, 0, bit_rate_bps=bit_rate_bps, checksum=checksum)
