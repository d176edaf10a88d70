"""PSK or QAM with no preamble and no pilots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Bits
from ...propagation.fading import Fading
from ..continuous import Continuous
from ..linear import CAPTURE_RANGE
from ..modem import Conditions

_SAME_POINT = 0.02
_FAINTEST_EBN0_DB = 2.0
"""Below this the carrier's line, which a power of the signal brings out, is soon lost in the noise."""


@dataclass(frozen=True)
class ContinuousCarrier(Continuous):
    @cached_property
    def turns(self) -> Bits:
        """The label that each label becomes, for each rotation that leaves the points as they were."""
        return self._symmetries(mirrored=False)

    @cached_property
    def relabellings(self) -> Bits:
        """What a blind receiver cannot tell apart: those rotations, unless it detects steps, and a mirror image."""
        every = np.concatenate([self.turns, self._symmetries(mirrored=True)])
        if not self.modulation.differential:
            return every
        points = self.modulation.table
        return np.array([every[0], *(row for row in every if np.allclose(points[row], points.conj(), atol=1e-3))])

    def _symmetries(self, mirrored: bool) -> Bits:
        points = self.modulation.table
        moved = points.conj() if mirrored else points
        distances = np.abs((points / moved[0])[:, None, None] * moved[:, None] - points)
        return distances.argmin(axis=2)[distances.min(axis=2).max(axis=1) < _SAME_POINT].astype(np.uint8)

    def slips_in(self, fading: Fading) -> bool:
        return fading.scattered_power > 0 and fading.doppler_hz > 0 and not self.modulation.differential

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        fading, range_hz = conditions.fading, CAPTURE_RANGE * self.symbol_rate_hz
        limits = conditions.carrier_limit(range_hz) | {
            f"below an Eb/N0 of {_FAINTEST_EBN0_DB:g} dB a blind receiver may lose the carrier": (
                sinr_db - self.snr_less_ebn0_db < _FAINTEST_EBN0_DB
            ),
            "with no pilots a coherent receiver slips in fades; use frames, or a differential modulation": (
                self.slips_in(fading)
            ),
        }
        return [message for message, applies in limits.items() if applies]
