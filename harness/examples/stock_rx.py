"""A DQPSK receiver of stock GNU Radio blocks: cf32 on standard input, and one bit a byte on standard output."""

import cmath
import math

from gnuradio import analog, blocks, digital, gr
from gnuradio.filter import fir_filter_ccf, firdes

SAMPLES_PER_SYMBOL, ROLLOFF = 4, 0.5
TIMING_BANDWIDTH = 0.01
"""In radians a symbol. The loop is narrow, to coast through fades."""


def main() -> None:
    # The phase steps of labels 0 to 3.
    steps = [cmath.rect(1, math.radians(degrees)) for degrees in (0, 90, -90, 180)]
    taps = firdes.root_raised_cosine(1, SAMPLES_PER_SYMBOL, 1, ROLLOFF, 11 * SAMPLES_PER_SYMBOL)
    flowgraph = gr.top_block()
    flowgraph.connect(
        blocks.file_descriptor_source(gr.sizeof_gr_complex, 0),
        fir_filter_ccf(1, taps),
        analog.feedforward_agc_cc(64, 1.0),
        digital.symbol_sync_cc(digital.TED_GARDNER, SAMPLES_PER_SYMBOL, TIMING_BANDWIDTH, 2.0, 1.0, 0.001),
        digital.diff_phasor_cc(),
        digital.constellation_decoder_cb(digital.constellation_calcdist(steps, [], 4, 1).base()),
        blocks.unpack_k_bits_bb(2),
        blocks.file_descriptor_sink(gr.sizeof_char, 1),
    )
    flowgraph.run()


if __name__ == "__main__":
    main()
