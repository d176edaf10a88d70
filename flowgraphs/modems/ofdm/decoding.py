"""From an OFDM frame's subcarriers and their gains to its bits."""

from functools import cache

import numpy as np

from ....arrays import Bits, Complexes, Reals
from ....models.codes.convolutional import MEMORY, air_positions
from ....models.modems.ofdm.frames import IS_PILOT, SERVICE_BITS, Mode, Signal, encode, scrambler_sequence
from ...codes.convolutional import decode


def soft_bits(mode: Mode, received: Complexes, gains: Complexes) -> Reals:
    """Max-log ratios of zero to one, times the noise power, in the encoder's order. A punctured bit's is zero."""
    gains = gains[:, ~IS_PILOT]
    matched, powers = received[:, ~IS_PILOT] * gains.conj(), np.abs(gains[..., None]) ** 2
    levels = mode.levels[:, None, None, None]
    fits = levels * (2 * np.stack([matched.real, matched.imag][: mode.axes], axis=2) - powers * levels)
    air = np.stack([fits[~ones].max(axis=0) - fits[ones].max(axis=0) for ones in mode.level_bits], axis=3)
    is_sent = mode.is_sent(len(received))
    ratios = np.zeros(len(is_sent))
    ratios[is_sent] = air.reshape(len(received), -1)[:, mode.air_positions].ravel()
    return ratios


def viterbi(ratios: Reals, bits: int) -> Bits:
    """Decode the first `bits`, which a tail of zeros follows."""
    arranged = np.empty((1, 2 * (bits + MEMORY)))
    arranged[0, air_positions(arranged.size)] = ratios[: arranged.size].reshape(-1, 2)[:, ::-1].ravel()
    return decode(arranged)[0]


def fit(ratios: Reals, bits: Bits) -> float:
    """The log-likelihood of these bits and their tail, times the noise power, up to a constant."""
    return float(-ratios @ encode(bits[None])[0])


@cache
def _services() -> tuple[Bits, Reals]:
    """A SERVICE field of zeros, once scrambled and once coded, for each seed from 1."""
    scrambled = np.array([scrambler_sequence(seed)[:SERVICE_BITS] for seed in range(1, 128)])
    return scrambled, encode(scrambled)[:, : 2 * SERVICE_BITS].astype(float)


def psdu_bits(signal: Signal, received: Complexes, gains: Complexes) -> tuple[Bits, int]:
    """The PSDU, and the scrambler's seed."""
    ratios, (scrambled, coded) = soft_bits(signal.mode, received, gains), _services()
    bits = viterbi(ratios, SERVICE_BITS + 8 * signal.octets)
    # A wrong seed would cost the whole frame. The first seven bits give it, but the nine reserved bits should be zeros
    # too, so all are used unless SERVICE came through with no error at all.
    opening = ratios[: 2 * SERVICE_BITS]
    if np.any((opening != 0) & (encode(bits[None, :SERVICE_BITS])[0, : len(opening)] != (opening < 0))):
        seed = int(np.argmin(coded @ opening))
    else:
        seed = int(np.argmax(np.all(scrambled[:, :7] == bits[:7], axis=1)))
    return (bits ^ np.resize(scrambler_sequence(seed + 1), len(bits)))[SERVICE_BITS:], seed + 1
