"""The OFDM physical layer of IEEE 802.11a and g (IEEE Std 802.11-2016, clause 17).

Times are in samples at 20 MS/s, and a symbol is a row of values for the 52 subcarriers, from -26 to 26.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ....arrays import Bits, Complexes, Flags, Integers, Reals
from ...codes.convolutional import MEMORY, convolve
from ..wifi.psdu import low_bit_first, value_of

SAMPLE_RATE_HZ = 20e6
FFT, GUARD, SYMBOL, PREAMBLE = 64, 16, 80, 320
SERVICE_BITS, SIGNAL_BITS = 16, 18
"""SIGNAL's count leaves out its tail."""

CARRIERS = np.r_[-26:0, 1:27]
IS_PILOT = np.isin(CARRIERS, (-21, -7, 7, 21))
OCCUPIED = len(CARRIERS) / FFT


def _signs(text: str) -> Reals:
    return np.array([{"+": 1.0, "-": -1.0, "0": 0.0}[sign] for sign in text])


SHORT_TRAINING = np.sqrt(13 / 6) * (1 + 1j) * _signs("00+000-000+000-000-000+000000-000-000+000+000+000+00")
LONG_TRAINING = _signs("++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++")

PUNCTURING = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1)}
"""Which of the encoder's outputs A, B, A, B... are sent. A is the output of the generator 133."""
CERTAIN = 28.0
"""What the tracking receiver asks of a preamble's detection statistic. Noise passes it once in several seconds."""
_SCRAMBLER_PERIOD = 127
_SEED = 0b1011101
"""That of the standard's worked example."""
_TRANSITION = 2
"""Neighbouring symbols are cross-faded over 100 ns."""


@cache
def scrambler_sequence(seed: int) -> Bits:
    """One period of y[n] = y[n-4] xor y[n-7]."""
    bits = low_bit_first(seed, 7).tolist()
    for _ in range(_SCRAMBLER_PERIOD):
        bits.append(bits[-4] ^ bits[-7])
    return np.array(bits[7:], np.uint8)


def pilots(symbols: int) -> Reals:
    """A row for SIGNAL, and then one for each data symbol."""
    return np.outer(1.0 - 2 * np.resize(scrambler_sequence(0b1111111), symbols + 1), [1, 1, 1, -1])


def encode(rows: Bits) -> Bits:
    """Encode at rate 1/2, as A, B, A, B..., with the six zeros that end it."""
    return convolve(rows).reshape(len(rows), -1, 2)[..., ::-1].reshape(len(rows), -1)


@dataclass(frozen=True)
class Mode:
    """A modulation and a code rate."""

    rate_field: int
    """RATE, with R1 as the highest bit."""
    bits_per_carrier: int
    code_rate: str

    @property
    def coded_bits(self) -> int:
        """The coded bits in one symbol."""
        return 48 * self.bits_per_carrier

    @property
    def data_bits(self) -> int:
        pattern = PUNCTURING[self.code_rate]
        return self.coded_bits * len(pattern) // (2 * sum(pattern))

    @property
    def bit_rate_bps(self) -> float:
        return self.data_bits * SAMPLE_RATE_HZ / SYMBOL

    @property
    def axes(self) -> int:
        return min(self.bits_per_carrier, 2)

    @cached_property
    def levels(self) -> Reals:
        """The amplitude on one axis for each value of its bits, Gray coded, for a constellation of power 1."""
        index = np.arange(2 ** (self.bits_per_carrier // self.axes))
        levels = (2.0 * index - index[-1])[np.argsort(index ^ index >> 1)]
        return levels / np.sqrt(self.axes * np.mean(levels**2))

    @cached_property
    def level_bits(self) -> Flags:
        """The levels at which each of an axis's bits is a one."""
        shifts = np.arange(self.bits_per_carrier // self.axes)[::-1, None]
        return (np.arange(len(self.levels)) >> shifts & 1).astype(bool)

    @cached_property
    def air_positions(self) -> Integers:
        """Where each of a symbol's coded bits goes: neighbours to far subcarriers, and to alternate bits of an axis."""
        size, width = self.coded_bits, self.bits_per_carrier // self.axes
        first = size // 16 * (np.arange(size) % 16) + np.arange(size) // 16
        return width * (first // width) + (first + size - 16 * first // size) % width

    def symbols_for(self, psdu_bits: int) -> int:
        return -(-(SERVICE_BITS + psdu_bits + MEMORY) // self.data_bits)

    def is_sent(self, symbols: int) -> Flags:
        """Whether each of the encoder's outputs survives puncturing."""
        pattern = PUNCTURING[self.code_rate]
        return np.tile(np.array(pattern, bool), 2 * symbols * self.data_bits // len(pattern))

    def points(self, rows: Bits) -> Complexes:
        """Code, puncture, interleave and map rows that fill whole symbols. Gives points by row, symbol and carrier."""
        symbols = rows.shape[1] // self.data_bits
        coded = encode(rows)[:, : 2 * rows.shape[1]][:, self.is_sent(symbols)].reshape(len(rows), symbols, -1)
        air = coded[..., np.argsort(self.air_positions)].reshape(len(rows), symbols, 48, self.axes, -1)
        return self.levels[air @ (1 << np.arange(air.shape[-1]))[::-1]] @ np.array([1, 1j])[: self.axes]


MODES = {
    mode.bit_rate_bps: mode
    for mode in (
        Mode(0b1101, 1, "1/2"),
        Mode(0b1111, 1, "3/4"),
        Mode(0b0101, 2, "1/2"),
        Mode(0b0111, 2, "3/4"),
        Mode(0b1001, 4, "1/2"),
        Mode(0b1011, 4, "3/4"),
        Mode(0b0001, 6, "2/3"),
        Mode(0b0011, 6, "3/4"),
    )
}
SIGNAL_MODE = MODES[6e6]


@dataclass(frozen=True)
class Signal:
    """What a frame's SIGNAL field says."""

    mode: Mode
    octets: int

    @classmethod
    def of(cls, bits: Bits) -> "Signal | None":
        """Read a SIGNAL field.

        It gives None unless the rate exists, the reserved bit is zero, there is a length, and the parity is even.
        """
        mode = next((mode for mode in MODES.values() if mode.rate_field == value_of(bits[3::-1])), None)
        octets = value_of(bits[5:17])
        return cls(mode, octets) if mode and octets and not bits[4] and not bits.sum() % 2 else None

    @cached_property
    def bits(self) -> Bits:
        fields = np.concatenate([low_bit_first(self.mode.rate_field, 4)[::-1], low_bit_first(self.octets << 1, 13)])
        return np.append(fields, fields.sum() % 2).astype(np.uint8)

    @property
    def symbols(self) -> int:
        return self.mode.symbols_for(8 * self.octets)

    @property
    def length(self) -> int:
        return PREAMBLE + SYMBOL * (1 + self.symbols)

    def carriers(self, psdus: Bits, seed: int = _SEED) -> Complexes:
        """The SIGNAL symbol and the data symbols, with their pilots, for each row of PSDU."""
        end = SERVICE_BITS + psdus.shape[1]
        data = np.tile(np.resize(scrambler_sequence(seed), self.symbols * self.mode.data_bits), (len(psdus), 1))
        data[:, SERVICE_BITS:end] ^= psdus
        data[:, end : end + MEMORY] = 0
        carriers = np.empty((len(psdus), 1 + self.symbols, len(CARRIERS)), np.complex64)
        carriers[:, :1, ~IS_PILOT] = SIGNAL_MODE.points(np.pad(self.bits, (0, MEMORY))[None])
        carriers[:, 1:, ~IS_PILOT] = self.mode.points(data)
        carriers[..., IS_PILOT] = pilots(self.symbols)
        return carriers


def _periods(carriers: Complexes, oversampling: int) -> Complexes:
    spectrum = np.zeros((*carriers.shape[:-1], FFT * oversampling), np.complex64)
    spectrum[..., CARRIERS] = carriers / np.sqrt(len(CARRIERS))
    return np.fft.ifft(spectrum, norm="forward")


def _field(periods: Complexes, guard: int, length: int, oversampling: int) -> Complexes:
    """A field's samples, cyclically extended and windowed. It starts half a transition early, and ends as much late."""
    index = np.arange((length + _TRANSITION) * oversampling) - _TRANSITION // 2 * oversampling
    inside = np.minimum(index, length * oversampling - index) / oversampling
    window = np.sin(np.pi / 2 * np.minimum(0.5 + inside / _TRANSITION, 1)) ** 2
    return periods[..., (index - guard * oversampling) % periods.shape[-1]] * window.astype(np.float32)


def waveform(carriers: Complexes, oversampling: int = 1) -> Complexes:
    """Rows of whole frames at a power of 1, with one sample of 20 MS/s more at each end for the window's skirts."""
    (frames, symbols, _), overlap = carriers.shape, _TRANSITION * oversampling
    out = np.zeros((frames, (PREAMBLE + SYMBOL * symbols) * oversampling + overlap), np.complex64)
    half = PREAMBLE // 2 * oversampling
    out[:, : half + overlap] = _field(_periods(SHORT_TRAINING, oversampling), 0, PREAMBLE // 2, oversampling)
    out[:, half : 2 * half + overlap] += _field(
        _periods(LONG_TRAINING + 0j, oversampling), 32, PREAMBLE // 2, oversampling
    )
    fields = _field(_periods(carriers, oversampling), GUARD, SYMBOL, oversampling)
    fields[:, 1:, :overlap] += fields[:, :-1, -overlap:]
    out[:, 2 * half : -overlap] += fields[..., :-overlap].reshape(frames, -1)
    out[:, -overlap:] = fields[:, -1, -overlap:]
    return out


def share_in_window(delays: Reals) -> Reals:
    """How much of a path's amplitude is its own symbol's, at these delays after the earliest that the guard allows.

    The rest of its power is interference between symbols and subcarriers (Steendam and Moeneclaey, IEEE Trans.
    Commun. 47, 1999).
    """
    return np.maximum(1 - np.maximum(np.abs(delays - GUARD / 2) - GUARD / 2, 0) / FFT, 0)


def best_lead(delays: Reals, powers: Reals) -> Reals:
    """Find, for rows of the paths' powers, the shift of `delays` that keeps most within the guard, and nearest its
    middle.
    """
    leads = np.unique(np.round(np.r_[-delays + 1, GUARD - 1 - delays, GUARD / 2 - delays], 3))
    placed = leads + delays[:, None]
    kept = share_in_window(placed) ** 2 - 1e-7 * (placed - GUARD / 2) ** 2 / (1 + np.abs(placed) / FFT) ** 2
    return leads[np.argmax(powers @ kept, axis=-1)]
