"""Modelling a gain as line of sight plus Rayleigh scatter, whose centre and width the evidence chooses.

So no Doppler or K factor need be given. Frequencies are in cycles per symbol.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...arrays import Complexes, Integers, Reals
from .gain_smoother import GainFit, Observations, smooth, smooth_every_symbol
from .kernels import fast_kernel
from .mixing import mixed, mixed_at

_STILL_CYCLES = 0.04
"""The narrowest band tried turns through this many cycles in all: a constant, or nearly."""
_WIDE = 0.003
"""A band wider than this is centred on all the scatter; a narrower one, on the scatter near the ray."""
_MAY_ALIAS = 0.3
"""In cycles from pilot to pilot. A narrower band stays within half a cycle, even seen from a ray near its edge."""
_ENOUGH_SYMBOLS, _ENOUGH_CYCLES = 4096, 3
"""A band's width is chosen on the first so many symbols alone, if it turns through so many cycles in them."""


@dataclass(frozen=True)
class Band:
    centre: float
    width: float
    """Each way from the centre."""
    fit: GainFit
    """The scatter, shifted down by `centre`."""


class GainModel:
    """`seen` has an observation at least every `spacing` symbols, and is already roughly centred."""

    def __init__(self, seen: Observations, spacing: int, noise: float) -> None:
        self._count = int(seen.positions[-1]) + 1
        self._spacing, self._block = spacing, min(spacing, 16)
        self._size = _transform_size(4 * self._count // self._block + 32)
        self._frequencies = (np.arange(self._size) / self._size - 0.5) / self._block

        self.ray_frequency = self._peak(self._periodogram(seen))
        total = float(np.sum(seen.weights))
        amplitude = complex(np.sum(mixed_at(seen.matched, -self.ray_frequency, seen.positions))) / total
        self._ray = mixed(np.ones(self._count, np.complex64), self.ray_frequency, 0, amplitude)

        scatter = _without(seen.matched, seen.weights, self._ray.take(seen.positions))
        self._scatter = replace(seen, matched=scatter)
        self._spectrum = self._periodogram(self._scatter)
        self.noise = float(np.mean((scatter.real**2 + scatter.imag**2) / seen.weights)) + 1e-30
        self._snr = max((self.noise / noise - 1) * len(scatter) / total, 0.05)
        self.band = None if self.noise < 1.15 * noise and self._looks_white() else self._chosen_band(noise)
        """None if there is nothing but the ray."""
        self.noise = self.band.fit.noise if self.band else self.noise

    @property
    def centre(self) -> float:
        return self.band.centre if self.band else self.ray_frequency

    @property
    def width(self) -> float:
        return self.band.width if self.band else 0.0

    def gains(self) -> Complexes:
        return self._with_ray(self.band.fit.gains(self._count)) if self.band else self._ray

    def refitted_gains(self, matched: Complexes, weights: Reals) -> Complexes:
        """The same model fitted to an observation of every symbol."""
        if self.band is None:
            return self._ray
        scatter = mixed(_without(matched, weights, self._ray), -self.centre)
        return self._with_ray(smooth_every_symbol(scatter, weights, self.width, self._snr))

    def _with_ray(self, centred_scatter: Complexes) -> Complexes:
        gains = mixed(centred_scatter, self.centre)
        gains += self._ray
        return gains

    def _periodogram(self, seen: Observations) -> Reals:
        spectrum = fft.fft(_alternating_sums(seen.matched, seen.positions, self._block, self._size), overwrite_x=True)
        power = _power(spectrum)
        # Pilots leave only this much of it unambiguous.
        edge = round(self._size * (1 - self._block / self._spacing) / 2)
        power[:edge] = power[self._size - edge :] = 1e-300
        return power

    def _peak(self, power: Reals) -> float:
        top = 1 + int(np.argmax(power[1:-1]))
        below, peak, above = np.sqrt(power[top - 1 : top + 2])
        fraction = min(max((above - below) / max(2 * (2 * peak - below - above), 1e-300), -0.5), 0.5)
        return float(self._frequencies[top] + fraction / self._size / self._block)

    def _looks_white(self) -> bool:
        """Whether no band round the ray holds more of the scatter's spectrum than noise would put there."""
        middle = int(np.searchsorted(self._frequencies, self.ray_frequency))
        running, reaches = np.cumsum(self._spectrum), 2 ** np.arange(2, math.log2(self._size) - 1).astype(np.int64)
        low, high = np.maximum(middle - reaches, 0), np.minimum(middle + reaches, self._size - 1)
        usable = self._size * self._block / self._spacing
        excess = np.maximum((running[high] - running[low]) / (high - low) * usable / running[-1], 1)
        independent = (high - low) * self._count / self._block / self._size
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
        narrowest = min(_STILL_CYCLES / (seen.positions[-1] + 1), self._widest)
        best = still = self._fit(seen, narrowest)
        for rung in reversed(range(math.ceil(math.log(self._widest / narrowest, 4) - 0.25))):
            tried = self._fit(seen, self._widest / 4**rung)
            if tried.fit.log_evidence > best.fit.log_evidence:
                best = tried
            elif best.fit.noise < 1.1 * noise and tried.fit.log_evidence < best.fit.log_evidence - 10:
                break  # Nothing is left to explain, and widening only makes things worse.
        for factor in (2, math.sqrt(2)) if best is not still else ():
            others = [
                self._fit(seen, width) for width in (best.width / factor, best.width * factor) if width < self._widest
            ]
            best = max([best, *others], key=lambda band: band.fit.log_evidence)
        return best

    def _fit(self, seen: Observations, width: float, centre: float | None = None) -> Band:
        if centre is None:
            near = self.ray_frequency if width < _WIDE else 0.0
            centre = _centroid(self._frequencies, self._spectrum, near, 2 * width)
        centred = Observations(seen.positions, mixed_at(seen.matched, -centre, seen.positions), seen.weights)
        return Band(centre, width, smooth(centred, width, self._snr))


def _transform_size(least: int) -> int:
    """Nearly a power of two, which is twice as quick as most sizes."""
    return min(factor << math.ceil(math.log2(least / factor)) for factor in (4, 5, 6))


@fast_kernel
def _power(spectrum: Complexes) -> Reals:
    power = np.empty(len(spectrum))
    for n in range(len(spectrum)):
        power[n] = np.float64(spectrum[n].real) ** 2 + np.float64(spectrum[n].imag) ** 2 + 1e-300
    return power


@fast_kernel
def _without(matched: Complexes, weights: Reals, ray: Complexes) -> Complexes:
    rest = np.empty(len(matched), np.complex64)
    for n in range(len(rest)):
        rest[n] = complex(matched[n].real - weights[n] * ray[n].real, matched[n].imag - weights[n] * ray[n].imag)
    return rest


@fast_kernel
def _alternating_sums(matched: Complexes, positions: Integers, block: int, size: int) -> Complexes:
    """Sums over blocks, every other one negated so that zero frequency lands in the middle of the transform."""
    sums = np.zeros(size, np.complex64)
    index, end = 0, block
    for n in range(len(positions)):
        while positions[n] >= end:
            index, end = index + 1, end + block
        sums[index] += -matched[n] if index % 2 else matched[n]
    return sums


@fast_kernel
def _centroid(frequencies: Reals, spectrum: Reals, centre: float, reach: float) -> float:
    for _ in range(2):
        low, high = np.searchsorted(frequencies, centre - reach), np.searchsorted(frequencies, centre + reach)
        if high - low > 8:
            power, where = spectrum[low:high], frequencies[low:high]
            total = moment = 0.0
            for n in range(len(power)):
                total += power[n]
                moment += power[n] * where[n]
            centre = moment / total
    return centre
