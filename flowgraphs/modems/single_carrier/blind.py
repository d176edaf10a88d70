"""Timing and carrier from the signal alone. Each estimate looks both ways, so there is no loop to pull in."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from ....arrays import Bits, Complexes, Reals
from ....models.modems.linear import CAPTURE_RANGE
from ....models.modems.modem import CLOCK_RANGE
from ....models.signal.modulation import Modulation
from ...dsp.pulse_filter import PulseFilter

_BINS_PER_SYMBOL_RATE = 64
_TIMING_BLOCK, _TIMING_SPANS = 64, (13, 41, 129, 401)
"""Symbols in a block, and the numbers of blocks over which timing may be averaged."""
_PHASE_SPANS = (5, 11, 23, 47, 95, 191, 511)
"""In symbols: from fast fading to a steady carrier."""
_REFINEMENTS = 2
_EDGE_LEVEL, _LEVEL_SPAN = 0.3, 65
"""A burst begins and ends where its power crosses this share of the usual, taken over so many symbols."""


def nearest(symbols: Complexes, points: Complexes) -> Bits:
    return np.argmin(np.abs(symbols[:, None] - points), axis=1).astype(np.uint8)


def _unit(values: Complexes) -> Complexes:
    return values / (np.abs(values) + 1e-30)


def _neighbours(values: Complexes | Reals, span: int) -> Complexes:
    """A triangular mean about each value that leaves the value itself out."""
    once = ndimage.uniform_filter1d(values, span, mode="constant")
    return ndimage.uniform_filter1d(once, span, mode="constant") - values / span


def _best_span(line: Complexes, spans: Sequence[int]) -> int:
    """The longest whose neighbours foretell each phase within a standard error of the best: cross-validation."""
    fits = np.array([(line * _unit(_neighbours(line, span)).conj()).real for span in spans])
    shortfalls = fits[np.argmax(fits.sum(axis=1))] - fits
    near = shortfalls.sum(axis=1) <= shortfalls.std(axis=1) * math.sqrt(len(line))
    return spans[np.flatnonzero(near)[-1]]


def _strongest(line: Complexes, most: float, spread: float = 0.0) -> float:
    """The frequency of the periodogram's peak, within `most` of zero. All three are in cycles an item."""
    size = fft.next_fast_len(4 * len(line))
    power, frequencies = np.abs(fft.fft(line, size)) ** 2, fft.fftfreq(size)
    power = ndimage.uniform_filter1d(power, 1 + 2 * int(spread * size), mode="wrap")
    return float(frequencies[np.argmax(power * (np.abs(frequencies) <= most))])


def rough_carrier(window: Complexes, step: float, rolloff: float) -> float:
    """The rough carrier offset, in cycles a sample: where the pulse's spectrum best fits the signal's, in dB so that
    neighbours pull little.
    """
    size = 1 << math.ceil(math.log2(_BINS_PER_SYMBOL_RATE * step))
    rows = window[: len(window) // size * size].reshape(-1, size) * np.hanning(size).astype(np.float32)
    power = np.mean(np.abs(fft.fft(rows)) ** 2, axis=0, dtype=float)
    rates = np.abs(fft.fftfreq(size)) * step
    shape = 1 - np.sin(np.pi / 2 * np.clip((2 * rates - 1) / rolloff, -1, 1))
    fit = fft.ifft(fft.fft(np.log(power + 1e-3 * power.max() + 1e-300)) * fft.fft(shape)).real
    return float(fft.fftfreq(size)[np.argmax(np.where(rates <= 1.1 * CAPTURE_RANGE, fit, -np.inf))])


def symbol_times(window: Complexes, step: float, matched: PulseFilter) -> Reals:
    """Find the symbols' times from the phase of the envelope's line at the symbol rate: Oerder and Meyr, IEEE Trans.
    Commun. 36(5), 1988.
    """
    length = len(window) / step
    count = math.ceil(length / _TIMING_BLOCK) * _TIMING_BLOCK
    power = np.abs(matched.read(window, np.arange(3 * count) * (step / 3))) ** 2
    # A taper that overlaps the next block's keeps changes of level, as in fading, out of the line.
    line = _neighbours(power * np.resize(np.exp(-2j * np.pi * np.arange(3) / 3), len(power)), 3 * _TIMING_BLOCK + 1)
    line, middles = (
        line[3 * _TIMING_BLOCK // 2 :: 3 * _TIMING_BLOCK],
        np.arange(_TIMING_BLOCK / 2, count, _TIMING_BLOCK),
    )
    drift = _strongest(line, 1.5 * CLOCK_RANGE * _TIMING_BLOCK) / _TIMING_BLOCK
    line = line * np.exp(-2j * np.pi * drift * middles)
    span = _best_span(line, _TIMING_SPANS)
    phase = np.unwrap(np.angle(_neighbours(line, span) + line / span)) / (2 * np.pi)
    times = np.concatenate([[0], middles[middles < length], [length]])
    numbers = times * (1 + drift) + np.interp(times, middles, phase)
    return step * np.interp(np.arange(math.ceil(numbers[0]), numbers[-1]), numbers, times)


def carrier_line(symbols: Complexes, modulation: Modulation, order: int) -> Complexes:
    """The carrier at `order` times its phase, with the data gone: Viterbi and Viterbi, IEEE Trans. IT 29(4), 1983."""
    points = modulation.table
    weight = 2 if np.ptp(np.abs(points)) < 1e-3 else order

    def raised(values: Complexes) -> Complexes:
        return np.abs(values) ** weight * _unit(values.astype(complex)) ** order

    own = np.angle(np.mean(raised(points)))
    return raised(symbols) * np.exp(-1j * own * (np.arange(len(symbols)) if modulation.differential else 1))


def fine_carrier(line: Complexes, order: int, doppler: float) -> float:
    """The carrier offset that is left, in cycles a symbol, as `doppler` is."""
    return _strongest(line, 0.5, order * doppler) / order


def steps(symbols: Complexes, points: Complexes) -> Complexes:
    """Each symbol against the one before, less any turn that they have in common."""
    turned = symbols * np.roll(symbols, 1).conj()
    return turned * _unit(np.vdot(turned, points[nearest(_unit(turned), points)]))


def equalised(symbols: Complexes, line: Complexes, points: Complexes, order: int) -> Complexes:
    """The symbols, divided by a gain that comes from the line, and is then refined by decisions on each symbol's
    neighbours.
    """
    span = _best_span(line, _PHASE_SPANS)
    turned = symbols * np.exp(-1j * np.unwrap(np.angle(_neighbours(line, span) + line / span)) / order)
    power = np.abs(turned) ** 2
    level = ndimage.uniform_filter1d(power, _LEVEL_SPAN)
    # The silence beside a burst would drag its gain down, so each is taken apart.
    excess = np.cumsum(power - _EDGE_LEVEL * np.sum(level**2) / (np.sum(level) + 1e-300))
    end = int(np.argmax(excess - np.minimum.accumulate(excess))) + 1
    edges = sorted({0, min(int(np.argmin(excess[:end])) + 1, end), end, len(symbols)})
    return np.concatenate([_refined(turned[first:last], points, span) for first, last in pairwise(edges)])


def _refined(symbols: Complexes, points: Complexes, span: int) -> Complexes:
    def ratio(above: Complexes | Reals, below: Reals) -> Complexes:
        return _neighbours(above, span) / (np.abs(_neighbours(below, span)) + 1e-30) + 1e-30

    gains = np.sqrt(np.abs(ratio(np.abs(symbols) ** 2, np.ones(len(symbols)))))
    for _ in range(_REFINEMENTS):
        decided = points[nearest(symbols / gains, points)]
        gains = ratio(symbols * decided.conj(), np.abs(decided).astype(float) ** 2)
    return symbols / gains
