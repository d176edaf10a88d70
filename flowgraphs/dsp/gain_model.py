"""Modelling a gain as line of sight plus Rayleigh scatter, whose centre and width the evidence chooses.

So no Doppler or K factor need be given. Frequencies are in cycles per symbol.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...arrays import Complexes, Reals
from .gain_smoother import GainFit, Observations, smooth, smooth_every_symbol
from .kernels import fast_kernel
from .mixing import mixed_at, retune

u64 = np.uint64

_PADDING = 4
"""A periodogram has so many bins for each one that is independent."""
_STILL_CYCLES = 0.04
"""The narrowest band tried turns through this many cycles in all: a constant, or nearly."""
_MOVING_CYCLES, _CLEARLY_MOVING = 0.5, 1.5
"""If a band of so many cycles leaves this many times the noise that the next does, no narrower one is tried."""
_WIDE = 0.003
"""A band wider than this is centred on all the scatter; a narrower one, on the scatter near the ray."""
_MAY_ALIAS = 0.3
"""In cycles from pilot to pilot. A narrower band stays within half a cycle, even seen from a ray near its edge."""
_ENOUGH_SYMBOLS, _ENOUGH_CYCLES = 4096, 3
"""A band's width is chosen on the first so many symbols alone, if it turns through so many cycles in them."""


class Band(NamedTuple):
    centre: float
    width: float
    """Each way from the centre."""
    fit: GainFit
    """The scatter, shifted down by `centre`."""


class GainModel:
    """A model of a fading gain, fitted to observations of it.

    `seen` has an observation at least every `spacing` symbols, and is already roughly centred.

    `like` is a model of the same symbols as they were read before. Its frequencies and width are kept.
    """

    def __init__(self, seen: Observations, spacing: int, noise: float, like: "GainModel | None" = None) -> None:
        seen = Observations(np.asarray(seen.positions, float), seen.matched, seen.weights)
        self._count = int(seen.positions[-1]) + 1
        self._spacing, self._block = spacing, min(spacing, 16)
        self._size = _transform_size(_PADDING * self._count // self._block + 32)
        self._bin = 1 / (self._size * self._block)

        self.ray_frequency: float = (
            like.ray_frequency if like else self._bin * _peak(self._periodogram(seen, self._size))
        )
        turns = mixed_at(np.ones(len(seen.positions), np.complex64), self.ray_frequency, seen.positions)
        self._amplitude, scatter, total, self.noise = _fit_ray(seen.matched, seen.weights, turns)
        self._scatter = Observations(seen.positions, scatter, seen.weights)
        self._snr = max((self.noise / noise - 1) * len(scatter) / total, 0.05)
        self.band: Band | None = None
        """None if there is nothing but the ray."""
        if like and like.band:
            self.band = self._fit(self._scatter, like.width, like.centre)
        elif self.noise >= 1.15 * noise or not self._looks_white():
            self.band = self._chosen_band(noise)
        self.noise = self.band.fit.noise if self.band else self.noise

    @cached_property
    def _spectrum(self) -> Reals:
        return self._periodogram(self._scatter, self._size)

    @property
    def _ray(self) -> Complexes:
        return retune(np.full(self._count, self._amplitude, np.complex64), self.ray_frequency)

    @property
    def centre(self) -> float:
        return self.band.centre if self.band else self.ray_frequency

    @property
    def width(self) -> float:
        return self.band.width if self.band else 0.0

    def gains(self) -> Complexes:
        return self._with_ray(self.band.fit.gains(self._count)) if self.band else self._ray

    def refitted_gains(self, matched: Complexes, weights: Reals) -> Complexes:
        """Fit the model again, to an observation of every symbol, and give its gains. It overwrites `matched`."""
        if self.band is None:
            return self._ray
        # At the ray's own frequency it is a constant.
        _remove(retune(matched, -self.ray_frequency), weights, self._amplitude)
        scatter = retune(matched, self.ray_frequency - self.centre)
        return self._with_ray(smooth_every_symbol(scatter, weights, self.width, self._snr))

    def _with_ray(self, centred_scatter: Complexes) -> Complexes:
        gains = retune(centred_scatter, self.centre - self.ray_frequency)
        gains += np.complex64(self._amplitude)
        return retune(gains, self.ray_frequency)

    def _periodogram(self, seen: Observations, size: int) -> Reals:
        """The gain's power spectrum, by bin, with zero frequency in the middle.

        Pilots leave only so much of it unambiguous.
        """
        spectrum = fft.fft(_alternating_sums(seen.matched, seen.positions, self._block, size), overwrite_x=True)
        return _power(spectrum, round(size * (1 - self._block / self._spacing) / 2))

    def _looks_white(self) -> bool:
        """Whether no band round the ray holds more of the scatter's spectrum than noise would put there."""
        padding = _PADDING if self._count <= 2 * _ENOUGH_SYMBOLS else 1
        size = self._size // _PADDING * padding
        running = np.cumsum(self._spectrum if size == self._size else self._periodogram(self._scatter, size))
        middle = math.ceil((self.ray_frequency * self._block + 0.5) * size)
        reaches = 2 ** np.arange(math.log2(padding), math.log2(size) - 1).astype(np.int64)
        low, high = np.maximum(middle - reaches, 0), np.minimum(middle + reaches, size - 1)
        usable = size * self._block / self._spacing
        excess = np.maximum((running[high] - running[low]) / (high - low) * usable / running[-1], 1)
        independent = (high - low) * self._count / self._block / size
        return bool(np.max(independent * (excess - 1 - np.log(excess))) < 6)

    def _chosen_band(self, noise: float) -> Band:
        if self._count > 2 * _ENOUGH_SYMBOLS:
            few = slice(int(np.searchsorted(self._scatter.positions, _ENOUGH_SYMBOLS)))
            opening = Observations(self._scatter.positions[few], self._scatter.matched[few], self._scatter.weights[few])
            if (width := self._best_band(opening, noise).width) * _ENOUGH_SYMBOLS > _ENOUGH_CYCLES:
                # A little wider, as the rest may reach further than the opening did.
                return self._unaliased(self._fit(self._scatter, min(1.15 * width, self._widest)))
        return self._unaliased(self._best_band(self._scatter, noise))

    def _unaliased(self, band: Band) -> Band:
        """Move a band that nearly fills what the pilots can sample to where the evidence puts it.

        The receiver tunes to a line of sight, which leaves the scatter to one side. Its far edge then folds over in
        the pilots' spectrum, and only the preambles can tell where it really lies.
        """
        if band.width * self._spacing < _MAY_ALIAS:
            return band
        for step in (band.width / 4, -band.width / 4, band.width / 8, -band.width / 8):
            for _ in range(3):
                moved = self._fit(self._scatter, band.width, band.centre + step)
                if moved.fit.log_evidence <= band.fit.log_evidence:
                    break
                band = moved
        return band

    @property
    def _widest(self) -> float:
        return min(0.45 / self._spacing, 0.06)

    def _best_band(self, seen: Observations, noise: float) -> Band:
        count = int(seen.positions[-1]) + 1
        narrowest = min(_STILL_CYCLES / count, self._widest)
        rungs = math.ceil(math.log(self._widest / narrowest, 4) - 0.25)
        widths = [narrowest, *(self._widest / 4**rung for rung in reversed(range(rungs)))]
        slow = sum(width * count < _MOVING_CYCLES for width in widths[:-1])
        fits = {width: self._fit(seen, width) for width in widths[slow : slow + 2]}
        is_moving = len(fits) == 2 and fits[widths[slow]].fit.noise > _CLEARLY_MOVING * fits[widths[slow + 1]].fit.noise
        first, *wider = widths[slow + 1 :] if is_moving else widths
        best = fits.get(first) or self._fit(seen, first)
        for width in wider:
            tried = fits.get(width) or self._fit(seen, width)
            if tried.fit.log_evidence > best.fit.log_evidence:
                best = tried
            elif best.fit.noise < 1.1 * noise and tried.fit.log_evidence < best.fit.log_evidence - 10:
                break  # Nothing is left to explain, and widening only makes things worse.
        for factor in (2, math.sqrt(2)) if best.width > narrowest else ():
            others = [
                self._fit(seen, width) for width in (best.width / factor, best.width * factor) if width < self._widest
            ]
            best = max([best, *others], key=lambda band: band.fit.log_evidence)
        return best

    def _fit(self, seen: Observations, width: float, centre: float | None = None) -> Band:
        if centre is None:
            near = self.ray_frequency if width < _WIDE else 0.0
            centre = self._bin * _centroid(self._spectrum, near / self._bin, 2 * width / self._bin)
        centred = Observations(seen.positions, mixed_at(seen.matched, -centre, seen.positions), seen.weights)
        return Band(centre, width, smooth(centred, width, self._snr))


@lru_cache(maxsize=64)
def _transform_size(least: int) -> int:
    """An FFT size that is nearly a power of two, which is twice as quick as most sizes."""
    return min(factor << math.ceil(math.log2(least / factor)) for factor in (4, 5, 6))


@fast_kernel
def _power(spectrum: Complexes, edge: int) -> Reals:
    power = np.empty(len(spectrum))
    for n in range(len(spectrum)):
        inside = (edge <= n) & (n < len(spectrum) - edge)
        power[n] = inside * (np.float64(spectrum[n].real) ** 2 + np.float64(spectrum[n].imag) ** 2) + 1e-300
    return power


@fast_kernel
def _peak(power: Reals) -> float:
    """Where the spectrum peaks, in bins from the middle."""
    top, peak = 1, power[1]
    for n in range(2, len(power) - 1):
        if power[u64(n)] > peak:
            top, peak = n, power[u64(n)]
    below, peak, above = math.sqrt(power[top - 1]), math.sqrt(peak), math.sqrt(power[top + 1])
    return top - len(power) / 2 + min(max((above - below) / max(2 * (2 * peak - below - above), 1e-300), -0.5), 0.5)


@fast_kernel
def _fit_ray(matched: Complexes, weights: Reals, turns: Complexes) -> tuple[complex, Complexes, float, float]:
    """The amplitude of a ray that turns so, what it leaves, the total weight, and the noise if all of that is noise."""
    amplitude, total, energy = 0j, 0.0, 0.0
    for n in range(len(matched)):
        amplitude, total = amplitude + matched[n] * turns[n].conjugate(), total + weights[n]
    ray, rest = np.complex64(amplitude * (1 / total)), np.empty(len(matched), np.complex64)
    for n in range(len(matched)):
        rest[n] = matched[n] - ray * turns[n] * weights[n]
        energy += (rest[n].real ** 2 + rest[n].imag ** 2) / weights[n]
    return ray, rest, total, energy / len(matched) + 1e-30


@fast_kernel
def _remove(matched: Complexes, weights: Reals, gain: complex) -> None:
    real, imag = np.float32(gain.real), np.float32(gain.imag)
    for n in range(len(matched)):
        matched[n] -= complex(weights[n] * real, weights[n] * imag)


@fast_kernel
def _alternating_sums(matched: Complexes, positions: Reals, block: int, size: int) -> Complexes:
    """Sums over blocks, every other one negated so that zero frequency lands in the middle of the transform."""
    sums, n = np.empty(size, np.complex64), 0
    for index in range(size):
        total = np.complex64(0)
        while n < len(positions) and positions[u64(n)] < (index + 1) * block:
            total, n = total + matched[u64(n)], n + 1
        sums[index] = -total if index % 2 else total
    return sums


@fast_kernel
def _centroid(spectrum: Reals, centre: float, half_length: float) -> float:
    """The centroid of the power within `half_length` of `centre`, and again round the answer.

    All are in bins from the middle.
    """
    middle = len(spectrum) / 2
    for _ in range(2):
        low, high = (
            max(math.ceil(middle + centre - half_length), 0),
            min(math.ceil(middle + centre + half_length), len(spectrum)),
        )
        if high - low > 8:
            total = moment = 0.0
            for n in range(low, high):
                total, moment = total + spectrum[u64(n)], moment + spectrum[u64(n)] * (n - middle)
            centre = moment / total
    return centre
