"""The BER of each way of deciding bits, against the mean Es/N0, over fast fading alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...arrays import Complexes, Reals
from ..propagation.fading import Fading, block_fading_levels
from ..signal.modulation import Modulation
from .coherent import coherent_ber, coherent_ber_beside_carrier
from .differential import differential_ber, sums_and_differences, wrong_sign
from .diversity import Branches, flat_branch
from .interference import Spread

LOWEST_DB, HIGHEST_DB = -60.0, 120.0
"""The Eb/N0 range worked with. The top stands for no noise at all."""
_TABLE_DB = np.arange(LOWEST_DB, HIGHEST_DB + 12, 0.125)
_MAX_EVALUATIONS = 400
"""Beyond this many at once, a table is quicker."""
DECODED_BURST_BITS = 6.0
"""About how many bits one error event costs behind a decoder or a descrambler."""
_PHASE_DRAWS, _CARRIER_STRATA = 256, 8


def to_shape(ber: Reals) -> Reals:
    """A BER as ln(-ln BER), which is nearly straight in dB, in noise and in fading alike."""
    return np.log(-np.log(np.clip(ber, 1e-300, 0.9)))


def from_shape(shape: Reals) -> Reals:
    """The BER exp(-exp(shape)), which is the inverse of `to_shape`."""
    return np.exp(-np.exp(shape))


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
    is_drawn = False
    """Whether it rests on draws of the channel, which are costly and may show a floor at any speed."""

    @abstractmethod
    def computed(self, snr: Reals) -> Reals: ...

    def ber(self, snr: Reals) -> Reals:
        return self.tabulated(snr) if len(snr) > _MAX_EVALUATIONS else self.computed(snr)

    def tabulated(self, snr: Reals) -> Reals:
        return np.exp(np.interp(10 * np.log10(snr), _TABLE_DB, _log_table(self)))

    def beside_carrier(self, snr: Reals, carriers: Reals) -> Reals | None:
        """The BER beside interferers of constant envelope, if it can tell them from noise."""
        return None

    def evened(self, noise: float, interference: float, spread: Spread) -> float:
        """The noise that does as much harm as these two do, where the interference is uneven within a frame."""
        return noise + interference

    def per_frame(self) -> "tuple[Detector, int] | None":
        """What a frame error rate is worked out from, if bits fail independently while a fade holds still: the detector
        in AWGN, and the antennas that feed it.
        """
        return None


@lru_cache(maxsize=16)
def _log_table(detector: Detector) -> Reals:
    return np.log(np.maximum(detector.computed(10 ** (_TABLE_DB / 10)), 0) + 1e-300)


@lru_cache(maxsize=4)
def _phases(antennas: int) -> Complexes:
    """Two sets of phases, by draw and antenna, that lie evenly round the circle and against each other."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])[: 2 * antennas].reshape(2, 1, antennas)
    return np.exp(2j * np.pi * steps * np.arange(_PHASE_DRAWS)[:, None])


@dataclass(frozen=True)
class Coherent(Detector):
    """Nearest-point decisions with known gains, after maximal-ratio combining."""

    branches: Branches | None = None
    """What one antenna gives, if not flat fading."""
    antennas: int = 1

    def computed(self, snr: Reals) -> Reals:
        return coherent_ber(self.modulation, snr, (self.branches or flat_branch(self.fading)) * self.antennas)

    def beside_carrier(self, snr: Reals, carriers: Reals) -> Reals | None:
        if self.fading.scattered_power:
            return None
        # Each antenna hears the interferer at a phase of its own.
        powers = np.sort(np.abs(_phases(self.antennas)[0].mean(axis=1)) ** 2)
        powers *= 1 / self.antennas / powers.mean()
        strata = powers.reshape(_CARRIER_STRATA if self.antennas > 1 else 1, -1).mean(axis=1)
        bers = [coherent_ber_beside_carrier(self.modulation, self.antennas * snr, each * carriers) for each in strata]
        return np.mean(bers, axis=0)

    def per_frame(self) -> tuple[Detector, int] | None:
        return Coherent(Fading(), self.symbol_rate_hz, self.modulation), self.antennas


@dataclass(frozen=True)
class Differential(Detector):
    """Differential detection, of each symbol against the one before. One noisy symbol spoils two decisions."""

    antennas: int = 1
    carrier_turn: complex | None = None
    """How a steady interferer turns from symbol to symbol, if that is known."""

    burst_bits = 2.0
    feels_doppler = True

    def computed(self, snr: Reals) -> Reals:
        width = self.modulation.bits_per_symbol
        return differential_ber(width, snr, self.fading, 1 / self.symbol_rate_hz, self.antennas)

    def beside_carrier(self, snr: Reals, carriers: Reals) -> Reals | None:
        if self.fading.scattered_power or type(self) is not Differential:
            return None
        before, now = _phases(self.antennas)
        if self.carrier_turn is not None:
            now = before * self.carrier_turn / np.resize(self.modulation.table, _PHASE_DRAWS)[:, None]
        heard = (1 + np.sqrt(carriers)[:, None, None] * each for each in (now, before))
        sums, differences = sums_and_differences(next(heard), next(heard), self.modulation.bits_per_symbol)
        scale = snr[:, None, None]
        return wrong_sign(scale * sums.sum(axis=2), scale * differences.sum(axis=2), self.antennas).mean(axis=(1, 2))

    def per_frame(self) -> tuple[Detector, int] | None:
        return (replace(self, fading=Fading()), 1) if self.antennas == 1 else None


@dataclass(frozen=True)
class BlockFaded(Detector):
    """Any BER in AWGN, averaged over fades that are taken to hold still for a frame."""

    in_awgn: Callable[[Reals], Reals]
    antennas: int = 1

    burst_bits = DECODED_BURST_BITS

    def ber(self, snr: Reals) -> Reals:
        return self.tabulated(snr) if self.fading.scattered_power else super().ber(snr)

    def computed(self, snr: Reals) -> Reals:
        gains, chances = block_fading_levels(self.fading.direct_power, self.fading.scattered_power, self.antennas)
        if len(gains) == 1:
            return self.in_awgn(snr * gains[0])
        steady = np.log(self.in_awgn(10 ** (_TABLE_DB / 10)) + 1e-300)
        return np.exp(np.interp(10 * np.log10(snr[:, None] * gains), _TABLE_DB, steady)) @ chances
