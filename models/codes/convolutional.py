"""The K = 7, rate 1/2 convolutional code with generators 171 and 133 octal, and its interleaver."""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Bits, Integers

GENERATORS = (0o171, 0o133)
"""The highest bit of each meets the newest input bit."""
MEMORY = 6

ERROR_EVENTS = {10: 36, 12: 211, 14: 1404, 16: 11633, 18: 77433}
"""For each Hamming distance, the wrong data bits summed over all the error events at that distance.

The union bound is customarily cut off about here. Further terms mostly count the same errors again.
"""


def coded_size(data_bits: int) -> int:
    """Six zeros after the data return the encoder to its first state."""
    return 2 * (data_bits + MEMORY)


def encode(rows: Bits) -> Bits:
    steps = rows.shape[1] + MEMORY
    padded = np.pad(rows, ((0, 0), (MEMORY, MEMORY)))
    coded = np.zeros((len(rows), steps, 2), np.uint8)
    for output, generator in enumerate(GENERATORS):
        for place in range(MEMORY + 1):
            if generator >> place & 1:
                coded[:, :, output] ^= padded[:, place : place + steps]
    return coded.reshape(len(rows), -1)


@lru_cache(maxsize=8)
def air_positions(size: int) -> Integers:
    """Where each coded bit goes. Steps of the golden ratio spread any few neighbours over the whole frame."""
    step = round(size * (3 - math.sqrt(5)) / 2)
    while math.gcd(step, size) != 1:
        step += 1
    return np.arange(size) * step % size
