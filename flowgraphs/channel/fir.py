"""A complex filter whose output does not depend on where a chunk begins, as that of a fast convolution would."""

import numpy as np

from ...arrays import Complexes
from ..dsp.kernels import fast_kernel


@fast_kernel
def filtered(samples: Complexes, reversed_taps: Complexes) -> Complexes:
    """Filter the samples, giving only the outputs for which every tap meets a sample."""
    out = np.empty(len(samples) - len(reversed_taps) + 1, np.complex64)
    i, q = samples.real.copy(), samples.imag.copy()
    tap_i, tap_q = reversed_taps.real.copy(), reversed_taps.imag.copy()
    for n in range(len(out)):
        real = imag = np.float32(0)
        x, y = i[n:], q[n:]
        for k in range(len(tap_i)):
            real += x[k] * tap_i[k] - y[k] * tap_q[k]
            imag += x[k] * tap_q[k] + y[k] * tap_i[k]
        out[n] = complex(real, imag)
    return out
