"""Constellations and their bit labels."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Bits, Complexes, Integers, Reals


@dataclass(frozen=True)
class Modulation:
    """A constellation: points of mean power 1, indexed by label, most significant bit first.

    In a differential modulation each point is the step from one symbol to the next.
    """

    points: tuple[complex, ...]
    differential: bool = False

    @property
    def bits_per_symbol(self) -> int:
        return len(self.points).bit_length() - 1

    @cached_property
    def table(self) -> Complexes:
        return np.array(self.points, np.complex64)

    @cached_property
    def label_bits(self) -> Bits:
        """Row n holds the bits of label n."""
        shifts = np.arange(self.bits_per_symbol)[::-1]
        return (np.arange(len(self.points))[:, None] >> shifts & 1).astype(np.uint8)

    @property
    def distances(self) -> Reals:
        points = np.array(self.points)
        return np.abs(points[:, None] - points)

    def labels(self, bits: Bits) -> Integers:
        """Group the last axis into labels, filling a last, short symbol with zeros."""
        width = self.bits_per_symbol
        labels = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // width)), np.uint8)
        for place in range(width):
            column = bits[..., place::width]
            labels[..., : column.shape[-1]] |= column << (width - 1 - place)
        return labels


def unit_power(points: Sequence[complex]) -> tuple[complex, ...]:
    """The points, scaled to a mean power of 1."""
    rms = math.sqrt(sum(abs(point) ** 2 for point in points) / len(points))
    return tuple(point / rms for point in points)


def _gray_levels(bits: int) -> list[int]:
    levels = [0] * 2**bits
    for position in range(2**bits):
        levels[position ^ position >> 1] = 2**bits - 1 - 2 * position
    return levels


def _grid(in_phase_bits: int, quadrature_bits: int) -> Modulation:
    points = [complex(i, q) for i in _gray_levels(in_phase_bits) for q in _gray_levels(quadrature_bits)]
    return Modulation(unit_power(points))


def _phase_steps(*degrees: float) -> Modulation:
    return Modulation(tuple(cmath.rect(1, math.radians(angle)) for angle in degrees), differential=True)


MODULATIONS = {
    "bpsk": _grid(1, 0),
    "qpsk": _grid(1, 1),
    "8qam": _grid(2, 1),
    "16qam": _grid(2, 2),
    "dbpsk": _phase_steps(0, 180),
    "dqpsk": _phase_steps(0, 90, -90, 180),
    "pi4-dqpsk": _phase_steps(45, 135, -45, -135),
}
