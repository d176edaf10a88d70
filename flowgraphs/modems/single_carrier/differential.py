"""Differential detection, on any number of antennas and rake fingers, with no estimate of the channel.

The decision variable is z[n] = sum over branches of y[n] y[n-1]*, and the decision is the phase step nearest to it
(Proakis, Digital Communications, on multichannel DPSK). A coded bit's soft value is linear in z.
"""

import cmath

import numpy as np

from ....arrays import Complexes
from ....models.modems.single_carrier.frame import Frame
from ...dsp.decisions import nearest_labels

_PASSES = 2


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
