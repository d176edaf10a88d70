"""The GMSK waveform, and what it looks like at one sample a bit.

Bit n, as a[n] = +1 for a one and -1 for a zero, turns the phase by a[n] quarter turns, smoothed by a Gaussian filter
(Murota and Hirade, IEEE Trans. Commun. 29, 1981). So the phase at its end heads for j^n c[n], with the signs
c[n] = c[n - 1] a[n], and the signal is nearly those symbols in one linear pulse (Laurent, IEEE Trans. Commun. 34,
1986). Here symbol n stands at the end of bit n.

A root-raised-cosine filter of roll-off 0.3 is close to that pulse's whitened matched filter. Read once a bit, it
leaves the noise white, and gives j^n times a value that five neighbouring signs decide.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ....arrays import Complexes, Integers, Reals
from ...signal.pulse import transmit_taps
from ...signal.sequences import Chips, m_sequence

FILTER_ROLLOFF = 0.3
SHAPING_HALF_LENGTH = 3
"""The signs on each side that shape a symbol's samples. At a BT of 0.2, the next would add 1e-4 radians."""
TRELLIS_HALF_LENGTH = 2
"""The signs on each side that a receiver allows for."""
_PULSE_HALF_LENGTH, _PRODUCT_HALF_LENGTH = 7, 2
"""With these, what the filter reads is known to -50 dB."""
_QUARTER_TURNS = np.array([1, 1j, -1, -1j], np.complex64)


def phase_pulse(time: ArrayLike, bt: float) -> Reals:
    """The share of its quarter turn that a bit has made, `time` bits after its middle.

    It is the integral of a rectangle one bit long through a Gaussian filter of deviation sqrt(ln 2) / (2 pi BT).
    """
    deviation = math.sqrt(math.log(2)) / (2 * math.pi * bt)
    edges = np.add.outer([0.5, -0.5], np.asarray(time, float)) / deviation
    ramps = edges * ndtr(edges) + np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
    return deviation * (ramps[0] - ramps[1])


def _all_windows(half_length: int) -> Integers:
    """Every window of signs.

    Row n holds the signs of window n, whose highest bit is the earliest, and a one for a minus.
    """
    size = 2 * half_length + 1
    return 1 - 2 * (np.arange(2**size)[:, None] >> np.arange(size)[::-1] & 1)


@lru_cache(maxsize=8)
def _shapes(bt: float, samples_per_bit: int) -> Complexes:
    """A symbol's samples, less its j^n, for each window of signs. The symbol stands at `samples_per_bit` // 2."""
    signs = _all_windows(SHAPING_HALF_LENGTH)
    middles = np.arange(-SHAPING_HALF_LENGTH, SHAPING_HALF_LENGTH)[:, None] + 0.5
    times = (np.arange(samples_per_bit) - samples_per_bit // 2) / samples_per_bit
    turns = (signs[:, 1:] * signs[:, :-1]) @ (phase_pulse(times - middles, bt) - (middles < 0))
    return (signs[:, SHAPING_HALF_LENGTH, None] * np.exp(0.5j * np.pi * turns)).astype(np.complex64)


def turns_at(positions: Integers) -> Complexes:
    """The quarter turns j^n at these positions n."""
    return _QUARTER_TURNS[positions.astype(np.int8) & 3]


def modulated(signs: Integers, bt: float, samples_per_bit: int, first: int = 0) -> Complexes:
    """A row of samples for each sign but the `SHAPING_HALF_LENGTH` at each end. The first row is symbol `first`."""
    windows = np.convolve(signs < 0, 2 ** np.arange(2 * SHAPING_HALF_LENGTH + 1), "valid")
    table = (_QUARTER_TURNS[:, None, None] * _shapes(bt, samples_per_bit)).reshape(-1, samples_per_bit)
    return table.take((first + np.arange(len(windows)) & 3) * (len(table) // 4) + windows, axis=0)


@dataclass(frozen=True)
class Waveform:
    """GMSK, spread by a `code` of odd length. The signs of a symbol's chips are then its own sign times the code."""

    bt: float
    code: Chips = (1,)

    def chips(self, bits: Integers) -> Integers:
        """What is modulated, from bits as plus and minus one. Only a symbol's first chip depends on its bit."""
        code = np.array(self.code)
        word = code * np.roll(code, 1)
        # Over a whole symbol, a one still gains a quarter turn.
        word[0] *= (-1) ** (len(code) // 2)
        chips = np.tile(word.astype(np.int8), (*bits.shape, 1))
        chips[..., 0] *= bits
        return chips.reshape(*bits.shape[:-1], -1)

    @cached_property
    def _responses(self) -> Complexes:
        """What each of `_terms` adds to the filter's output, less j^n, from two chips before its symbol to two after.

        They are fitted to the modulator's own samples.
        """
        size, oversampling, spare = len(self.code), 4, 16
        bits = np.resize(m_sequence(9), (511 if size == 1 else 63) + 2 * spare)
        chip_signs = np.cumprod(self.chips(bits))
        samples = modulated(np.pad(chip_signs, SHAPING_HALF_LENGTH, "edge"), self.bt, oversampling).ravel()
        taps = transmit_taps(FILTER_ROLLOFF, oversampling) / oversampling
        filtered = np.convolve(samples, taps, "same")[oversampling // 2 :: oversampling]
        symbols = np.arange(spare, len(bits) - spare)
        rows = sliding_window_view(filtered, size + 4)[symbols * size - 2] * turns_at(-symbols)[:, None]
        # A symbol's sign is that of its first chip, whose j^n has gained on the symbol's own.
        signs = chip_signs[::size] * (-1) ** (size // 2 * np.arange(len(bits)))
        return np.linalg.lstsq(np.stack(_terms(signs), axis=-1)[symbols].astype(complex), rows, rcond=None)[0]

    @cached_property
    def pulse(self) -> Complexes:
        """What one symbol's sign adds to the filter's output, chip by chip, scaled to an energy of 1."""
        return self._responses[_PULSE_HALF_LENGTH] / np.linalg.norm(self._responses[_PULSE_HALF_LENGTH])

    @cached_property
    def despreader(self) -> Complexes:
        """What the chips round a symbol are multiplied by and summed with."""
        return self.pulse.conj() / math.sqrt(len(self.code)) if len(self.code) > 1 else np.eye(5, dtype=complex)[2]

    @cached_property
    def levels(self) -> Complexes:
        """The mean of what the receiver reads for each window of five signs, less its j^n."""
        return self._read(_all_windows(TRELLIS_HALF_LENGTH))[:, TRELLIS_HALF_LENGTH].copy()

    def expected(self, bits: Integers) -> Complexes:
        """What the receiver reads of rows of bits that are plus or minus one, less j^n, and but for its sign."""
        return self._read(np.cumprod(bits, axis=-1, dtype=np.int8))

    def _read(self, signs: Integers) -> Complexes:
        taps = (self._responses @ self.despreader).astype(np.complex64)
        read = np.zeros(signs.shape, np.complex64)
        for tap, term in zip(taps, _terms(signs), strict=True):
            read += tap * term
        return read


def _terms(signs: Integers) -> list[Reals]:
    """The terms round each symbol that Laurent's first two pulses carry: signs, and products of three.

    Unknown ones are zero.
    """
    padded = np.pad(signs.astype(np.float32), [(0, 0)] * (signs.ndim - 1) + [(_PULSE_HALF_LENGTH, _PULSE_HALF_LENGTH)])
    products = padded[..., :-2] * padded[..., 1:-1] * padded[..., 2:]
    near = products[..., _PULSE_HALF_LENGTH - _PRODUCT_HALF_LENGTH - 1 :][
        ..., : signs.shape[-1] + 2 * _PRODUCT_HALF_LENGTH
    ]
    rows = (padded, _PULSE_HALF_LENGTH), (near, _PRODUCT_HALF_LENGTH)
    return [values[..., n : n + signs.shape[-1]] for values, half_length in rows for n in range(2 * half_length + 1)]
