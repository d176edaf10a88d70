"""Shifting a signal in frequency."""

import cmath
import math

import numpy as np

from ...arrays import Complexes, Integers
from .kernels import exact_kernel

_BLOCK = 128


def mixed(samples: Complexes, cycles_per_sample: float, start: int = 0, gain: complex = 1) -> Complexes:
    """gain x[n] exp(2 pi j cycles_per_sample n), where `samples` begins at n = `start`."""
    return _mix(samples, float(cycles_per_sample), start, complex(gain))


@exact_kernel
def _turns(cycles_per_step: float, count: int) -> Complexes:
    """Repeated products in double precision are as good as sines in single, and much quicker."""
    turns, turn, step = np.empty(count, np.complex64), 1 + 0j, cmath.exp(2j * math.pi * cycles_per_step)
    for n in range(count):
        turns[n], turn = turn, turn * step
    return turns


@exact_kernel
def _mix(samples: Complexes, cycles_per_sample: float, start: int, gain: complex) -> Complexes:
    out = np.empty(len(samples), np.complex64)
    turns = _turns(cycles_per_sample, _BLOCK)
    done = 0
    while done < len(samples):
        into = (start + done) % _BLOCK
        count = min(_BLOCK - into, len(samples) - done)
        base = np.complex64(gain * cmath.exp(2j * math.pi * ((start + done - into) * cycles_per_sample % 1)))
        source, target, turn = samples[done:], out[done:], turns[into:]
        for n in range(count):
            target[n] = source[n] * (base * turn[n])
        done += count
    return out


@exact_kernel
def mixed_at(samples: Complexes, cycles_per_sample: float, positions: Integers) -> Complexes:
    """The same for samples that stand at these ascending positions."""
    fine, coarse = _turns(cycles_per_sample, _BLOCK), _turns(cycles_per_sample * _BLOCK, positions[-1] // _BLOCK + 1)
    out = np.empty(len(samples), np.complex64)
    for n in range(len(samples)):
        position = np.uint64(positions[n])
        out[n] = samples[n] * fine[position % np.uint64(_BLOCK)] * coarse[position // np.uint64(_BLOCK)]
    return out
