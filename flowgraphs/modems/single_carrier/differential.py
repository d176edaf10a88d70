"""Differential detection, on any number of antennas and rake fingers, with no estimate of the channel.

The decision variable is z[n] = sum over branches of y[n] y[n-1]*, and the decision is the phase step nearest to it
(Proakis, Digital Communications, on multichannel DPSK). A coded bit's soft value is linear in z.
"""

import cmath

import numpy as np

from ....arrays import Complexes, Reals
from ....models.modems.single_carrier.frame import Frame
from ...dsp.decisions import nearest_labels

_PASSES = 2
_WEAKEST_BRANCH = 0.01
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


def carrier_turn(frame: Frame, rows: Complexes, points: Complexes) -> complex:
    """The mean turn from symbol to symbol that preambles and decisions leave unexplained.

    `rows` is by branch, frame and symbol, and `points` holds the phase steps.
    """
    products = np.sum(rows[..., 1:] * rows[..., :-1].conj(), axis=0)
    # Single precision cannot tell points apart beside a gain that is far larger than they are.
    products /= np.mean(np.abs(products)) + np.float32(1e-30)
    known_steps = frame.preamble[1:] * frame.preamble[:-1].conj()
    known = np.sum(products[:, : len(known_steps)] * known_steps.conj())
    unknown = products.take(frame.data_positions - 1, axis=1).ravel()
    turn = 1 + 0j
    for _ in range(_PASSES):
        steps = points.take(nearest_labels(unknown, np.full(len(unknown), turn, np.complex64), points))
        turn = cmath.exp(1j * cmath.phase(known + np.sum(unknown * steps.conj())))
    return turn
