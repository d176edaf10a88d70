"""The K = 7, rate 1/2 convolutional code with generators 171 and 133 octal, and its interleaver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, reduce

import numpy as np

from ...arrays import Bits, Integers, Reals
from ..propagation.fading import Fading
from ..signal.modulation import MODULATIONS, Modulation
from ..theory.detectors import BlockFaded, Detector
from .code import Code, register_code

GENERATORS = (0o171, 0o133)
"""The highest bit of each meets the newest input bit."""
MEMORY = 6

ERROR_EVENTS = {10: 36, 12: 211, 14: 1404, 16: 11633, 18: 77433}
"""For each Hamming distance, the wrong data bits summed over all the error events at that distance.

The union bound is customarily cut off about here. Further terms mostly count the same errors again.
"""
_ANGLES = (np.arange(64) + 0.5) * np.pi / 128

_BER_IN_AWGN = {-6: 0.497, -4: 0.484, -3: 0.463, -2: 0.413, -1: 0.31, 0: 0.154, 1: 3.91e-2, 2: 4.97e-3, 3: 3.49e-4}
"""By Eb/N0 in dB, where the union bound is loose. benchmarks/code_curve.py works it out with a decoder of its own."""
_TIGHT_DB = (4.5, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20)
"""From here on the union bound is within a tenth of the truth."""


def convolve(rows: Bits) -> Bits:
    """Encode: c[i, j] = sum over k of g_j[k] b[i - k], modulo 2. Six zeros after the data return it to its first state.

    A lone one gives the generators' taps, 1111001 and 1011011, in turn:

    >>> "".join(map(str, convolve(np.ones((1, 1), np.uint8))[0]))
    '11101111000111'
    """
    steps = rows.shape[1] + MEMORY
    padded = np.pad(rows, ((0, 0), (MEMORY, MEMORY)))
    outputs = [
        reduce(
            np.bitwise_xor, (padded[:, place : place + steps] for place in range(MEMORY + 1) if generator >> place & 1)
        )
        for generator in GENERATORS
    ]
    return np.stack(outputs, axis=2).astype(np.uint8, copy=False).reshape(len(rows), -1)


@lru_cache(maxsize=8)
def air_positions(size: int) -> Integers:
    """Where each coded bit goes. Steps of the golden ratio spread any few neighbours over the whole frame."""
    step = round(size * (3 - math.sqrt(5)) / 2)
    while math.gcd(step, size) != 1:
        step += 1
    return (np.arange(size) * step % size).astype(np.int32)


@dataclass(frozen=True)
class ViterbiBound:
    """The union bound for soft decisions: BER < sum over d of c_d P_d (Viterbi, IEEE Trans. Commun. Tech. 19, 1971).

    c_d is in `ERROR_EVENTS`, and P_d is the chance that a path d coded bits away seems likelier. Each of those bits is
    pitted against the nearest point that flips it.
    """

    modulation: Modulation

    def __call__(self, snr: Reals) -> Reals:
        differs = self.modulation.label_bits[:, None] != self.modulation.label_bits
        nearest = np.where(differs, self.modulation.distances[..., None], np.inf).min(axis=1)
        distances, counts = np.unique(nearest.round(9), return_counts=True)
        # Craig's form of Q turns a sum over an error event's bits into a power.
        exponents = snr[:, None, None] * distances**2 / (4 * np.sin(_ANGLES)[:, None] ** 2)
        one_bit = np.exp(-np.minimum(exponents, 700)) @ (counts / counts.sum())
        events = np.sum([bits * one_bit**distance for distance, bits in ERROR_EVENTS.items()], axis=0)
        return np.minimum(events.mean(axis=1) / 2, 0.5)


@cache
def _curve_in_awgn() -> tuple[Reals, Reals]:
    """A coded bit's Es/N0 in dB, and the log of the BER. ln(-ln(2 BER)) is nearly straight, so cubics join it well."""
    known_db = np.array([*_BER_IN_AWGN, *_TIGHT_DB])
    tight = ViterbiBound(MODULATIONS["bpsk"])(10 ** (np.array(_TIGHT_DB) / 10) / 2)
    shape = np.log(-np.log(2 * np.array([*_BER_IN_AWGN.values(), *tight])))
    levels_db = np.arange(known_db[0], known_db[-1], 0.02)
    near = np.clip(np.searchsorted(known_db, levels_db) - 2, 0, len(known_db) - 4)[:, None] + np.arange(4)
    cubics = np.linalg.solve((known_db[near] - levels_db[:, None])[..., None] ** np.arange(4), shape[near, None])
    return levels_db - 10 * math.log10(2), -np.exp(cubics[:, 0, 0]) - math.log(2)


def decoded_ber(bit_snr: Reals) -> Reals:
    """The BER of long frames in AWGN, at each Es/N0 of a coded bit.

    It is read off a simulated curve, which the union bound of `ViterbiBound` continues where errors are rare.
    """
    return np.exp(np.interp(10 * np.log10(bit_snr + 1e-30), *_curve_in_awgn(), left=-math.log(2), right=-600))


@dataclass(frozen=True)
class Convolutional(Code):
    def coded_size(self, data_bits: int) -> int:
        return 2 * (data_bits + MEMORY)

    def encode(self, rows: Bits) -> Bits:
        air_bits = np.empty((len(rows), self.coded_size(rows.shape[1])), np.uint8)
        air_bits[:, air_positions(air_bits.shape[1])] = convolve(rows)
        return air_bits

    def bound(self, fading: Fading, symbol_rate_hz: float, modulation: Modulation, antennas: int) -> Detector:
        return BlockFaded(fading, symbol_rate_hz, modulation, ViterbiBound(modulation), antennas)

    def in_awgn(self) -> Callable[[Reals], Reals]:
        return decoded_ber


register_code("conv-k7", Convolutional())
