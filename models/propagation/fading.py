"""Fading channels as sets of paths, and the statistics that follow from them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ive

from ...arrays import Complexes, Reals
from ..physics import from_db, wavelength_m
from .doppler import DOPPLER_SPECTRA

LINE_OF_SIGHT_DOPPLER = 0.7
"""Where COST 207 puts a Rician path's direct ray, as a fraction of the greatest Doppler."""


@dataclass(frozen=True)
class Tap:
    """One resolvable path: a steady direct ray, Gaussian scatter, or both."""

    delay_s: float = 0.0
    direct_power: float = 0.0
    scattered_power: float = 0.0
    spectrum: str = "jakes"
    direct_doppler: float = LINE_OF_SIGHT_DOPPLER

    @property
    def power(self) -> float:
        return self.direct_power + self.scattered_power


def flat_tap(k_factor: float, spectrum: str = "jakes") -> Tap:
    """A Rician path of power 1, with K / (K + 1) in its direct ray and 1 / (K + 1) in scatter.

    `k_factor` is direct over scattered power; zero gives Rayleigh.
    """
    return Tap(0.0, k_factor / (k_factor + 1), 1 / (k_factor + 1), spectrum)


STEADY_TAP = Tap(direct_power=1.0, direct_doppler=1.0)
"""No fading: one ray, head on."""


def delay_line(
    delays_us: tuple[float, ...], powers_db: tuple[float, ...], spectra: tuple[str, ...] = (), first_k: float = 0
) -> tuple[Tap, ...]:
    """Rayleigh paths scaled to a total power of 1, with the Jakes spectrum unless `spectra` are given."""
    spectra = spectra or ("jakes",) * len(delays_us)
    total = sum(map(from_db, powers_db))
    taps = []
    for index, (delay_us, power_db, spectrum) in enumerate(zip(delays_us, powers_db, spectra, strict=True)):
        power = from_db(power_db) / total
        direct = power * first_k / (first_k + 1) if index == 0 else 0.0
        taps.append(Tap(delay_us * 1e-6, direct, power - direct, spectrum))
    return tuple(taps)


_NEAR_TO_FAR = ("jakes",) * 2 + ("gaussian-1",) * 2 + ("gaussian-2",) * 2

COST_207 = {
    "cost207-ra": delay_line((0, 0.2, 0.4, 0.6), (0, -2, -10, -20), ("jakes",) * 4, (0.91 / 0.41) ** 2),
    "cost207-tu": delay_line((0, 0.2, 0.6, 1.6, 2.4, 5), (-3, 0, -2, -6, -8, -10), _NEAR_TO_FAR),
    "cost207-bu": delay_line((0, 0.4, 1, 1.6, 5, 6.6), (-3, 0, -3, -5, -2, -4), _NEAR_TO_FAR),
    "cost207-ht": delay_line(
        (0, 0.2, 0.4, 0.6, 15, 17.2), (0, -2, -4, -7, -6, -12), ("jakes",) * 4 + ("gaussian-2",) * 2
    ),
}
"""Rural area, typical urban, bad urban and hilly terrain, each scaled to a total power of 1."""

TETRA = {"tetra-tu": delay_line((0, 5), (0, -22.3)), "tetra-ht": delay_line((0, 15), (0, -8.6))}
"""Typical urban and hilly terrain, after ETSI EN 300 392-2."""


@dataclass(frozen=True)
class Fading:
    """Fast fading of mean power 1, under log-normal shadowing of median 1. Only one tap has a direct ray."""

    taps: tuple[Tap, ...] = (STEADY_TAP,)
    doppler_hz: float = 0.0
    shadowing_db: float = 0.0

    @property
    def scattered_power(self) -> float:
        return sum(tap.scattered_power for tap in self.taps)

    @property
    def direct_power(self) -> float:
        return sum(tap.direct_power for tap in self.taps)

    @property
    def varies(self) -> bool:
        """Whether the received power is random."""
        return self.scattered_power > 0 or self.shadowing_db > 0

    @property
    def mean_delay_s(self) -> float:
        return sum(tap.power * tap.delay_s for tap in self.taps)

    @property
    def longest_delay_s(self) -> float:
        return max(tap.delay_s for tap in self.taps)

    @property
    def delay_spread_s(self) -> float:
        return math.sqrt(sum(tap.power * (tap.delay_s - self.mean_delay_s) ** 2 for tap in self.taps))

    @property
    def mean_doppler_hz(self) -> float:
        """The centre of the received spectrum, which is where a receiver's frequency control settles."""
        return self.doppler_hz * sum(
            tap.direct_power * tap.direct_doppler + tap.scattered_power * DOPPLER_SPECTRA[tap.spectrum].mean
            for tap in self.taps
        )

    @property
    def direct_doppler_hz(self) -> float:
        return self.doppler_hz * max(self.taps, key=lambda tap: tap.direct_power).direct_doppler

    def with_longest_delay(self, delay_s: float) -> "Fading":
        """The same profile, scaled in time. Flat fading becomes two equal paths, and no delay at all one path."""
        taps = self.taps if len(self.taps) > 1 else (Tap(0.0, 0.0, 0.5), Tap(1.0, 0.0, 0.5))
        scaled = tuple(replace(tap, delay_s=tap.delay_s / taps[-1].delay_s * delay_s) for tap in taps)
        return replace(self, taps=scaled if delay_s else (flat_tap(0),))

    def scattered_correlation(self, lag_s: ArrayLike) -> Complexes:
        """E[h(t + lag) h*(t)] of all the scatter together, as a narrow signal sees it."""
        cycles = np.asarray(lag_s) * self.doppler_hz
        parts = [tap.scattered_power * DOPPLER_SPECTRA[tap.spectrum].correlation(cycles) for tap in self.taps]
        return np.sum(parts, axis=0)

    def mean_power_variance(self, duration_s: float) -> float:
        """The variance of fast-fading power averaged over a stretch of time."""
        steps = int(min(64 + 16 * self.doppler_hz * duration_s, 100_000))
        fraction = (np.arange(steps) + 0.5) / steps
        scatter = self.scattered_correlation(fraction * duration_s)
        direct = self.direct_power * np.exp(2j * np.pi * self.direct_doppler_hz * fraction * duration_s)
        covariance = np.abs(scatter) ** 2 + 2 * (scatter * direct.conj()).real
        return float(np.mean(2 * (1 - fraction) * covariance))


def block_fading_levels(direct_power: float, scattered_power: float, antennas: int) -> tuple[Reals, Reals]:
    """Power gains that a frame may meet after combining, and the chance of each.

    The power of L combined Rician branches has a noncentral chi-squared distribution with 2 L degrees of freedom.
    """
    if not scattered_power:
        return np.array([antennas * direct_power]), np.ones(1)
    spread = np.sqrt(scattered_power * (1 + direct_power) / antennas)
    gains = antennas * np.geomspace(1e-13 if spread > 0.07 else 1 - 13 * spread, 1 + 30 * spread, 1300)
    # The non-central chi-squared density, times the width of a step.
    x, mean = gains / scattered_power, max(antennas * direct_power / scattered_power, 1e-12)
    chances = x * (x / mean) ** ((antennas - 1) / 2) * np.exp(-((np.sqrt(x) - np.sqrt(mean)) ** 2))
    chances *= ive(antennas - 1, 2 * np.sqrt(x * mean))
    return gains, chances / chances.sum()


def level_crossing_rate_hz(doppler_hz: float, level: float) -> float:
    """How many Rayleigh fades a second go below `level`, an envelope r relative to its RMS.

    With a Jakes spectrum it is sqrt(2 pi) fd r exp(-r^2) (Jakes, Microwave Mobile Communications, 1974).

    >>> round(level_crossing_rate_hz(20.0, 1.0), 2)
    18.44
    """
    return math.sqrt(2 * math.pi) * doppler_hz * level * math.exp(-(level**2))


def mean_fade_duration_s(doppler_hz: float, level: float) -> float:
    """The mean time that a Rayleigh fade stays below `level`, an envelope r relative to its RMS.

    It is (exp(r^2) - 1) / (sqrt(2 pi) fd r) (Jakes, Microwave Mobile Communications, 1974).

    >>> round(1e3 * mean_fade_duration_s(200.0, 0.1), 2)
    0.2
    """
    rate_hz = level_crossing_rate_hz(doppler_hz, level)
    return -math.expm1(-(level**2)) / rate_hz if rate_hz > 0 else math.inf


def spread_from_frequency_db(frequency_hz: float) -> float:
    """The standard deviation of shadowing: 3 log(f / 1 MHz) + 3.6 dB (Rico Garcia et al.).

    >>> round(spread_from_frequency_db(400e6), 1)
    11.4
    """
    return 3 * math.log10(frequency_hz / 1e6) + 3.6


def spread_from_terrain_db(frequency_hz: float, roughness_m: float) -> float:
    """The standard deviation of shadowing: 6 + 0.55 sqrt(x) - 0.004 x dB, for a roughness of x wavelengths (Rico Garcia
    et al.).

    The fit peaks at 4,700 wavelengths of roughness, and is not followed beyond.
    """
    wavelengths = min(roughness_m / wavelength_m(frequency_hz), 4700)
    return 6 + 0.55 * math.sqrt(wavelengths) - 0.004 * wavelengths
