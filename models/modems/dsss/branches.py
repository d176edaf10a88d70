"""How many of a rake's branches a differential detector takes."""

import numpy as np

from ....arrays import Reals

_WEAKEST_BRANCH = 1e-3
"""Of the strongest. A weaker one holds little but the code's sidelobes."""


def worth_combining(powers: Reals, noise: float) -> int:
    """How many branches to take, of these mean powers, the greatest first. Each adds its noise whatever its signal.

    In Rayleigh fading a branch of mean SNR g multiplies the Chernoff bound on DBPSK's error rate by
    1 / ((1 + s (1 + 2 g)) (1 - s)), for the best s in common. The count that gives the least bound wins.
    """
    snrs = powers[powers >= _WEAKEST_BRANCH * powers[0], None] / (noise + 1e-30)
    tilts = np.linspace(0.01, 0.99, 50)
    exponents = np.cumsum(np.log((1 + tilts * (1 + 2 * snrs)) * (1 - tilts)), axis=0)
    return 1 + int(np.argmax(exponents.max(axis=1)))
