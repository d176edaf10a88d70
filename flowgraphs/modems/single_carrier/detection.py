"""How far known symbols stand out from noise, and how much noise there is."""

from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ....arrays import Complexes, Integers, Reals
from ....models.modems.single_carrier.frame import Frame
from ...dsp.kernels import fast_kernel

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
def _groupings(frame: Frame) -> list[tuple[Integers, Reals]]:
    """Ways to split the first so many known symbols into groups: their edges, and the energy of each."""
    everything = len(frame.known_positions)
    groupings = []
    for count, span in [(len(frame.preamble), _FAST_FADING_SPAN), *((everything, span) for span in _COHERENT_SPANS)]:
        starts = np.flatnonzero(np.diff(frame.known_positions[:count] // span, prepend=-1))
        energies = np.add.reduceat(np.abs(frame.known_symbols[:count]) ** 2, starts)
        groupings.append((np.append(starts, count), energies))
    return groupings


def presence(frame: Frame, known: Complexes) -> Integers:
    """The `Presence` of each frame, from a row of what was received at its known positions."""
    magnitudes = np.abs(known)
    medians = np.partition(magnitudes, known.shape[1] // 2, axis=1)[:, known.shape[1] // 2]
    sums, energies = _running_sums(known, magnitudes, 2 * medians, frame.known_symbols)
    best = np.zeros(len(known))
    for edges, weights in _groupings(frame):
        share = _fitted_energy(sums, edges, weights) / energies[:, edges[-1]]
        best = np.maximum(best, detection_statistic(share, len(weights), edges[-1]))
    return np.searchsorted([_LIKELY, _CERTAIN], best)


@fast_kernel
def _running_sums(known: Complexes, magnitudes: Reals, ceilings: Reals, sent: Complexes) -> tuple[Complexes, Reals]:
    """Along each row, from zero: the correlation with what was sent, and the energy."""
    sums, energies = np.empty((len(known), len(sent) + 1), np.complex128), np.empty((len(known), len(sent) + 1))
    for row in range(len(known)):
        total, energy = 0j, 1e-30
        sums[row, 0], energies[row, 0] = total, energy
        for n in range(len(sent)):
            # Clipping stops a lone impulse, or the last ripple before silence, from explaining all of the energy.
            scale = ceilings[row] / (max(magnitudes[row, n], ceilings[row]) + 1e-30)
            total += known[row, n] * sent[n].conjugate() * scale
            energy += (magnitudes[row, n] * scale) ** 2
            sums[row, n + 1], energies[row, n + 1] = total, energy
    return sums, energies


@fast_kernel
def _fitted_energy(sums: Complexes, edges: Integers, weights: Reals) -> Reals:
    """What one gain for each group explains of each row."""
    fitted = np.zeros(len(sums))
    for row in range(len(sums)):
        for group in range(len(weights)):
            total = sums[row, edges[group + 1]] - sums[row, edges[group]]
            fitted[row] += (total.real**2 + total.imag**2) / weights[group]
    return fitted


def preamble_frequency(frame: Frame, preambles: Complexes) -> float:
    """The centre of the gain's spectrum, in cycles per symbol, from rows of received preambles."""
    lag = min(_FREQUENCY_LAG, len(frame.preamble) // 2)
    gains = preambles * frame.preamble.conj()
    return float(np.angle(np.sum(gains[:, lag:] * gains[:, :-lag].conj())) / (2 * np.pi * lag))


def preamble_noise(frame: Frame, preambles: Complexes) -> float:
    """Noise power from rows of received preambles. Second differences cancel the gain, even as it fades."""
    return _curvature(np.ascontiguousarray(preambles), frame.preamble)


@fast_kernel
def _curvature(rows: Complexes, sent: Complexes) -> float:
    inverse, spread = np.complex64(1) / sent, 1 / np.abs(sent) ** 2
    scales = 1 / (spread[2:] + 4 * spread[1:-1] + spread[:-2])
    noise = power = 0.0
    for row in rows:
        for n in range(len(scales)):
            middle = row[n + 1] * inverse[n + 1]
            bend = row[n] * inverse[n] - middle - middle + row[n + 2] * inverse[n + 2]
            noise += (bend.real**2 + bend.imag**2) * scales[n]
        for n in range(len(sent)):
            power += row[n].real ** 2 + row[n].imag ** 2
    return noise / (len(rows) * len(scales)) + 1e-6 * power / rows.size + 1e-30
