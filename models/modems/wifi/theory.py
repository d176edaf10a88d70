"""Upper bounds on the BER of decoded links, each a function of the Es/N0 that a whole frame meets."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import erfc

from ....arrays import Reals
from ...codes.convolutional import ERROR_EVENTS
from ...signal.modulation import Modulation
from .frames import CCK_CHIPS, cck_shapes, descramble

_ANGLES = (np.arange(64) + 0.5) * np.pi / 128


@dataclass(frozen=True)
class ViterbiBound:
    """The union bound for soft decisions. Each coded bit is pitted against the nearest point that flips it."""

    modulation: Modulation

    def ber(self, snr: Reals) -> Reals:
        differs = self.modulation.label_bits[:, None] != self.modulation.label_bits
        nearest = np.where(differs, self.modulation.distances[..., None], np.inf).min(axis=1)
        distances, counts = np.unique(nearest.round(9), return_counts=True)
        # Craig's form of Q turns a sum over an error event's bits into a power.
        exponents = snr[:, None, None] * distances**2 / (4 * np.sin(_ANGLES)[:, None] ** 2)
        one_bit = np.exp(-np.minimum(exponents, 700)) @ (counts / counts.sum())
        events = np.sum([bits * one_bit**distance for distance, bits in ERROR_EVENTS.items()], axis=0)
        return np.minimum(events.mean(axis=1) / 2, 0.5)


@dataclass(frozen=True)
class CckBound:
    """The union bound over code words, with the errors that differential decoding and descrambling add."""

    bits_per_symbol: int

    def ber(self, snr: Reals) -> Reals:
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
