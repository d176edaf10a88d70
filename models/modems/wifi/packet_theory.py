"""The mean BER in fading of frames that stand alone, from drawn channels."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ....arrays import Complexes, Reals
from ...propagation.doppler import DOPPLER_SPECTRA
from ...propagation.interference import Interferer
from ...theory.detectors import DECODED_BURST_BITS, HIGHEST_DB, Detector
from ...theory.draws import faded_draws, gaussians

GRID_DB = np.r_[-60, -30, -20:40:1.0, 40:80:2.0, 80 : HIGHEST_DB + 20 : 10.0]
"""The mean Es/N0 at which each draw is worked out."""
_FLAT_DRAWS, _SELECTIVE_DRAWS = 8000, 1400


def fills_band(interferer: Interferer, band_hz: float) -> bool:
    """Whether it is about as dense all across the signal, as noise is."""
    is_wide = interferer.bandwidth_hz - 2 * abs(interferer.offset_hz) >= 0.9 * band_hz
    return is_wide and interferer.kind not in {"tone", "microwave"}


@dataclass(frozen=True)
class PacketDetector(Detector):
    """The BER in fading of frames that stand alone.

    A bit is wrong if the channel is poor when it is sent. But if the channel is poor at the frame's start, the frame is
    lost, and half of its bits are wrong however it goes on. So each draw is of the start, and of one later time.
    """

    duration_s: float

    burst_bits = DECODED_BURST_BITS
    feels_doppler = is_drawn = True
    rate_if_lost = 0.5
    keeps_to_one_path = False
    """Whether a fade of the path that was strongest at the start brings errors by itself."""

    @abstractmethod
    def outcomes(self, first: Complexes, now: Complexes) -> tuple[Reals, Reals]:
        """The BER, and the chance of losing a frame that starts now, by draw and level of `GRID_DB`."""

    def computed(self, snr: Reals) -> Reals:
        unshadowed = replace(self, fading=replace(self.fading, shadowing_db=0.0))
        return np.exp(np.interp(10 * np.log10(snr + 1e-300), GRID_DB, _log_curve(unshadowed)))


@lru_cache(maxsize=32)
def _log_curve(detector: PacketDetector) -> Reals:
    fading, taps, random = detector.fading, detector.fading.taps, np.random.default_rng(0)
    direct, scatter = np.sqrt([(tap.direct_power, tap.scattered_power) for tap in taps]).T + 0j
    alone = np.eye(len(taps))[np.argsort([-tap.power for tap in taps])[:3], None] + 0j
    stale = detector.keeps_to_one_path and len(taps) > 1 and fading.doppler_hz > 0
    count = _FLAT_DRAWS if len(taps) == 1 or stale else _SELECTIVE_DRAWS
    first, chances = faded_draws(direct, np.diag(scatter), count, [None, *alone] if stale else [None])
    bers, lost = detector.outcomes(first, first)
    later = bers
    if fading.doppler_hz:
        cycles = random.random(len(first)) * detector.duration_s * fading.doppler_hz
        kept = np.array([DOPPLER_SPECTRA[tap.spectrum].correlation(cycles) for tap in taps]).T
        fresh = scatter * np.sqrt(np.maximum(1 - np.abs(kept) ** 2, 0)) * gaussians(random, len(first), len(taps))
        turned = direct * np.exp(2j * np.pi * np.outer(cycles, [tap.direct_doppler for tap in taps]))
        other = turned + kept * (first - direct) + fresh
        later = detector.outcomes(first, other)[0]
        # Time may as well run backward, which puts the deep fades of the draws where the bit is.
        bers = detector.outcomes(other, first)[0] if stale else bers
    return np.log(np.maximum(chances @ (bers + lost * (detector.rate_if_lost - later)), 1e-300))
