"""The independent branches that a combining receiver draws from a channel."""

import numpy as np

from ...arrays import Integers, Reals
from ..propagation.fading import Fading
from ..signal.pulse import raised_cosine

Branches = tuple[tuple[float, float], ...]
"""The direct and the scattered power of each."""
_WEAKEST_BRANCH = 1e-3
"""Of the strongest. A weaker one holds little but a code's sidelobes."""


def flat_branch(fading: Fading) -> Branches:
    """The one branch of flat fading: its direct power and its scattered power."""
    return ((fading.direct_power, fading.scattered_power),)


def resolved_branches(fading: Fading, chip_rate_hz: float, rolloff: float) -> Branches:
    """The matched-filter bound: all the paths' energy, with no interference between symbols.

    Paths within a chip of each other are correlated, so the branches are the eigenmodes of their overlap.

    The source is Mazo, IEEE Trans. Commun. 39, 1991.
    """
    delays = np.array([tap.delay_s for tap in fading.taps]) * chip_rate_hz
    overlap = raised_cosine(delays[:, None] - delays, rolloff)
    spread = np.sqrt([tap.scattered_power for tap in fading.taps])
    powers, modes = np.linalg.eigh(spread[:, None] * overlap * spread)
    direct = powers * (modes.T @ (np.sqrt([tap.direct_power for tap in fading.taps]) / spread)) ** 2
    return tuple((float(d), float(s)) for d, s in zip(direct, powers, strict=True) if s > 1e-9)


def worth_combining(snrs: Reals) -> Integers:
    """How many branches a differential detector takes, from rows of their mean SNRs, the greatest first.

    In Rayleigh fading each multiplies the Chernoff bound by 1 / ((1 + s (1 + 2 g)) (1 - s)), for the best s in common.
    """
    if snrs.shape[1] == 1:
        return np.ones(len(snrs), int)
    s, heard = np.linspace(0.03, 0.9, 10), np.where(snrs >= _WEAKEST_BRANCH * snrs[:, :1], snrs, 0)[..., None]
    return 1 + np.cumsum(np.log((1 + s * (1 + 2 * heard)) * (1 - s)), axis=1).max(axis=2).argmax(axis=1)
