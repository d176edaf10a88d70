"""The gain of one fading path, as a function of the sample number.

Filtered Gaussian noise gives knots at eight times the greatest Doppler, and a cubic B-spline joins them.
Unlike a sum of sinusoids, this is truly Gaussian in deep fades, and one long draw has the right statistics.
"""

import cmath
import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import fft

from ...arrays import Complexes, Integers, Reals
from ...models.propagation.doppler import DOPPLER_SPECTRA
from ...models.propagation.fading import Tap
from ..dsp.kernels import exact_kernel, interleaved
from ..dsp.mixing import mixed
from .gaussian import add_noise

f32 = np.float32

KNOTS_PER_CYCLE = 8
_FILTER_LENGTH, _BLOCK = 1024, 3072
_PIECE, _LANES = 2048, 32
_TAPER_CYCLES = 24
"""A Jakes correlation never dies away, so a Gaussian of this width tapers it. That costs 2% at 5 cycles."""


def _spline_response(cycles_per_knot: Reals | float) -> Reals:
    return np.sinc(cycles_per_knot) ** 4


@cache
def _shaping_filter(spectrum: str) -> Complexes:
    """The response of a filter that gives white noise of power 1 this spectrum once the spline has smoothed it."""
    size = 8 * _FILTER_LENGTH
    cycles = np.fft.fftfreq(size) * size / KNOTS_PER_CYCLE
    correlation = DOPPLER_SPECTRA[spectrum].correlation(cycles) * np.exp(-((cycles / _TAPER_CYCLES) ** 2) / 2)
    amplitude = np.sqrt(np.maximum(np.fft.fft(correlation).real, 0)) / _spline_response(np.fft.fftfreq(size))
    taps = np.roll(np.fft.ifft(amplitude), _FILTER_LENGTH // 2)[:_FILTER_LENGTH]
    return np.fft.fft(taps, _BLOCK + _FILTER_LENGTH).astype(np.complex64)


@cache
def _knot_correlation(spectrum: str) -> Complexes:
    """E[k[n + lag] k*[n]] for knots of power 1, at each lag modulo its length. It is zero beyond the filter's."""
    return np.fft.ifft(np.abs(_shaping_filter(spectrum).astype(complex)) ** 2)


def _spline_weights(x: Reals) -> tuple[Reals, ...]:
    """Six times the share of each of four knots, at a fraction `x` of the way from the second to the third."""
    return (1 - x) ** 3, 4 + x * x * (3 * x - 6), 1 + 3 * x * (1 + x * (1 - x)), x**3


@lru_cache(maxsize=64)
def _scatter(spectrum: str, power: float, key: int, number: int) -> Complexes:
    """One block of knots. Blocks stand at fixed places, so that rounding does not depend on where a chunk begins."""
    white = np.zeros(_BLOCK + _FILTER_LENGTH, np.complex64)
    add_noise(white, key, number * _BLOCK, power)
    return fft.ifft(fft.fft(white) * _shaping_filter(spectrum))[_FILTER_LENGTH - 1 : -1]


@dataclass(frozen=True)
class FadingGain:
    tap: Tap
    cycles_per_sample: float
    """The greatest Doppler over the sample rate."""
    key: int
    direct_phase: float
    pull: tuple[Reals, Complexes] | None = None
    """Times t and amounts a. The gain g becomes g - sum of Cov(g, g(t)) a, as it does given an observation of g(t)."""

    def apply(self, signal: Complexes, out: Complexes, start: int, scale: complex = 1) -> None:
        """Add `signal` times the gain times `scale` to `out`. Both begin at sample `start`."""
        rate = KNOTS_PER_CYCLE * self.cycles_per_sample
        first = math.floor(start * rate)
        knots = self._knots(first, math.floor((start + len(out)) * rate) - first + 5)
        _apply_spline(interleaved(signal), interleaved(out), start, rate, mixed(knots, 0, gain=scale), first)

    def at(self, times: Reals) -> Complexes:
        """The gain at ascending sample times, which need not be whole."""
        position = np.maximum(times, 0) * KNOTS_PER_CYCLE * self.cycles_per_sample
        first = int(position[0])
        knots = self._knots(first, int(position[-1]) - first + 4)
        index = position.astype(np.int64)
        weights = _spline_weights(position - index)
        return sum(weight * knots[index - first + n] for n, weight in enumerate(weights)) / 6

    def covariance(self, times: Reals) -> Complexes:
        """Of the scatter at these times."""
        knots, shares = self._supports(times)
        return np.einsum("in,inj->ij", shares, self._knot_covariance(knots.ravel(), times).reshape(*knots.shape, -1))

    def _supports(self, times: Reals) -> tuple[Integers, Reals]:
        """For each time, the four knots that make its gain, and their shares."""
        index, x = np.divmod(times * KNOTS_PER_CYCLE * self.cycles_per_sample, 1)
        return index.astype(np.int64)[:, None] + np.arange(4), np.stack(_spline_weights(x), axis=1) / 6

    def _knot_covariance(self, numbers: Integers, times: Reals) -> Complexes:
        knots, shares = self._supports(times)
        lags = np.clip(numbers[:, None, None] - knots, -_FILTER_LENGTH, _FILTER_LENGTH)
        return self.tap.scattered_power * np.sum(_knot_correlation(self.tap.spectrum)[lags] * shares, axis=2)

    def _knots(self, first: int, count: int) -> Complexes:
        numbers = range(first // _BLOCK, (first + count - 1) // _BLOCK + 1)
        blocks = [_scatter(self.tap.spectrum, self.tap.scattered_power, self.key, number) for number in numbers]
        knots = np.concatenate(blocks)[first % _BLOCK :][:count]
        if self.tap.direct_power:
            step = self.tap.direct_doppler / KNOTS_PER_CYCLE
            direct = cmath.rect(math.sqrt(self.tap.direct_power) / _spline_response(step), self.direct_phase)
            knots += mixed(np.ones(count, np.complex64), step, first, direct)
        if self.pull:
            times, amounts = self.pull
            knots -= np.sum(self._knot_covariance(first + np.arange(count), times) * amounts, axis=1)
        return knots


@exact_kernel
def _apply_spline(signal: Reals, out: Reals, start: int, rate: float, knots: Complexes, first: int) -> None:
    real, imag = np.empty(_PIECE + _LANES, f32), np.empty(_PIECE + _LANES, f32)
    for done in range(0, len(out) // 2, _PIECE):
        count = min(_PIECE, len(out) // 2 - done)
        _spline(real, imag, start + done, count, rate, knots, first)
        source, target = signal[2 * done :], out[2 * done :]
        for n in range(count):
            target[2 * n] += source[2 * n] * real[n] - source[2 * n + 1] * imag[n]
            target[2 * n + 1] += source[2 * n] * imag[n] + source[2 * n + 1] * real[n]


@exact_kernel
def _spline(real: Reals, imag: Reals, start: int, total: int, rate: float, knots: Complexes, first: int) -> None:
    done = 0
    while done < total:
        # Spans are cut by absolute sample number, so that any chunking meets the same spans.
        index = math.floor((start + done) * rate)
        count = total - done
        if rate > 0:
            count = int(min(count, max((index + 1) / rate - start - done - 1, 1)))
            while done + count < total and math.floor((start + done + count) * rate) == index:
                count += 1
        k0, k1, k2, k3 = (
            knots[index - first],
            knots[index - first + 1],
            knots[index - first + 2],
            knots[index - first + 3],
        )
        scale = f32(1 / 6)
        c0, c1 = (k0 + f32(4) * k1 + k2) * scale, f32(3) * (k2 - k0) * scale
        c2, c3 = f32(3) * (k0 + k2 - f32(2) * k1) * scale, (k3 - k0 + f32(3) * (k1 - k2)) * scale
        origin, at = float(start + done), np.uint64(done)
        # Whole vectors are quicker than a ragged end. The next span overwrites the excess.
        for n in range((count + _LANES - 1) // _LANES * _LANES):
            x = f32((origin + np.int32(n)) * rate - index)
            real[at + np.uint64(n)] = c0.real + x * (c1.real + x * (c2.real + x * c3.real))
            imag[at + np.uint64(n)] = c0.imag + x * (c1.imag + x * (c2.imag + x * c3.imag))
        done += count
