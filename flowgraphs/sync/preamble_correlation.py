"""The inner loops of the search for preambles. Lags count samples, of which there are `stride` to a symbol.

With a spreading code, a wrong code phase gives a clean preamble, but a weak one. So lags are then compared by the
energy that they explain in `filtered`, and otherwise by the share that they explain in `limited`.
"""

import math

import numpy as np

from ...arrays import Complexes, Integers, Reals
from ..dsp.kernels import fast_kernel
from ..dsp.simd import LANES, load, splat, store

f32 = np.float32

BINS_AT_ONCE = 2 * LANES
"""`correlate_coherently` spells out two vectors of frequencies."""
_WORTH_A_LOOK = 5 * 0.17
"""Five times the mean power of a product of two limited samples of noise."""


@fast_kernel
def correlate_coherently(
    samples: Complexes, lags: Integers, frames: int, period: int, stride: int, rotors: Reals, bins: int
) -> Reals:
    """Rows by lag, over `frames` repeats: the share of energy explained at the best frequency, that energy, its bin.

    `rotors` is by symbol, real or imaginary part, and bin: the template's conjugate at unit energy, at each frequency.
    """
    symbols, _, width = rotors.shape
    found, power, taken = np.empty((3, len(lags))), np.empty(width, f32), np.empty(symbols, np.complex64)
    for index in range(len(lags)):
        energy = f32(0)
        for frame in range(frames):
            for k in range(symbols):
                at = lags[index] + frame * period + stride * k
                taken[k] = samples[at] if 0 <= at < len(samples) else np.complex64(0)
                energy += taken[k].real ** 2 + taken[k].imag ** 2
            for low in range(0, width, BINS_AT_ONCE):
                a = b = c = d = splat(f32(0))
                for k in range(symbols):
                    x, y, at = splat(taken[k].real), splat(taken[k].imag), 2 * k * width + low
                    real, imag = load(rotors, at), load(rotors, at + width)
                    a, b = a + x * real - y * imag, b + x * imag + y * real
                    real, imag = load(rotors, at + LANES), load(rotors, at + width + LANES)
                    c, d = c + x * real - y * imag, d + x * imag + y * real
                a, c = a * a + b * b, c * c + d * d
                store(power, low, a + load(power, low) if frame else a)
                store(power, low + LANES, c + load(power, low + LANES) if frame else c)
        best = 1
        for each in range(2, bins - 1):
            best = each if power[each] > power[best] else best
        below, peak, above = np.sqrt(power[best - 1]), np.sqrt(power[best]), np.sqrt(power[best + 1])
        fraction = min(max((above - below) / max(2 * (2 * peak - below - above), 1e-9), -0.5), 0.5)
        explained = (peak + (above - below) * fraction / 4) ** 2
        found[0, index] = explained / max(energy, 0.1 * frames * symbols)
        found[1, index], found[2, index] = explained, best + fraction
    return found


@fast_kernel
def clear_lags(
    products: Complexes,
    limited: Complexes,
    filtered: Complexes,
    stride: int,
    rotors: Reals,
    bins: int,
    min_share: float,
    apart: float,
) -> Integers:
    """Find, in order, the lags that explain `min_share`.

    The best are kept first, and none within `apart` of those.
    """
    lags, count, one = np.empty(len(products), np.int64), 0, np.int64(1)
    for n in range(len(products)):
        if products[n].real ** 2 + products[n].imag ** 2 > _WORTH_A_LOOK:
            lags[count], count = n, count + 1
    found, good = correlate_coherently(limited, lags[:count], one, one, stride, rotors, bins), 0
    for n in range(count):
        if found[0, n] >= min_share:
            lags[good], found[0, good], good = lags[n], found[0, n], good + 1
    ranks = correlate_coherently(filtered, lags[:good], one, one, stride, rotors, bins)[1] if stride > 2 else found[0]
    # A lag that beats every open rival within reach is kept, and closes them. Its rank then marks it.
    kept, closed, open_count = -1.0, -2.0, good
    for _ in range(good):
        for n in range(good if open_count else 0):
            if ranks[n] < 0:
                continue
            low, high, best = n, n, True
            while best and low > 0 and lags[n] - lags[low - 1] < apart:
                low, best = low - 1, ranks[low - 1] < ranks[n]
            while best and high + 1 < good and lags[high + 1] - lags[n] < apart:
                high, best = high + 1, ranks[high + 1] <= ranks[n]
            for rival in range(low, high + 1 if best else low):
                open_count -= ranks[rival] >= 0
                ranks[rival] = kept if rival == n else closed
    count = 0
    for n in range(good):
        if ranks[n] == kept:
            lags[count], count = lags[n], count + 1
    return lags[:count]


@fast_kernel
def refine(
    limited: Complexes,
    filtered: Complexes,
    lags: Integers,
    frames: int,
    period: int,
    stride: int,
    rotors: Reals,
    bins: int,
) -> Reals:
    """A row for each lag: where a parabola puts its peak, the variance of that in chips, and its cycles per symbol."""
    gates, symbols, refined = np.empty(3 * len(lags), np.int64), len(rotors), np.empty((len(lags), 3))
    for n in range(len(gates)):
        gates[n] = lags[n // 3] + n % 3 - 1
    found = correlate_coherently(limited, gates, frames, period, stride, rotors, bins)
    strengths = (
        correlate_coherently(filtered, gates, frames, period, stride, rotors, bins)[1] if stride > 2 else found[0]
    )
    for n in range(len(lags)):
        early, prompt, late = (
            math.sqrt(strengths[3 * n]),
            math.sqrt(strengths[3 * n + 1]),
            math.sqrt(strengths[3 * n + 2]),
        )
        fraction = (late - early) / max(2 * (2 * prompt - early - late), 1e-9 * prompt + 1e-300)
        snr = frames * symbols * found[0, 3 * n + 1] / max(1 - found[0, 3 * n + 1], 0.05) + 1e-9
        refined[n, 0], refined[n, 1] = lags[n] + min(max(fraction, -0.5), 0.5), 1 / (6 * snr) + 0.05**2
        refined[n, 2] = (found[2, 3 * n + 1] - bins // 2) / (2 * symbols)
    return refined
