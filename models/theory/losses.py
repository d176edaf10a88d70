"""A real receiver as a perfect one that meets a lower SNR."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from ...arrays import Reals
from .detectors import Detector, from_shape, to_shape
from .interference import Spread

GRID_DB = np.array([-60, -40, -25, *np.arange(-18, 50, 0.5), *range(50, 135, 2)])
"""The Es/N0 at which estimates are worked out."""


class Loss(Protocol):
    def left_db(self, snr_db: Reals) -> Reals:
        """The Es/N0 at which a receiver without this loss does as well."""


def level_db_for(bers: Reals, levels_db: Reals, curve: Reals) -> Reals:
    """The level at which a curve, given at `levels_db`, falls to each of `bers`."""
    # Unlike the BER's own logarithm, this keeps its slope as the BER nears a half.
    wanted, known = (np.log(-np.log(np.clip(2 * each, 1e-300, 1 - 1e-9))) for each in (bers, curve))
    return np.interp(wanted, np.maximum.accumulate(known) + 1e-12 * levels_db, levels_db)


@dataclass(frozen=True)
class AsGoodAs:
    """The loss of one detector against another."""

    real: Detector
    perfect: Detector

    def left_db(self, snr_db: Reals) -> Reals:
        return level_db_for(self.real.ber(10 ** (snr_db / 10)), GRID_DB, self.perfect.ber(10 ** (GRID_DB / 10)))


@dataclass(frozen=True)
class Lossy(Detector):
    """The detector `perfect`, after each of `losses` in turn."""

    perfect: Detector
    losses: tuple[Loss, ...]

    feels_doppler = is_drawn = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "burst_bits", self.perfect.burst_bits)

    def computed(self, snr: Reals) -> Reals:
        return from_shape(np.interp(10 * np.log10(snr), GRID_DB, _shape(self)))

    def ber(self, snr: Reals) -> Reals:
        return self.computed(snr)

    def evened(self, noise: float, interference: float, spread: Spread) -> float:
        return self.perfect.evened(noise, interference, spread)


@lru_cache(maxsize=256)
def _shape(detector: Lossy) -> Reals:
    levels_db = GRID_DB
    for loss in detector.losses:
        levels_db = loss.left_db(levels_db)
    # Where more signal seems to do harm, the worse figure stands.
    return np.minimum.accumulate(to_shape(detector.perfect.ber(10 ** (levels_db / 10)))[::-1])[::-1]
