"""The BER of each way of deciding bits, against the mean Es/N0, over fast fading alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...arrays import Reals
from ..propagation.fading import Fading, block_fading_levels
from ..signal.modulation import Modulation
from .coherent import coherent_ber, coherent_ber_beside_carrier
from .differential import differential_ber
from .diversity import Branches, flat_branch

LOWEST_DB, HIGHEST_DB = -60.0, 120.0
"""The Eb/N0 range worked with. The top stands for no noise at all."""
_TABLE_DB = np.arange(LOWEST_DB, HIGHEST_DB + 12, 0.125)
_MOST_EVALUATIONS = 400
"""Beyond this many at once, a table is quicker."""
DECODED_BURST_BITS = 6.0
"""About how many bits one error event costs behind a decoder or a descrambler."""


@dataclass(frozen=True)
class Detector(ABC):
    fading: Fading
    symbol_rate_hz: float
    modulation: Modulation
    """Its nearest points say how deep a fade must be to cause errors."""

    burst_bits = 1.0
    """The errors that one event of noise brings."""
    feels_doppler = False
    """Whether errors have a floor that rises with speed."""

    @abstractmethod
    def computed(self, snr: Reals) -> Reals: ...

    def ber(self, snr: Reals) -> Reals:
        return self.tabulated(snr) if len(snr) > _MOST_EVALUATIONS else self.computed(snr)

    def tabulated(self, snr: Reals) -> Reals:
        return np.exp(np.interp(10 * np.log10(snr), _TABLE_DB, _log_table(self)))

    def beside_carrier(self, snr: Reals, carriers: Reals) -> Reals | None:
        """The BER beside interferers of constant envelope, if it can tell them from noise."""
        return None

    def per_frame(self) -> "tuple[Detector, int] | None":
        """If bits fail independently while a fade holds still: the detector in noise, and the antennas that feed it."""
        return None


@lru_cache(maxsize=16)
def _log_table(detector: Detector) -> Reals:
    return np.log(np.maximum(detector.computed(10 ** (_TABLE_DB / 10)), 0) + 1e-300)


@dataclass(frozen=True)
class Coherent(Detector):
    """Nearest-point decisions with known gains, after maximal-ratio combining."""

    branches: Branches | None = None
    """What one antenna gives, if not flat fading."""
    antennas: int = 1

    def computed(self, snr: Reals) -> Reals:
        return coherent_ber(self.modulation, snr, (self.branches or flat_branch(self.fading)) * self.antennas)

    def beside_carrier(self, snr: Reals, carriers: Reals) -> Reals | None:
        plain = self.antennas == 1 and not self.fading.varies
        return coherent_ber_beside_carrier(self.modulation, snr, carriers) if plain else None

    def per_frame(self) -> tuple[Detector, int] | None:
        return Coherent(Fading(), self.symbol_rate_hz, self.modulation), self.antennas


@dataclass(frozen=True)
class Differential(Detector):
    """Each symbol against the one before. One noisy symbol spoils two decisions."""

    burst_bits = 2.0
    feels_doppler = True

    def computed(self, snr: Reals) -> Reals:
        return differential_ber(self.modulation.bits_per_symbol, snr, self.fading, 1 / self.symbol_rate_hz)

    def per_frame(self) -> tuple[Detector, int] | None:
        return replace(self, fading=Fading()), 1


@dataclass(frozen=True)
class BlockFaded(Detector):
    """Any BER in noise, averaged over fades that are taken to hold still for a frame."""

    in_noise: Callable[[Reals], Reals]
    antennas: int = 1

    burst_bits = DECODED_BURST_BITS

    def ber(self, snr: Reals) -> Reals:
        return self.tabulated(snr) if self.fading.scattered_power else super().ber(snr)

    def computed(self, snr: Reals) -> Reals:
        gains, chances = block_fading_levels(self.fading.direct_power, self.fading.scattered_power, self.antennas)
        if len(gains) == 1:
            return self.in_noise(snr * gains[0])
        steady = np.log(self.in_noise(10 ** (_TABLE_DB / 10)) + 1e-300)
        return np.exp(np.interp(10 * np.log10(snr[:, None] * gains), _TABLE_DB, steady)) @ chances
