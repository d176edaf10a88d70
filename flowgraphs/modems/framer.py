"""The transmitter: payload bits in, shaped baseband samples out."""

from collections.abc import Iterator, Sequence

import numpy as np
from gnuradio import filter as gr_filter
from gnuradio import gr

from ...arrays import Bits, Complexes
from ...models.modems.modem import Burst, Waveform
from ...models.signal.pulse import transmit_taps
from ..dsp.shaper import Shaper
from ..streams import Backlog, Stage, enlarge_output
from .fhss.hop_mixer import HopMixer
from .single_carrier.mapping import frame_symbols


class Framer(Stage):
    """Maps payload bits to symbols, and adds preambles, pilots, hops and the silence round each burst."""

    def __init__(self, waveform: Waveform, burst: Burst) -> None:
        super().__init__("framer", np.uint8, np.complex64)
        self._frame, self._hopping, self._burst = waveform.frame, waveform.hopping, burst
        self._bits = Backlog()
        self._frames_into_burst = 0
        self._short_of_a_hop = np.zeros(0, np.complex64)

    def process(self, chunk: Bits) -> Iterator[Complexes]:
        frame, burst, size = self._frame, self._burst, self._frame.payload.size
        self._bits.add(chunk)
        while count := min((self._bits.end - self._bits.start) // size, burst.frames - self._frames_into_burst):
            if self._frames_into_burst == 0:
                yield np.zeros(burst.lead, np.complex64)
            symbols = frame_symbols(frame, self._bits.samples[: count * size].reshape(count, size)).ravel()
            self._bits.drop_before(self._bits.start + count * size)
            self._frames_into_burst = (self._frames_into_burst + count) % burst.frames
            yield self._in_hops(symbols, last=self._frames_into_burst == 0)
            if self._frames_into_burst == 0:
                yield np.zeros(burst.tail, np.complex64)

    def _in_hops(self, symbols: Complexes, last: bool) -> Complexes:
        if not self._hopping:
            return symbols
        stream, capacity = np.concatenate([self._short_of_a_hop, symbols]), self._hopping.capacity
        if last:
            # The constellation, over and over, fills the last hop, so that it looks like the others.
            stream = np.concatenate([stream, np.resize(self._frame.modulation.table, -len(stream) % capacity)])
        whole = len(stream) // capacity * capacity
        self._short_of_a_hop = stream[whole:]
        return self._hopping.on_air(stream[:whole])


class Transmitter(gr.hier_block2):
    """Takes one bit to a byte. Gives bursts of frames whose mean power is 1.

    A hopping waveform needs `pattern_starts`: where in the hop pattern each burst begins.
    """

    def __init__(self, waveform: Waveform, burst: Burst, pattern_starts: Sequence[int] = (0,)) -> None:
        super().__init__(
            "railber transmitter", gr.io_signature(1, 1, gr.sizeof_char), gr.io_signature(1, 1, gr.sizeof_gr_complex)
        )
        taps = transmit_taps(waveform.rolloff, waveform.samples_per_chip)
        filters = [Shaper(taps, waveform.samples_per_chip)]
        if len(waveform.code) > 1:
            filters.insert(0, gr_filter.interp_fir_filter_ccf(len(waveform.code), waveform.code))
            enlarge_output(filters[0])
        hopper = [HopMixer(waveform, burst, pattern_starts)] if waveform.hopping else []
        self.stages = [Framer(waveform, burst), *filters, *hopper]
        self.connect(self, *self.stages, self)
