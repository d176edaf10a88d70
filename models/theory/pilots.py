"""What a coherent receiver loses by estimating the channel's gain from pilots and its own decisions.

A gain that lies within w cycles a symbol of zero has 2 w unknowns a symbol. Where each symbol tells a share e of what a
pilot does, they are found with an error of 2 w N0 / e, which a Wiener filter turns into s x / (s + x) for an error x
and a scattered power s. The error adds to the noise and is taken from the signal (Cavers, IEEE Trans. Vehicular
Technology 40, 1991). A payload symbol's share is its Fisher information on the phase, at the SNRs round a fade.
Each pass of decisions closes only part of the gap from pilots alone: that information over their weight.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import j0

from ...arrays import Reals
from ..signal.modulation import Modulation
from .diversity import Branches

_WIDEST = 0.45
"""The receiver's bandwidth is at most this many cycles from pilot to pilot."""
_BLIND_BANDWIDTH = 1.1 * 2**0.25
"""In Dopplers. The receiver's filter must be a tenth wider than Jakes's spectrum to pass its peaks, and is the next of
a ladder of widths that are the root of two apart."""
_WORTH_TWO_PASSES = 0.4
"""Where pilots alone add this share to the noise, the receiver feeds its decisions back twice."""
_LEVELS_DB = np.arange(-10.0, 42, 2)
_LAGS = (np.arange(24) + 0.5) / 12
"""In units of 1 / (2 w): the main lobe and first side lobe of the filter."""
_FADES = -np.log1p(-(np.arange(8) + 0.5) / 8)


@dataclass(frozen=True)
class Pilots:
    """The known symbols that a receiver estimates the gain from. Times are in symbols."""

    spacing: int
    preamble: int
    period: float
    """From one preamble to the next."""
    span: float
    """How long a stretch one estimate covers."""
    doppler: float
    margin: float = _BLIND_BANDWIDTH
    """The receiver's bandwidth in Dopplers."""

    @property
    def unknowns(self) -> float:
        """How many unknowns the gain has, for each symbol."""
        return 2 * min(self.margin * self.doppler, _WIDEST / self.spacing) + 1 / self.span

    @property
    def known_share(self) -> float:
        """The share of symbols that are known. A preamble helps only as far as the gain holds still."""
        return 1 / self.spacing + self.preamble / self.period / max(self.unknowns * self.period, 1)

    @property
    def beyond_the_band(self) -> tuple[float, float]:
        """The shares of Jakes's spectrum that the receiver's widest band misses, and that pilots alias into it."""
        cycles = max(self.doppler * self.spacing, _WIDEST)
        centres = np.arange(math.ceil(cycles) + 1)
        low, high = (np.arcsin(np.clip((centres + side) / cycles, -1, 1)) / math.pi for side in (-_WIDEST, _WIDEST))
        return 1 - float(high[0] - low[0]), 2 * float(np.sum(high[1:] - low[1:]))


@lru_cache(maxsize=16)
def payload_symbols(modulation: Modulation) -> tuple[Reals, Reals]:
    """What a payload symbol tells of the gain, at each of `_LEVELS_DB`: a symbol's information on the phase over a
    pilot's, and the variance left in it.
    """
    nodes, weights = np.polynomial.hermite.hermgauss(10)
    noise, chances = (nodes[:, None] + 1j * nodes).ravel(), np.outer(weights, weights).ravel() / math.pi
    points, rows = np.array(modulation.points), []
    for root in 10 ** (_LEVELS_DB / 20):
        heard = root * points[:, None] + noise
        odds = np.exp(-(np.abs(heard[..., None] - root * points) ** 2))
        means = odds @ points / odds.sum(axis=2)
        rows.append([2 * (heard * means.conj()).imag ** 2, np.abs(means - points[:, None]) ** 2])
    information, variance = (np.array(rows) @ chances).mean(axis=2).T
    return np.minimum(information, 1), variance


def variance_left(modulation: Modulation, snr: Reals) -> Reals:
    """The variance that is left in a symbol once it has been received at this Es/N0."""
    return np.interp(10 * np.log10(snr + 1e-30), _LEVELS_DB, payload_symbols(modulation)[1])


@dataclass(frozen=True)
class PilotLoss:
    pilots: Pilots
    modulation: Modulation
    branches: Branches
    """Of all antennas."""
    soft: bool = False
    """Whether a decoder follows. It fails on long fades, within which no strong symbols help the estimate."""
    jakes_share: float = 1.0
    """Of the scatter. Other spectra are narrower, and are taken to fit within the receiver's band."""

    def left_db(self, snr_db: Reals) -> Reals:
        pilots, snr = self.pilots, 10 ** (snr_db / 10)
        direct, scattered = np.array(self.branches).T
        powers = direct + scattered
        # Errors come where each branch has faded until the nearest points are a noise apart.
        nearest = np.min(self.modulation.distances + 9 * np.eye(len(self.modulation.points)))
        risen = 1 - j0(2 * np.pi * pilots.doppler * _LAGS / pilots.unknowns) ** 2
        around = snr[:, None, None] * scattered.sum() * risen[:, None] * _FADES * (not self.soft)
        around += np.minimum(snr * powers.sum(), 2 * len(powers) ** 0.5 / nearest**2)[:, None, None]
        # Decisions are first made with the gains that the pilots alone give.
        known = pilots.known_share
        around *= (self._left(snr, pilots.unknowns / known / snr) / snr)[:, None, None]
        information, variance = (
            np.average(np.interp(10 * np.log10(around), _LEVELS_DB, each).mean(axis=2), 1, np.sinc(_LAGS) ** 2)
            for each in payload_symbols(self.modulation)
        )
        told, trusted = known + (1 - known) * information, 1 - (1 - known) * variance
        passes = 1 + (pilots.unknowns * pilots.spacing * len(powers) > _WORTH_TWO_PASSES)
        left = np.maximum(1 - told / trusted, 0) ** (2 * passes)
        return 10 * np.log10(self._left(snr, pilots.unknowns * ((1 - left) / told + left / known) / snr))

    def _left(self, snr: Reals, blind: Reals) -> Reals:
        """The Es/N0 that is left where each gain is found with the error `blind`, before a Wiener filter shrinks it."""
        direct, scattered = np.array(self.branches).T
        missed, folded = (share * self.jakes_share for share in self.pilots.beyond_the_band)
        powers, kept, blinds = direct + scattered, scattered * (1 - missed), blind[:, None] + scattered * folded
        errors = scattered * missed + kept * blinds / (kept + blinds)
        return (1 - errors.sum(axis=1) / powers.sum()) / (1 / snr + errors @ powers / powers.sum())
