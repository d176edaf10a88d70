"""The BER after a turbo equaliser, by following the variance v of its beliefs from pass to pass.

With the channel's power spectrum S, a pass gives m / (1 - v m), where m is the mean of S / (v S + N0) (Tuechler, Singer
and Koetter, IEEE Trans. Signal Processing 50, 2002). Taps that are out of reach, too weak to be estimated or estimated
with an error add to N0.

That takes errors to be independent, but two kinds back each other up, and outlast the passes. One of a linear equaliser
lasts if the symbols on both sides have a neighbouring point in the direction that suits it. One that comes from the
first, rough taps lasts if the symbol beside it is wrong too. Both are rules of thumb.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....arrays import Complexes, Flags, Reals
from ...signal.modulation import Modulation
from ...theory.coherent import nearest_ber, neighbours
from ...theory.losses import Loss
from ...theory.pilots import Pilots, variance_left
from .multipath_draws import Sampled

_PASSES, _PULSE_TAPS, _WEAKEST_TAP, _WORTH_EQUALISING = 5, 2, 2e-4, 0.05
"""The receiver's own rules."""
_FREQUENCIES = 32


@dataclass(frozen=True)
class EqualiserModel:
    max_delay: float
    """That it is built for, in symbols."""
    isi: float
    """What it expects of echoes, over the signal."""
    pilots: Pilots
    knows_taps: bool
    otherwise: Loss | None = None
    """What following the gain costs where the equaliser is left out."""


def equalised_ber(
    equaliser: EqualiserModel, modulation: Modulation, draws: Sampled, taps: Complexes
) -> Callable[[float], tuple[Flags, Reals]]:
    """The BER after equalising, as a function.

    It takes an Es/N0, and gives the draws in which the equaliser is used, and their BER.

    `taps` is by draw, antenna and lag.
    """
    pilots, responses = equaliser.pilots, draws.responses[draws.fingers[:, 0]]
    usual = np.sum((draws.covariance.real @ responses) * responses, axis=1)
    total, own = usual.sum(axis=1), usual[:, draws.lags == 0][:, 0]
    reached = np.abs(draws.lags) <= math.ceil(equaliser.max_delay) + _PULSE_TAPS
    taken = reached & (equaliser.knows_taps | (usual > _WEAKEST_TAP * total[:, None]))
    powers = np.mean(np.abs(taps) ** 2, axis=1)
    missed, met = np.sum(powers * ~taken, axis=1), np.sum(powers * taken, axis=1)
    turns = np.exp(-2j * np.pi * np.outer(draws.lags, np.arange(_FREQUENCIES)) / _FREQUENCIES)
    spectra = np.sum(np.abs((taps * taken[:, None]) @ turns) ** 2, axis=1)
    estimated, unknown = (usual * taken)[:, reached], 1 - 1 / pilots.spacing
    echoes = np.sum(powers * (draws.lags != 0), axis=1)
    lasting = min(float(np.mean(np.count_nonzero(neighbours(modulation)[1], axis=1))) / 4, 1) ** 2

    def at(snr: float) -> tuple[Flags, Reals]:
        if equaliser.knows_taps:
            seeming = np.full(len(taps), 1 / (1 / snr + equaliser.isi))
        else:
            seeming = 1 + own / (1 / snr + total - own)
        used = equaliser.isi * seeming > _WORTH_EQUALISING
        spectrum, noise, prior = spectra[used], 1 / snr + missed[used], estimated[used]
        variance, uncertainty, sinrs = np.full(len(noise), unknown), noise + unknown * echoes[used], []
        for number in range(_PASSES):
            # Decisions confirm the taps that they were made with, so the last pass takes no credit for them.
            last = number == _PASSES - 1
            blind = (noise + variance * echoes[used]) / pilots.known_share if last else uncertainty / (1 - variance)
            blind = pilots.unknowns * blind[:, None] * (not equaliser.knows_taps)
            floor = noise + np.sum(prior * blind / (prior + blind + 1e-30), axis=1)
            sinrs.append(_sinr(spectrum, variance, floor))
            variance = unknown * variance_left(modulation, sinrs[-1])
            uncertainty = floor + variance * met[used]
        linear = _sinr(spectrum, np.full(len(noise), unknown), floor)
        first, uncancelled, final = (nearest_ber(modulation, each) for each in (sinrs[0], linear, sinrs[-1]))
        misled = np.maximum(first - uncancelled, 0) * np.minimum(first * modulation.bits_per_symbol, 1)
        return used, final + lasting * (uncancelled - final) + misled

    return at


def _sinr(spectra: Reals, variance: Reals, noise: Reals) -> Reals:
    inverse = 1 / (variance[:, None] * spectra + noise[:, None])
    return np.sum(spectra * inverse, axis=1) / (noise * inverse.sum(axis=1))
