"""Searching GMSK's trellis. A branch is a window of five signs, and a state the last four.

Symbol n's window ends on the sign of symbol n + 2, so that is the bit which its branch adds. `known` holds plus or
minus one for each bit that is known beforehand, and zero for the rest.
"""

import numpy as np

from ....arrays import Complexes, Integers, Reals
from ...dsp.kernels import fast_kernel

f32 = np.float32
_NEVER = 1e30


@fast_kernel
def survivors(received: Complexes, known: Integers, levels: Complexes, loop_bandwidth: float) -> tuple[Integers, float]:
    """The likeliest windows where the gain is unknown, and the mean power that they leave unexplained.

    This is the Viterbi algorithm with a Kalman filter of each antenna's gain and its slope on every surviving path
    (Raheli, Polydoros and Tzou, IEEE Trans. Commun. 43, 1995). `loop_bandwidth` is the filter's natural frequency, in
    radians a symbol. A path and its negative are the same bits, so eight states suffice. `received` is by symbol and
    antenna.
    """
    count, antennas = received.shape
    gains, slopes = np.zeros((2, 8, antennas), np.complex64), np.zeros((2, 8, antennas), np.complex64)
    costs, signs = np.zeros((2, 8)), np.zeros((2, 8), np.int64)
    for state in range(8):
        signs[0, state] = state ^ state >> 1 ^ state >> 2
    origins, windows = np.zeros((count, 8), np.uint8), np.zeros((count, 8), np.uint8)
    variance, covariance, slope_variance = 1e3, 0.0, 10 * loop_bandwidth**3
    for n in range(count):
        old, new, reliability = n & 1, 1 - (n & 1), 1 / (1 + variance)
        bit = known[n + 2] if n + 2 < count else 0
        for state in range(8):
            # A state is the last three bits, with a one wherever the sign changed.
            best, origin, chosen = 2 * _NEVER, 0, 0
            for before in (state >> 1, state >> 1 | 4):
                last = signs[old, before]
                window = last << 1 | (last ^ state) & 1
                cost = 0.0
                for antenna in range(antennas):
                    error = received[n, antenna] - gains[old, before, antenna] * levels[window]
                    cost += error.real**2 + error.imag**2
                cost = costs[old, before] + reliability * cost
                if cost < best:
                    best, origin, chosen = cost, before, window
            costs[new, state] = _NEVER if bit == 2 * (state & 1) - 1 else best
            signs[new, state], origins[n, state], windows[n, state] = chosen & 15, origin, chosen
            for antenna in range(antennas):
                gain, level = gains[old, origin, antenna], levels[chosen]
                error = (received[n, antenna] - gain * level) * level.conjugate()
                slope = slopes[old, origin, antenna] + error * f32(covariance * reliability)
                gains[new, state, antenna] = gain + error * f32(variance * reliability) + slope
                slopes[new, state, antenna] = slope
        slope_variance -= covariance**2 * reliability
        variance, covariance = variance * reliability, covariance * reliability
        variance += 2 * covariance + slope_variance
        covariance += slope_variance
        slope_variance += loop_bandwidth**4
    path, state = np.empty(count, np.int64), np.argmin(costs[count & 1])
    unexplained = costs[count & 1, state] / (count * antennas)
    for n in range(count - 1, -1, -1):
        path[n], state = windows[n, state], origins[n, state]
    return path, unexplained


@fast_kernel
def likelihoods(received: Complexes, gains: Complexes, known: Integers, levels: Complexes) -> tuple[Integers, Reals]:
    """The likeliest windows where the gain is known, and each bit's log-likelihood ratio times the noise power.

    This is the max-log form of the forward-backward algorithm (Bahl, Cocke, Jelinek and Raviv, IEEE Trans. Inform.
    Theory 20, 1974), whose hard decisions are those of the Viterbi algorithm. A ratio is positive for a zero.
    """
    count = len(received)
    real, imag = 2 * levels.real, 2 * levels.imag
    powers = levels.real**2 + levels.imag**2
    # Plus one where the middle sign of a window is the same as the one before it.
    bits = np.empty(32, f32)
    for window in range(32):
        bits[window] = 1 - 2 * ((window >> 2 ^ window >> 3) & 1)
    forward, fits = np.zeros((count + 1, 16), f32), np.empty(32, f32)
    for n in range(count):
        _fit(received[n], gains[n], known[n], real, imag, powers, bits, fits)
        top = f32(-_NEVER)
        for state in range(16):
            best = max(forward[n, state >> 1] + fits[state], forward[n, 8 + (state >> 1)] + fits[16 + state])
            forward[n + 1, state], top = best, max(top, best)
        for state in range(16):
            forward[n + 1, state] -= top
    path, ratios, backward = np.empty(count, np.int64), np.empty(count, f32), np.zeros(16, f32)
    for n in range(count - 1, -1, -1):
        _fit(received[n], gains[n], known[n], real, imag, powers, bits, fits)
        one, zero, best, chosen = f32(-_NEVER), f32(-_NEVER), f32(-_NEVER), 0
        for window in range(32):
            fits[window] += backward[window & 15]
            whole = forward[n, window >> 1] + fits[window]
            if bits[window] > 0:
                one = max(one, whole)
            else:
                zero = max(zero, whole)
            chosen, best = (window, whole) if whole > best else (chosen, best)
        path[n], ratios[n] = chosen, zero - one
        for state in range(16):
            backward[state] = max(fits[2 * state], fits[2 * state + 1]) - best
    return path, ratios


@fast_kernel
def _fit(
    received: complex, gain: complex, known: int, real: Reals, imag: Reals, powers: Reals, bits: Reals, fits: Reals
) -> None:
    """Compute the branch metrics: |y|^2 - |y - h x|^2 for each window's level x, and far less where it goes against a
    known bit.
    """
    matched, power, sign = received * gain.conjugate(), gain.real**2 + gain.imag**2, f32(known)
    for window in range(32):
        fit = matched.real * real[window] + matched.imag * imag[window] - power * powers[window]
        fits[window] = f32(-_NEVER) if sign * bits[window] < 0 else fit
