"""From symbols and gains to payload bits."""

import numpy as np

from ....arrays import Bits, Complexes, Integers, Reals
from ....models.modems.single_carrier.frame import Frame
from ...codes.decoders import decoder_for
from ...dsp.decisions import nearest_labels
from ...dsp.kernels import fast_kernel
from .mapping import air_bits

_BLOCK = 512


def payload_bits(frame: Frame, symbols: Complexes, gains: Complexes) -> Bits:
    """Rows of payload from whole frames. A decoder takes the noise to be the same on every symbol.

    Its input is each bit's max-log likelihood ratio: min |y - h p|^2 over points with a one, less that with a zero.
    """
    modulation = frame.modulation
    if not frame.fec:
        return frame.descrambled(air_bits(frame, nearest_labels(symbols.ravel(), gains.ravel(), modulation.table)))
    symbols, gains = (each.ravel().reshape(-1, frame.length) for each in (symbols, gains))
    llrs = _bit_ratios(symbols, gains, frame.data_positions, modulation.table, modulation.bits_per_symbol)
    return decoder_for(frame.fec)(llrs[:, : frame.air_size])


@fast_kernel
def _bit_ratios(symbols: Complexes, gains: Complexes, positions: Integers, points: Complexes, width: int) -> Reals:
    llrs, nearest = np.empty((len(symbols), len(positions) * width), np.float32), np.empty((2, _BLOCK), np.float32)
    received, gain = np.empty(_BLOCK, np.complex64), np.empty(_BLOCK, np.complex64)
    for row in range(len(symbols)):
        for start in range(0, len(positions), _BLOCK):
            count = min(_BLOCK, len(positions) - start)
            for n in range(count):
                received[n], gain[n] = symbols[row, positions[start + n]], gains[row, positions[start + n]]
            for place in range(width):
                for n in range(count):
                    nearest[0, n] = nearest[1, n] = 3e38
                for label in range(len(points)):
                    least = nearest[label >> (width - 1 - place) & 1]
                    for n in range(count):
                        error = received[n] - gain[n] * points[label]
                        least[n] = min(least[n], error.real**2 + error.imag**2)
                for n in range(count):
                    llrs[row, (start + n) * width + place] = nearest[1, n] - nearest[0, n]
    return llrs
