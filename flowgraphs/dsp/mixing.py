"""Shifting a signal in frequency."""

import cmath
import math

import numpy as np

from ...arrays import Complexes, Reals
from .kernels import exact_kernel
from .polynomials import phasor
from .simd import COMPLEX_LANES, complex_product, load, splat, store, window

_BLOCK = 256


def mixed(samples: Complexes, cycles_per_sample: float, start: int = 0, gain: complex = 1) -> Complexes:
    """Shift a signal in frequency: gain x[n] exp(2 pi j cycles_per_sample n), where `samples` begins at n = `start`."""
    out = np.empty(len(samples), np.complex64)
    _mix(np.ascontiguousarray(samples, np.complex64), float(cycles_per_sample), int(start), complex(gain), out)
    return out


def retune(samples: Complexes, cycles_per_sample: float) -> Complexes:
    """Shift a signal in frequency, in place. From zero, no vector spills into another block."""
    _mix(samples, float(cycles_per_sample), 0, 1 + 0j, samples)
    return samples


@exact_kernel
def _mix(samples: Complexes, cycles_per_sample: float, start: int, gain: complex, out: Complexes) -> None:
    # Blocks stand at fixed places, so that any chunking rounds alike.
    turns, spare = np.empty(_BLOCK + COMPLEX_LANES, np.complex64), np.empty(_BLOCK + COMPLEX_LANES, np.complex64)
    for n in range(len(turns)):
        cycles = np.int32(n) * cycles_per_sample
        turns[n] = phasor(np.float32(math.pi * (cycles - np.rint(cycles))))
    done = 0
    while done < len(samples):
        into = (start + done) % _BLOCK
        count = min(_BLOCK - into, len(samples) - done)
        base = splat(
            np.complex64(cmath.rect(1.0, 2 * math.pi * ((start + done - into) * cycles_per_sample % 1)) * gain)
        )
        source = window(samples, done, count + COMPLEX_LANES, spare)
        # The next block overwrites what the last vector spills.
        for n in range(0, count, COMPLEX_LANES):
            store(out, done + n, complex_product(load(source, n), complex_product(load(turns, into + n), base)))
        done += count


@exact_kernel
def mixed_at(samples: Complexes, cycles_per_sample: float, positions: Reals) -> Complexes:
    """Shift in frequency the samples that stand at these positions."""
    out = np.empty(len(samples), np.complex64)
    for n in range(len(samples)):
        cycles = positions[n] * cycles_per_sample
        out[n] = samples[n] * phasor(np.float32(math.pi * (cycles - np.rint(cycles))))
    return out
