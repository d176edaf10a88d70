"""Soft-decision Viterbi decoding of the K = 7 code, over whole terminated frames."""

from functools import cache

import numpy as np

from ...arrays import Bits, Reals
from ...models.codes.convolutional import GENERATORS, MEMORY, Convolutional, air_positions
from ..dsp.kernels import fast_kernel
from .decoders import register_decoder

_STATES = 1 << MEMORY


@cache
def _branch_signs() -> Reals:
    """Each output's sign on the step from state 2j with a zero in. A state holds its newest bit highest."""
    return np.array(
        [[1 - 2 * ((2 * j & generator).bit_count() % 2) for j in range(_STATES // 2)] for generator in GENERATORS],
        np.float32,
    )


def decode(llrs: Reals) -> Bits:
    """The path through the trellis that has the greatest sum of (1 - 2 c) L over its coded bits c and their ratios L.

    Forney, The Viterbi algorithm, Proc. IEEE 61, 1973.
    """
    llrs = llrs[:, air_positions(llrs.shape[1])]
    scaled = (llrs / (np.mean(np.abs(llrs)) + 1e-300)).astype(np.float32, order="C")
    return _decode(scaled, _branch_signs())


@fast_kernel
def _decode(llrs: Reals, signs: Reals) -> Bits:
    steps, half = llrs.shape[1] // 2, _STATES // 2
    bits = np.empty((len(llrs), steps - MEMORY), np.uint8)
    from_odd = np.empty((steps, _STATES), np.uint8)
    for row in range(len(llrs)):
        metrics, updated = np.full(_STATES, np.float32(-1e30)), np.empty(_STATES, np.float32)
        metrics[0] = 0
        for step in range(steps):
            first, second, base = llrs[row, 2 * step], llrs[row, 2 * step + 1], metrics[0]
            # Both generators use the newest and the oldest bit, so flipping either flips both outputs.
            for j in range(half):
                fit = signs[0, j] * first + signs[1, j] * second
                even, odd = metrics[2 * j] - base, metrics[2 * j + 1] - base
                updated[j], from_odd[step, j] = max(even + fit, odd - fit), odd - fit > even + fit
                updated[j + half], from_odd[step, j + half] = max(even - fit, odd + fit), odd + fit > even - fit
            metrics, updated = updated, metrics
        state = 0
        for step in range(steps - 1, -1, -1):
            if step < steps - MEMORY:
                bits[row, step] = state // half
            state = 2 * (state % half) + from_odd[step, state]
    return bits


register_decoder(Convolutional, decode)
