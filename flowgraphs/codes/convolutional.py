"""Soft-decision Viterbi decoding of the K = 7 code, over whole terminated frames."""

from functools import cache

import numpy as np

from ...arrays import Bits, Reals
from ...models.codes.convolutional import GENERATORS, MEMORY, Convolutional, air_positions
from ..dsp.kernels import fast_kernel
from ..dsp.simd import LANES, if_greater, lanes_greater, load, load_parts, splat, store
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
    scaled = llrs.take(air_positions(llrs.shape[1]), axis=1)
    scaled /= np.mean(np.abs(scaled), dtype=float) or 1.0
    return _decode(scaled.astype(np.float32, copy=False), _branch_signs())


@fast_kernel
def _decode(llrs: Reals, signs: Reals) -> Bits:
    steps, half = llrs.shape[1] // 2, _STATES // 2
    bits, from_odd = np.empty((len(llrs), steps - MEMORY), np.uint8), np.empty(steps, np.int64)
    metrics, updated = np.empty(_STATES, np.float32), np.empty(_STATES, np.float32)
    for row in range(len(llrs)):
        for state in range(_STATES):
            metrics[state] = -1e30 if state else 0
        for step in range(steps):
            first, second, base, choices = (
                splat(llrs[row, 2 * step]),
                splat(llrs[row, 2 * step + 1]),
                splat(metrics[0]),
                0,
            )
            # Both generators use the newest and the oldest bit, so flipping either flips both outputs.
            for j in range(0, half, LANES):
                fit = load(signs, j) * first + load(signs, half + j) * second
                even, odd = load_parts(metrics, 2 * j)
                for state in range(j, _STATES, half):
                    stay, cross = even + fit, odd - fit
                    store(updated, state, if_greater(cross, stay, cross, stay) - base)
                    choices, fit = choices | lanes_greater(cross, stay) << state, splat(np.float32(0)) - fit
            for state in range(0, _STATES, LANES):
                store(metrics, state, load(updated, state))
            from_odd[step] = choices
        state = 0
        for step in range(steps - 1, -1, -1):
            if step < steps - MEMORY:
                bits[row, step] = state // half
            state = 2 * (state % half) + (from_odd[step] >> state & 1)
    return bits


register_decoder(Convolutional, decode)
