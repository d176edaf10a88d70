"""The exact BER of any constellation under coherent nearest-point detection.

Noise carries a symbol beyond distance r with probability exp(-snr r^2), in a uniformly random direction.
Each decision boundary that it crosses changes the number of wrong bits, so the BER is a weighted sum of
exp(-snr r^2) along every boundary (Craig's method). Under fading, each exponential becomes its mean, which
for a Rician channel has a closed form.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations, pairwise

import numpy as np
from scipy.special import chndtr, erfc

from ...arrays import Complexes, Reals
from ..signal.modulation import Modulation
from .diversity import Branches

# A boundary at distance d is walked as r = d cosh(u), over which the angle grows by du / cosh(u).
_PANELS = (0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 12, 20, 36)
_LARGE_NONCENTRALITY = 1e4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def coherent_ber(modulation: Modulation, snr: Reals, branches: Branches) -> Reals:
    """BER at each mean Es/N0 in `snr`, with the exact gains of these branches combined at maximal ratio.

    The BER is the sum of w exp(-snr r^2) along every decision boundary (Craig, MILCOM 1991). For QPSK in Rayleigh
    fading that is (1 - sqrt(g / (1 + g))) / 2, with g = Eb/N0:

    >>> from railber.models.signal.modulation import MODULATIONS
    >>> round(float(coherent_ber(MODULATIONS["qpsk"], np.array([20.0]), ((0.0, 1.0),))[0]), 5)
    0.02327
    """
    weights, squared_radii = _quadrature(modulation)

    def at(one_snr: float) -> float:
        exponent, terms = one_snr * squared_radii, weights
        for direct_power, scattered_power in branches:
            spread = 1 + scattered_power * exponent
            terms = terms * np.exp(-direct_power * exponent / spread) / spread
        return float(np.sum(terms))

    return np.array([at(one_snr) for one_snr in snr])


def coherent_ber_beside_carrier(modulation: Modulation, snr: Reals, carriers: Reals) -> Reals:
    """BER with no fading, for each pair of an Es/N0 and the power of an interferer of constant envelope.

    Together they are still equally likely in every direction; only the chance of passing r changes.

    That chance is Marcum's Q1(sqrt(2 snr c), sqrt(2 snr) r), for a carrier of power c.
    """
    weights, squared_radii = _quadrature(modulation)

    def at(one_snr: float, carrier: float) -> float:
        excess = np.sqrt(one_snr * squared_radii) - np.sqrt(one_snr * carrier)
        beyond = np.exp(-one_snr * squared_radii) if one_snr * carrier < 1e-6 else erfc(excess) / 2
        if 1e-6 <= one_snr * carrier < _LARGE_NONCENTRALITY:
            near = np.abs(excess) < 5
            beyond[near] = 1 - chndtr(2 * one_snr * squared_radii[near], 2, 2 * one_snr * carrier)
        return float(np.sum(weights * beyond))

    return np.array([at(*pair) for pair in zip(snr, carriers, strict=True)])


def _boundaries(points: Complexes) -> Iterator[tuple[int, int, complex, complex, float, float]]:
    """For each pair of neighbours: both labels, their midpoint, and the boundary's direction and extent."""
    for first, second in combinations(range(len(points)), 2):
        middle = (points[first] + points[second]) / 2
        along = 1j * (points[second] - points[first]) / abs(points[second] - points[first])
        others = np.delete(points, [first, second]) - middle
        # middle + t along is nearer to this pair than to another point while slope t <= room.
        slope = 2 * (others * along.conjugate()).real
        room = np.abs(others) ** 2 - abs(points[first] - middle) ** 2
        rising, falling = slope > 1e-9, slope < -1e-9
        start = np.max(room[falling] / slope[falling], initial=-np.inf)
        end = np.min(room[rising] / slope[rising], initial=np.inf)
        if end - start > 1e-9 and np.all(room[~rising & ~falling] > 0):
            yield first, second, middle, along, start, end


@cache
def _quadrature(modulation: Modulation) -> tuple[Reals, Reals]:
    """Weights w and squared radii r2 such that BER = sum of w exp(-snr r2)."""
    points = np.array(modulation.points)
    wrong_bits = (modulation.label_bits[:, None] != modulation.label_bits).sum(axis=2)
    # A stretch of boundary is the difference of two that start at the foot of the perpendicular. Gathering
    # equal ones leaves only a handful for a regular constellation.
    stretches: dict[tuple[float, float], int] = defaultdict(int)
    for first, second, middle, along, start, end in _boundaries(points):
        for sent, point in enumerate(points):
            offset = (point - middle) * along.conjugate()
            distance = abs(offset.imag)
            if distance < 1e-9:
                continue
            change = int(np.sign(offset.imag)) * int(wrong_bits[sent, second] - wrong_bits[sent, first])
            for limit, sign in ((end, 1), (start, -1)):
                reach = float(np.arcsinh((limit - offset.real) / distance))
                key = round(distance, 13), round(min(abs(reach), _PANELS[-1]), 11)
                stretches[key] += change * sign * int(np.sign(reach))

    weights, squared_radii = [], []
    for (distance, reach), count in stretches.items():
        edges = [edge for edge in _PANELS if edge < reach] + [reach]
        for low, high in pairwise(edges if count else []):
            cosh = np.cosh((low + high) / 2 + (high - low) / 2 * _NODES)
            weights.append(count * (high - low) / 2 * _WEIGHTS / cosh)
            squared_radii.append((distance * cosh) ** 2)
    scale = 2 * np.pi * len(points) * modulation.bits_per_symbol
    return np.concatenate(weights) / scale, np.concatenate(squared_radii)


@cache
def neighbours(modulation: Modulation) -> tuple[Complexes, Reals]:
    """Each label's neighbours: the steps to the points that it borders, and the share of bits that each gets wrong.

    Rows are filled out with steps that cost nothing.
    """
    points, bits = np.array(modulation.points), modulation.label_bits
    borders = np.zeros((len(points), len(points)), bool)
    for first, second, *_ in _boundaries(points):
        borders[first, second] = borders[second, first] = True
    others = np.argsort(~borders, axis=1, kind="stable")[:, : borders.sum(axis=1).max()]
    real = np.take_along_axis(borders, others, axis=1)
    return np.where(real, points[others] - points[:, None], 1), real * np.mean(bits[others] != bits[:, None], axis=2)


def nearest_ber(modulation: Modulation, snr: Reals) -> Reals:
    """The BER in AWGN from the nearest boundaries alone: the sum of w Q(d sqrt(snr / 2)) over neighbours a distance d
    apart.

    It is exact for BPSK and QPSK.
    """
    distances, weights = _borders(modulation)
    return erfc(np.sqrt(snr[:, None]) * distances / 2) / 2 @ weights


@cache
def _borders(modulation: Modulation) -> tuple[Reals, Reals]:
    toward, wrong = neighbours(modulation)
    distances, index = np.unique(np.abs(toward).round(9), return_inverse=True)
    return distances, np.bincount(index.ravel(), wrong.ravel()) / len(toward)
