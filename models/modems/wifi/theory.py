"""The BER of 802.11b after its descrambler."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import erfc

from ....arrays import Reals
from ...propagation.fading import Fading, block_fading_levels
from ...theory.detectors import DECODED_BURST_BITS, Differential
from .frames import CCK_CHIPS, cck_shapes, descramble


@dataclass(frozen=True)
class Descrambled(Differential):
    """Each bit out of a self-synchronising descrambler is the sum of three bits in, which share a fade.

    It is wrong if one or all of them are: with the chance 3p - 6p^2 + 4p^3.
    """

    burst_bits = DECODED_BURST_BITS

    def computed(self, snr: Reals) -> Reals:
        gains, chances = block_fading_levels(self.fading.direct_power, self.fading.scattered_power, 1)
        steady = Differential(Fading(), self.symbol_rate_hz, self.modulation)
        raw = steady.ber((snr[:, None] * gains).ravel()).reshape(len(snr), -1)
        return (
            super().computed(snr) * ((raw * (3 - 6 * raw + 4 * raw**2)) @ chances + 3e-300) / (raw @ chances + 1e-300)
        )

    def per_frame(self) -> None:
        return None


@dataclass(frozen=True)
class CckBound:
    """The union bound over code words, with the errors that differential decoding and descrambling add."""

    bits_per_symbol: int

    def __call__(self, snr: Reals) -> Reals:
        squared_distances, wrong_bits = _cck_distances(self.bits_per_symbol)
        return np.minimum(erfc(np.sqrt(snr[:, None] * squared_distances / 4)) / 2 @ wrong_bits, 0.5)


@cache
def _cck_distances(width: int) -> tuple[Reals, Reals]:
    """Squared distances between words of unit energy, and the wrong bits per bit sent that each accounts for."""
    shapes = cck_shapes(width)
    sent, turn, taken = np.indices((len(shapes), 4, len(shapes))).reshape(3, -1)
    distances = np.sum(np.abs(shapes[sent] - 1j ** turn[:, None] * shapes[taken]) ** 2, axis=1) / CCK_CHIPS
    wrong = np.zeros(len(sent))
    # A quarter turn flips either bit of this word's first dibit, and either of the next word's.
    for here, after in ((1, 1), (1, 2), (2, 1), (2, 2)):
        flips = [np.array([0, bit, 3, bit])[turn] for bit in (here, after)]
        pattern = ((flips[0] << width - 2 | sent ^ taken) << 2 | flips[1]) << 7
        bits = (pattern[:, None] >> np.arange(width + 9)[::-1] & 1).astype(np.uint8)
        wrong += descramble(bits, np.zeros(7, np.uint8)).sum(axis=1) / 4
    values, index = np.unique(distances.round(4), return_inverse=True)
    return values, np.bincount(index, wrong) / len(shapes) / width
