"""Demodulating 802.11b's complementary code keying."""

import cmath

import numpy as np

from ....arrays import Bits, Complexes, Integers, Reals
from ....models.modems.wifi.frames import CCK_CHIPS, CckFrame, cck_shapes, word_bits
from ...dsp.kernels import fast_kernel
from .chips import ChipReader

_PHASE_GAIN, _FREQUENCY_GAIN = 0.03, 2e-4
"""Of a second-order loop that runs once a word, a little under critical damping."""


def cck_bits(frame: CckFrame, chips: Complexes, gains: Complexes) -> Bits:
    """Rows of payload, by the most likely code word given these gains."""
    matched = (chips * gains.conj()).reshape(-1, frame.length)[:, frame.data_positions]
    # The Barker code ends on -1.
    words = np.ascontiguousarray(-matched * frame.preamble[-1].conj()).reshape(-1, CCK_CHIPS)
    phases, shapes, _ = _decide_words(words, cck_shapes(frame.bits_per_symbol), np.zeros(3), 0.0)
    rows = len(matched)
    return frame.descrambled(word_bits(frame.bits_per_symbol, phases.reshape(rows, -1), shapes.reshape(rows, -1)))


def read_words(reader: ChipReader, width: int, count: int, gain: complex) -> tuple[Bits, Complexes, Complexes]:
    """The scrambled bits of `count` words, their chips, and each chip's gain.

    `gain` is the header's last symbol as it would be without noise.
    """
    shapes, loop = cck_shapes(width), np.array([cmath.phase(gain), 0.0, abs(gain)])
    blocks = []
    while count:
        chips = reader.peek(CCK_CHIPS * min(reader.block_us * 11 // CCK_CHIPS, count))
        phases, indices, gains = _decide_words(chips.reshape(-1, CCK_CHIPS), shapes, loop, 1.0)
        reader.retime(((gains * 1j**phases)[:, None] * shapes[indices]).ravel())
        reader.advance(len(chips))
        blocks.append((phases, indices, gains, chips))
        count -= len(phases)
    phases, indices, gains, chips = map(np.concatenate, zip(*blocks, strict=True))
    return word_bits(width, phases[None], indices[None])[0], chips, np.repeat(gains, CCK_CHIPS)


@fast_kernel
def _decide_words(
    words: Complexes, shapes: Complexes, loop: Reals, follow: float
) -> tuple[Integers, Integers, Complexes]:
    """Each word's phase in quarter turns, its shape and its gain. `loop` holds a phase, its step and an amplitude."""
    phases, indices = np.empty(len(words), np.int64), np.empty(len(words), np.int64)
    gains = np.empty(len(words), np.complex64)
    for n in range(len(words)):
        turned = cmath.exp(1j * loop[0])
        word, gains[n] = words[n] * np.complex64(turned.conjugate()), loop[2] * turned
        best, winner = -1.0, 0j
        for index in range(len(shapes)):
            fit = np.complex64(0)
            for chip in range(shapes.shape[1]):
                fit += word[chip] * shapes[index, chip].conjugate()
            if max(abs(fit.real), abs(fit.imag)) > best:
                best, winner, indices[n] = max(abs(fit.real), abs(fit.imag)), fit, index
        quarters = cmath.phase(winner) / (np.pi / 2)
        phases[n] = round(quarters) % 4
        error = follow * (quarters - round(quarters)) * np.pi / 2
        loop[1] += _FREQUENCY_GAIN * error
        loop[0] += loop[1] + _PHASE_GAIN * error
        loop[2] += _PHASE_GAIN * (best / shapes.shape[1] - loop[2])
    return phases, indices, gains
