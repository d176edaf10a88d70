"""How far known symbols stand out from noise, and how much noise there is."""

import cmath
import math
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Complexes, Integers, Reals
from ...models.signal.frame import Frame
from ..dsp.kernels import fast_kernel
from ..dsp.simd import number_of

_LIKELY, _CERTAIN = 3.5, 20.0
"""Detection statistics. Noise passes the first at most once in 33 tries, and the second once in 5e8."""

_COHERENT_SPANS = (48, 256, 2048)
"""Numbers of symbols over which the channel might hold still. The best guess counts."""
_FAST_FADING_SPAN = 10
"""The same for fading so fast that only the preamble is dense enough to show it."""
_FREQUENCY_LAG = 8


class Presence(IntEnum):
    """How strongly a frame's preamble and pilots stand out from noise."""

    ABSENT = 0
    LIKELY = 1
    CERTAIN = 2


def detection_statistic(explained: ArrayLike, gains: int, symbols: int) -> Reals:
    """Minus the log of a bound on the chance that fitting `gains` to noise explains this share of its energy.

    That share s has a beta distribution, whose Chernoff bound gives k ln(p / s) + (n - k) ln((1 - p) / (1 - s)) for k
    gains, n symbols and p = k / n. It is the generalised likelihood ratio for unknown gains and noise.
    """
    expected = gains / symbols
    share = np.clip(np.asarray(explained, float), expected, 1 - 1e-9)
    return gains * np.log(expected / share) + (symbols - gains) * np.log((1 - expected) / (1 - share))


@lru_cache(maxsize=8)
def _groupings(frame: Frame) -> tuple[Integers, Reals, Reals]:
    """Ways to split the first so many known symbols into groups, one way after another.

    Gives each group's end and energy, and for each way its number of groups and the shares likely and certain.
    """
    everything, ends, energies, ways = len(frame.known_positions), [], [], []
    for count, span in [(len(frame.preamble), _FAST_FADING_SPAN), *((everything, span) for span in _COHERENT_SPANS)]:
        starts = np.flatnonzero(np.diff(frame.known_positions[:count] // span, prepend=-1))
        ends.append(np.append(starts[1:], count))
        energies.append(np.add.reduceat(np.abs(frame.known_symbols[:count]) ** 2, starts))
        ways.append([len(starts), *(min_share(each, len(starts), count) for each in (_LIKELY, _CERTAIN))])
    return np.concatenate(ends), np.concatenate(energies), np.array(ways)


def min_share(statistic: float, gains: int, symbols: int) -> float:
    """The inverse of `detection_statistic`. It is infinite if so few symbols can never reach the statistic."""
    if gains >= symbols or detection_statistic(1, gains, symbols) <= statistic:
        return math.inf
    low, high = gains / symbols, 1.0
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (low, middle) if detection_statistic(middle, gains, symbols) > statistic else (middle, high)
    return high


def presence(frame: Frame, known: Complexes) -> Integers:
    """The `Presence` of each frame, from a row of what was received at its known positions."""
    return _presence(np.ascontiguousarray(known), frame.known_symbols, *_groupings(frame))


@fast_kernel
def _median(values: Reals) -> float:
    """The median of positive numbers, to within 1%.

    Their order is that of their bits, which are found from the highest down.
    """
    found = np.int32(0)
    for place in range(30, 15, -1):
        tried, under = np.int32(found | 1 << place), np.int32(0)
        limit = number_of(tried)
        for n in range(len(values)):
            under = np.int32(under + np.int32(values[n] < limit))
        found = tried if under <= len(values) // 2 else found
    return number_of(found)


@fast_kernel
def _presence(known: Complexes, sent: Complexes, ends: Integers, weights: Reals, ways: Reals) -> Integers:
    heard, magnitudes = np.empty(len(known), np.int64), np.empty(len(sent), np.float32)
    sums, energies = np.empty(len(sent) + 1, np.complex128), np.empty(len(sent) + 1)
    for row in range(len(known)):
        for n in range(len(sent)):
            magnitudes[n] = math.sqrt(np.float64(known[row, n].real) ** 2 + np.float64(known[row, n].imag) ** 2)
        total, energy, ceiling = 0j, 1e-30, 2 * _median(magnitudes)
        for n in range(len(sent)):
            # Clipping stops a lone impulse, or the last ripple before silence, from explaining all of the energy.
            scale = ceiling / (max(magnitudes[n], ceiling) + 1e-30)
            total += known[row, n] * sent[n].conjugate() * scale
            energy += (magnitudes[n] * scale) ** 2
            sums[n + 1], energies[n + 1] = total, energy
        heard[row] = group = 0
        for way in range(len(ways)):
            fitted, before = 0.0, 0j
            for _ in range(np.int64(ways[way, 0])):
                total, before = sums[ends[group]] - before, sums[ends[group]]
                fitted, group = fitted + (total.real**2 + total.imag**2) / weights[group], group + 1
            share = fitted / energies[ends[group - 1]]
            heard[row] = max(heard[row], (share > ways[way, 1]) + (share > ways[way, 2]))
    return heard


def preamble_frequency(frame: Frame, preambles: Complexes) -> float:
    """The centre of the gain's spectrum, in cycles per symbol, from rows of received preambles."""
    lag = min(_FREQUENCY_LAG, len(frame.preamble) // 2)
    return cmath.phase(_turn(np.ascontiguousarray(preambles), frame.preamble, lag)) / (2 * math.pi * lag)


@fast_kernel
def _turn(rows: Complexes, sent: Complexes, lag: int) -> complex:
    total = 0j
    for row in range(len(rows)):
        for n in range(len(sent) - lag):
            total += rows[row, n + lag] * sent[n] * (rows[row, n] * sent[n + lag]).conjugate()
    return total


def preamble_noise(frame: Frame, preambles: Complexes) -> float:
    """Noise power from rows of received preambles. Second differences cancel the gain, even as it fades."""
    return _curvature(np.ascontiguousarray(preambles), frame.preamble)


@fast_kernel
def _curvature(rows: Complexes, sent: Complexes) -> float:
    inverse, scales = np.empty(len(sent), np.complex64), np.empty(len(sent))
    for n in range(len(sent)):
        scales[n] = 1 / (sent[n].real ** 2 + sent[n].imag ** 2)
        inverse[n] = sent[n].conjugate() * scales[n]
    for n in range(len(sent) - 2):
        scales[n] = 1 / (scales[n] + 4 * scales[n + 1] + scales[n + 2])
    noise = power = 0.0
    for index in range(len(rows)):
        row = rows[index]
        for n in range(len(sent) - 2):
            middle = row[n + 1] * inverse[n + 1]
            bend = row[n] * inverse[n] - middle - middle + row[n + 2] * inverse[n + 2]
            noise += (bend.real**2 + bend.imag**2) * scales[n]
        for n in range(len(sent)):
            power += row[n].real ** 2 + row[n].imag ** 2
    return noise / (len(rows) * (len(sent) - 2)) + 1e-6 * power / rows.size + 1e-30
