"""Doppler spectra of scattered power. Frequencies are in units of the greatest Doppler shift."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import j0

from ...arrays import Complexes


class DopplerSpectrum(Protocol):
    @property
    def mean(self) -> float:
        """The power-weighted mean frequency."""

    def correlation(self, cycles: ArrayLike) -> Complexes:
        """E[h(t + lag) h*(t)], where `cycles` is the lag times the greatest Doppler."""


@dataclass(frozen=True)
class Jakes:
    """Jakes's spectrum, for scatterers all round: power 1 / sqrt(1 - f^2), correlation J0."""

    mean = 0.0

    def correlation(self, cycles: ArrayLike) -> Complexes:
        return j0(2 * np.pi * np.asarray(cycles)) + 0j


@dataclass(frozen=True)
class GaussianLobes:
    """COST 207's spectra for distant clusters of scatterers."""

    centres: tuple[float, ...]
    deviations: tuple[float, ...]
    peaks_db: tuple[float, ...]

    @property
    def shares(self) -> list[float]:
        areas = [10 ** (peak / 10) * width for peak, width in zip(self.peaks_db, self.deviations, strict=True)]
        return [area / sum(areas) for area in areas]

    @property
    def mean(self) -> float:
        return float(np.dot(self.shares, self.centres))

    def correlation(self, cycles: ArrayLike) -> Complexes:
        angle = 2 * np.pi * np.asarray(cycles)[..., None]
        lobes = np.exp(1j * angle * self.centres - (angle * self.deviations) ** 2 / 2)
        return lobes @ np.array(self.shares)


DOPPLER_SPECTRA: dict[str, DopplerSpectrum] = {
    "jakes": Jakes(),
    "gaussian-1": GaussianLobes(centres=(-0.8, 0.4), deviations=(0.05, 0.1), peaks_db=(0, -10)),
    "gaussian-2": GaussianLobes(centres=(0.7, -0.4), deviations=(0.1, 0.15), peaks_db=(0, -15)),
}
