"""From symbols and gains to payload bits."""

import numpy as np

from ....arrays import Bits, Complexes
from ....models.modems.single_carrier.frame import Frame
from ...codes.decoders import decoder_for
from ...dsp.decisions import nearest_labels
from .mapping import air_bits


def payload_bits(frame: Frame, symbols: Complexes, gains: Complexes) -> Bits:
    """Rows of payload from whole frames. A decoder takes the noise to be the same on every symbol.

    Its input is each bit's max-log likelihood ratio: min |y - h p|^2 over points with a one, less that with a zero.
    """
    modulation = frame.modulation
    if not frame.fec:
        return frame.descrambled(air_bits(frame, nearest_labels(symbols.ravel(), gains.ravel(), modulation.table)))
    received, gains = frame.payload_part(symbols), frame.payload_part(gains)
    distances = [np.abs(received - gains * point) ** 2 for point in modulation.table]
    llrs = np.empty((*received.shape, modulation.bits_per_symbol), np.float32)
    for place, bits in enumerate(modulation.label_bits.T):
        nearest = [np.minimum.reduce([distances[label] for label in np.flatnonzero(bits == value)]) for value in (0, 1)]
        llrs[..., place] = nearest[1] - nearest[0]
    return decoder_for(frame.fec)(llrs.reshape(len(received), -1)[:, : frame.air_size])
