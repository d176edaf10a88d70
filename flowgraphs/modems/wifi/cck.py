"""Demodulating 802.11b's complementary code keying."""

import cmath

import numpy as np

from ....arrays import Bits, Complexes, Integers, Reals
from ....models.modems.wifi.frames import CCK_CHIPS, EQUALISER_HALF_LENGTH, CckFrame, cck_shapes, word_bits
from ...dsp.kernels import fast_kernel
from .chips import BARKER, ChipEqualiser, ChipReader, despread

_PHASE_GAIN, _FREQUENCY_GAIN = 0.03, 2e-4
"""Of a second-order loop that runs once a word, a little under critical damping."""
_TRAINING_SYMBOLS, _PHASE_SYMBOLS = 88, 24
"""The header's last so many symbols train the equaliser, and give the code words their phase."""


def cck_bits(frame: CckFrame, chips: Complexes, gains: Complexes) -> Bits:
    """Rows of payload, by the most likely code word given these gains."""
    matched = (chips * gains.conj()).reshape(-1, frame.length)[:, frame.data_positions]
    # The Barker code ends on -1.
    words = np.ascontiguousarray(-matched * frame.preamble[-1].conj()).reshape(-1, CCK_CHIPS)
    phases, shapes, _ = _decide_words(words, cck_shapes(frame.bits_per_symbol), np.zeros(3), 0.0)
    rows = len(matched)
    return frame.descrambled(word_bits(frame.bits_per_symbol, phases.reshape(rows, -1), shapes.reshape(rows, -1)))


def read_words(
    reader: ChipReader, width: int, count: int, opening: Complexes, may_equalise: bool
) -> tuple[Bits, Complexes, Complexes, Complexes]:
    """Demodulate `count` CCK words after these Barker symbols, giving the scrambled bits; and by chip, what was decided
    on, its gain, and what was received.
    """
    shapes, known = cck_shapes(width), np.outer(opening[-_TRAINING_SYMBOLS:], BARKER).ravel()
    training, equaliser = reader.peek(len(known), -len(known), EQUALISER_HALF_LENGTH), ChipEqualiser()
    inner = slice(EQUALISER_HALF_LENGTH, -EQUALISER_HALF_LENGTH)
    gain = np.mean(
        despread(training[inner] * np.repeat(opening[-_TRAINING_SYMBOLS:].conj(), len(BARKER)))[-_PHASE_SYMBOLS:]
    )
    equalises = may_equalise and equaliser.fit(training, gain * known)
    loop, blocks = np.array([cmath.phase(gain * opening[-1]), 0.0, abs(gain)]), []
    while count:
        size = CCK_CHIPS * min(reader.block_us * len(BARKER) // CCK_CHIPS, count)
        received = reader.peek(size, margin=EQUALISER_HALF_LENGTH + 1)
        chips = equaliser(received) if equalises else received[inner]
        phases, indices, gains = _decide_words(chips[1:-1].reshape(-1, CCK_CHIPS), shapes, loop, 1.0)
        decided = ((gains * 1j**phases)[:, None] * shapes[indices]).ravel()
        reader.retime(chips, decided)
        reader.advance(size)
        count -= len(phases)
        if equalises and count:
            equaliser.fit(received[1:-1], decided * abs(gain) / (np.abs(decided) + 1e-30))
        blocks.append((phases, indices, gains, chips[1:-1], received[inner][1:-1]))
    phases, indices, gains, chips, received = map(np.concatenate, zip(*blocks, strict=True))
    gains = np.repeat(gains * opening[-1].conj(), CCK_CHIPS)
    return word_bits(width, phases[None], indices[None])[0], chips, gains, received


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
