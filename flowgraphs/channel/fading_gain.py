"""The gain of one fading path, as a function of the sample number.

Filtered Gaussian noise gives knots at eight times the greatest Doppler, and a cubic B-spline joins them.
Unlike a sum of sinusoids, this is truly Gaussian in deep fades, and one long draw has the right statistics.
"""

import cmath
import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...arrays import Complexes, Integers, Reals
from ...models.propagation.doppler import DOPPLER_SPECTRA
from ...models.propagation.fading import Tap
from ..dsp.correlators import correlate, correlate_real
from ..dsp.mixing import mixed
from ..dsp.simd import COMPLEX_LANES
from .gaussian import add_noise
from .paths import Spline

KNOTS_PER_CYCLE = 8
_FILTER_LENGTH = 1024
_TAPER_CYCLES = 24
"""A Jakes correlation never dies away, so a Gaussian of this width tapers it. That costs 2% at 5 cycles."""


def _spline_response(cycles_per_knot: Reals | float) -> Reals:
    return np.sinc(cycles_per_knot) ** 4


@cache
def _shaping_filter(spectrum: str) -> Complexes:
    """What to correlate white noise of power 1 with, to give it this spectrum once the spline has smoothed it."""
    size = 8 * _FILTER_LENGTH
    cycles = np.fft.fftfreq(size) * size / KNOTS_PER_CYCLE
    correlation = DOPPLER_SPECTRA[spectrum].correlation(cycles) * np.exp(-((cycles / _TAPER_CYCLES) ** 2) / 2)
    amplitude = np.sqrt(np.maximum(np.fft.fft(correlation).real, 0)) / _spline_response(np.fft.fftfreq(size))
    taps = np.roll(np.fft.ifft(amplitude), _FILTER_LENGTH // 2)[:_FILTER_LENGTH]
    is_real = np.abs(taps.imag).max() < 1e-6 * np.abs(taps).max()
    return taps[::-1].real.astype(np.float32) if is_real else taps[::-1].conj().astype(np.complex64)


@cache
def _knot_correlation(spectrum: str) -> Complexes:
    """The correlation E[k[n + lag] k*[n]] for knots of power 1, at each lag modulo its length.

    It is zero beyond the filter's.
    """
    return np.fft.ifft(np.abs(np.fft.fft(_shaping_filter(spectrum)[::-1].conj(), 4 * _FILTER_LENGTH)) ** 2)


def _spline_weights(x: Reals) -> tuple[Reals, ...]:
    """Six times the share of each of four knots, at a fraction `x` of the way from the second to the third."""
    return (1 - x) ** 3, 4 + x * x * (3 * x - 6), 1 + 3 * x * (1 + x * (1 - x)), x**3


@dataclass(frozen=True)
class FadingGain:
    tap: Tap
    cycles_per_sample: float
    """The greatest Doppler over the sample rate."""
    key: int
    direct_phase: float
    pull: tuple[Reals, Complexes] | None = None
    """Times t and amounts a. The gain g becomes g - sum of Cov(g, g(t)) a, as it does given an observation of g(t)."""

    def spline(self, start: int, end: int, scale: complex = 1) -> Spline:
        """The gain times `scale`, from sample `start` up to `end`."""
        rate = KNOTS_PER_CYCLE * self.cycles_per_sample
        first = math.floor(start * rate)
        return Spline(mixed(self._knots(first, math.floor(end * rate) - first + 5), 0, gain=scale), rate, first)

    def at(self, times: Reals) -> Complexes:
        """The gain at ascending sample times, which need not be whole."""
        position = np.maximum(times, 0) * KNOTS_PER_CYCLE * self.cycles_per_sample
        first = int(position[0])
        knots = self._knots(first, int(position[-1]) - first + 4)
        index = position.astype(np.int64)
        weights = _spline_weights(position - index)
        return sum(weight * knots[index - first + n] for n, weight in enumerate(weights)) / 6

    def covariance(self, times: Reals) -> Complexes:
        """The covariance of the scatter at these times."""
        knots, shares = self._supports(times)
        return np.einsum("in,inj->ij", shares, self._knot_covariance(knots.ravel(), times).reshape(*knots.shape, -1))

    def _supports(self, times: Reals) -> tuple[Integers, Reals]:
        """The four knots that make the gain at each time, and their shares."""
        index, x = np.divmod(times * KNOTS_PER_CYCLE * self.cycles_per_sample, 1)
        return index.astype(np.int64)[:, None] + np.arange(4), np.stack(_spline_weights(x), axis=1) / 6

    def _knot_covariance(self, numbers: Integers, times: Reals) -> Complexes:
        knots, shares = self._supports(times)
        lags = np.clip(numbers[:, None, None] - knots, -_FILTER_LENGTH, _FILTER_LENGTH)
        return self.tap.scattered_power * np.sum(_knot_correlation(self.tap.spectrum)[lags] * shares, axis=2)

    def _knots(self, first: int, count: int) -> Complexes:
        white, knots = np.zeros(count + _FILTER_LENGTH + 4 * COMPLEX_LANES, np.complex64), np.empty(count, np.complex64)
        add_noise(white, self.key, first, self.tap.scattered_power)
        taps = _shaping_filter(self.tap.spectrum)
        (correlate if taps.dtype.kind == "c" else correlate_real)(white, taps, 1, 0, knots)
        if self.tap.direct_power:
            step = self.tap.direct_doppler / KNOTS_PER_CYCLE
            direct = cmath.rect(math.sqrt(self.tap.direct_power) / _spline_response(step), self.direct_phase)
            knots += mixed(np.ones(count, np.complex64), step, first, direct)
        if self.pull:
            times, amounts = self.pull
            knots -= np.sum(self._knot_covariance(first + np.arange(count), times) * amounts, axis=1)
        return knots
