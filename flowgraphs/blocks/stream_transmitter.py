"""A transmitter that makes its own payload."""

import numpy as np
from gnuradio import blocks, gr

from ...models.modems.modem import Waveform
from ..modems.framer import Transmitter
from ..recorded import payloads, recording_burst
from ..streams import Source
from .stages import supervise

MOST_FRAMES = 10**12


class FrameSource(gr.hier_block2):
    """Sends one burst of `frames`, just as a recording holds it; or with 0, frames until it is stopped."""

    def __init__(self, waveform: Waveform, frames: int, real_time: bool) -> None:
        super().__init__("railber frame source", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex))
        burst = recording_burst(waveform, frames or MOST_FRAMES)
        source = Source(payloads(waveform.frame.payload, burst.frames), np.uint8)
        transmitter = Transmitter(waveform, burst)
        throttle = [blocks.throttle(gr.sizeof_gr_complex, waveform.sample_rate_hz)] if real_time else []
        self._chain = [source, transmitter, *throttle]
        self.stages = [source, *transmitter.stages]
        supervise(self.stages)
        self.connect(*self._chain, self)
