"""Stock GNU Radio flowgraphs that do the same work as railber's link and emulator."""

import numpy as np
from gnuradio import blocks, channels, digital, gr
from gnuradio import filter as gr_filter

SAMPLES_PER_SYMBOL, ROLLOFF, RATE_HZ = 4, 0.35, 64e3
URBAN_DELAYS_US, URBAN_POWERS_DB = (0, 0.2, 0.6, 1.6, 2.4, 5), (-3, 0, -2, -6, -8, -10)


def run(*chain):
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    flowgraph.run()


def flat_fading(doppler_hz):
    return channels.fading_model(8, doppler_hz / RATE_HZ, False, 0, 1)


def noise(ebn0_db):
    return channels.channel_model((SAMPLES_PER_SYMBOL / 2 / 10 ** (ebn0_db / 10)) ** 0.5, 0, 1, [1], 1)


def urban_fading(doppler_hz, rate_hz):
    delays = [delay * 1e-6 * rate_hz for delay in URBAN_DELAYS_US]
    gains = [10 ** (power / 20) for power in URBAN_POWERS_DB]
    return channels.selective_fading_model(8, doppler_hz / rate_hz, False, 0, 1, delays, gains, int(delays[-1]) + 4)


def link(bits, ebn0_db, doppler_hz=None):
    """QPSK from symbols to decisions. It has no frames and counts no errors, which favours it."""
    constellation = digital.constellation_qpsk().base()
    points = np.array(constellation.points())
    taps = gr_filter.firdes.root_raised_cosine(1, SAMPLES_PER_SYMBOL, 1, ROLLOFF, 11 * SAMPLES_PER_SYMBOL + 1)
    run(
        blocks.vector_source_b(np.random.default_rng(1).integers(4, size=1 << 16).tolist(), True),
        blocks.head(1, bits // 2),
        digital.chunks_to_symbols_bc((points / np.abs(points)).tolist()),
        gr_filter.interp_fir_filter_ccf(SAMPLES_PER_SYMBOL, [SAMPLES_PER_SYMBOL * tap for tap in taps]),
        *([] if doppler_hz is None else [flat_fading(doppler_hz)]),
        noise(ebn0_db),
        gr_filter.fir_filter_ccf(1, taps),
        digital.symbol_sync_cc(digital.TED_GARDNER, SAMPLES_PER_SYMBOL, 0.01, 1.0, 1.0, 0.01, 1),
        digital.costas_loop_cc(0.01, 4),
        digital.constellation_decoder_cb(constellation),
        blocks.null_sink(1),
    )


def random_bytes(bits):
    values = np.random.default_rng(1).integers(256, size=1 << 16).tolist()
    return [blocks.vector_source_b(values, True), blocks.head(1, bits // 8)]


def gmsk_link(bits, ebn0_db):
    """Its receiver is a discriminator, which needs several dB more than a coherent one."""
    run(
        *random_bytes(bits),
        digital.gmsk_mod(SAMPLES_PER_SYMBOL, 0.3),
        noise(ebn0_db - 3),
        digital.gmsk_demod(SAMPLES_PER_SYMBOL),
        blocks.null_sink(1),
    )


def ofdm_link(bits, packet_bytes):
    """QPSK on 48 of 64 carriers, in packets. It has no code, which favours it, and so is given little noise."""
    received = blocks.vector_sink_b()
    run(
        *random_bytes(bits),
        blocks.stream_to_tagged_stream(1, 1, packet_bytes, "packet_length"),
        digital.ofdm_tx(bps_payload=2),
        blocks.tag_gate(gr.sizeof_gr_complex),
        channels.channel_model(0.2, 0, 1, [1], 1),
        digital.ofdm_rx(bps_payload=2),
        received,
    )
    assert 8 * len(received.data()) > 0.9 * bits, "the stock receiver skipped packets, and so did less work"


def tone_source(samples):
    """The source and length that railber's emulator block is given too."""
    tone = np.exp(0.1j * np.arange(1 << 16)).tolist()
    return [blocks.vector_source_c(tone, True), blocks.head(gr.sizeof_gr_complex, samples)]
