"""From an estimate of whole frames to what a receiver hands on."""

import numpy as np

from ....arrays import Bits, Flags, Reals
from ....models.modems.gmsk.frame import GmskFrame
from ...codes.decoders import decoder_for
from ...counting.reception import Reception
from ...dsp.decisions import combine
from .sequence import Estimate


def payload_bits(frame: GmskFrame, ratios: Reals) -> Bits:
    """Rows of payload, from a row of log-likelihood ratios for each frame."""
    ratios = ratios[:, frame.payload_span]
    return decoder_for(frame.fec)(np.ascontiguousarray(ratios)) if frame.fec else (ratios < 0).astype(np.uint8)


def frames_in(frame: GmskFrame, found: Estimate, starts: Reals, certain: Flags) -> Reception:
    """`found` opens with the first of the frames."""
    ratios, *measures = (
        values[: len(starts) * frame.length].reshape(len(starts), -1)
        for values in (found.ratios, *combine(found.received, found.gains), found.received[0])
    )
    return Reception(starts, certain, payload_bits(frame, ratios), *measures)
