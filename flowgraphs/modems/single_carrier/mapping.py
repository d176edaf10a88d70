"""Between bits and the symbols of whole frames, in one pass each way. `Frame` has the definition."""

import numpy as np

from ....arrays import Bits, Complexes, Integers
from ....models.modems.single_carrier.frame import Frame
from ...dsp.kernels import exact_kernel

u64 = np.uint64


def frame_symbols(frame: Frame, payload_bits: Bits) -> Complexes:
    """A row of symbols, with preamble and pilots, for each row of bits."""
    if frame.chains_steps or frame.symbols_per_word > 1:
        return frame.assemble(frame.points(payload_bits))
    air_bits = np.ascontiguousarray(frame.encode(payload_bits))
    return _map(air_bits, frame.bits_per_symbol, frame.modulation.table, frame.data_positions, frame.template)


def air_bits(frame: Frame, labels: Integers) -> Bits:
    """Rows of bits as they went on the air, from a label for every symbol of whole frames."""
    bits = _unmap(labels.reshape(-1, frame.length), frame.bits_per_symbol, frame.data_positions)
    return bits[:, : frame.air_size]


@exact_kernel
def _map(bits: Bits, width: int, points: Complexes, positions: Integers, template: Complexes) -> Complexes:
    symbols = np.empty((len(bits), len(template)), np.complex64)
    labels, padded = np.empty(len(positions), np.uint8), np.zeros(width * len(positions), np.uint8)
    for row in range(len(bits)):
        for n in range(bits.shape[1]):
            padded[n] = bits[row, n]
        labels[:] = 0
        for place in range(width):
            for n in range(len(labels)):
                labels[n] = 2 * labels[n] + padded[u64(n * width + place)]
        for n in range(len(template)):
            symbols[row, n] = template[n]
        for n in range(len(labels)):
            symbols[row, u64(positions[n])] = points[labels[n]]
    return symbols


@exact_kernel
def _unmap(labels: Integers, width: int, positions: Integers) -> Bits:
    bits = np.empty((len(labels), width * len(positions)), np.uint8)
    for row in range(len(labels)):
        for place in range(width):
            for n in range(len(positions)):
                bits[row, u64(n * width + place)] = labels[row, u64(positions[n])] >> (width - 1 - place) & 1
    return bits
