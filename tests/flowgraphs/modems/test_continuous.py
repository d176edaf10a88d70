from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, digital, gr
from scipy import special, stats

from railber.blocks import BerCounter, Channel, Demodulator, Modulator, PatternSource
from railber.hardware.recordings.opening import open_recording
from railber.harness.loading import load_plan
from railber.harness.media.recording import receiving
from railber.models.signal.modulation import MODULATIONS
from support.outside_channel import impair, textbook_ber, write_samples
from support.patterns import pattern
from support.plans import (
    BITS_PER_SYMBOL,
    assert_within,
    at_16_kbd,
    make_point,
    measure,
    rayleigh,
    read_point,
    write_plan,
)

CONTINUOUS = {"frame__layout": "continuous"}
STOCK = {
    "bpsk": digital.constellation_bpsk,
    "qpsk": digital.constellation_qpsk,
    "dbpsk": digital.constellation_bpsk,
    "dqpsk": digital.constellation_dqpsk,
}


def closed_form(modulation, ebn0_db):
    """The differential ones are from Proakis, Digital Communications, section 4.5-5."""
    ebn0 = 10 ** (ebn0_db / 10)
    if modulation != "dqpsk":
        return np.exp(-ebn0) / 2 if modulation == "dbpsk" else textbook_ber(modulation, ebn0)
    a2, b2 = 2 * ebn0 * (1 - 0.5**0.5), 2 * ebn0 * (1 + 0.5**0.5)
    return stats.ncx2.sf(b2, 2, a2) - special.i0(np.sqrt(a2 * b2)) * np.exp(-(a2 + b2) / 2) / 2


def stock_signal(modulation, bits):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    modulator = digital.generic_mod(STOCK[modulation]().base(), modulation[0] == "d", 4, True, 0.35)
    flowgraph.connect(blocks.vector_source_b(np.packbits(bits).tolist()), modulator, sink)
    flowgraph.run()
    samples = np.array(sink.data())
    return samples / np.sqrt(np.mean(np.abs(samples) ** 2))


def measure_heard(plan):
    return receiving.measure(load_plan(plan), open_recording(Path("heard")), None, lambda _: None).result


def received(samples, **keys):
    write_samples("heard", samples, 64e3)
    return measure_heard(write_plan(**CONTINUOUS, **keys))


@pytest.mark.parametrize("name", ["prbs9", "prbs15", "prbs23"])
@pytest.mark.parametrize("modulation", STOCK)
def test_stock_gnu_radio_through_a_separate_channel_is_within_a_third_of_a_decibel(railber, modulation, name):
    random = np.random.default_rng([int(name[4:]), *modulation.encode()])
    width, ebn0_db = BITS_PER_SYMBOL[modulation], 6 if modulation[0] == "d" else 4
    samples = stock_signal(modulation, pattern(name, 160_000, random))
    offset, ppm = random.uniform(-0.15, 0.15), random.uniform(-100, 100)
    samples, _ = impair(samples, random, ebn0_db + 10 * np.log10(width), 4, offset, ppm)
    result = received(samples, **at_16_kbd(modulation), frame__pattern=name, link__ebn0=ebn0_db)
    measured = result.measured
    assert closed_form(modulation, ebn0_db + 0.3) < measured.ber < closed_form(modulation, ebn0_db - 0.3)
    assert (result.verdict, measured.slips, measured.bits) == ("pass", 0, pytest.approx(160_000, abs=200))
    assert measured.ebn0_db == pytest.approx(ebn0_db, abs=0.15)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_every_modulation_is_near_theory_in_trials(modulation):
    keys = at_16_kbd(modulation) | CONTINUOUS | {"channel__frequency_offset": "-2 kHz", "channel__clock_offset": 150}
    ebn0_db = make_point(**keys).curve.ebn0_db_for(1e-2)
    assert assert_within(0.4, **keys, link__ebn0=ebn0_db, stop__bits=200_000).slips == 0


def test_a_differential_modem_is_near_theory_in_fast_fading():
    assert_within(0.7, **at_16_kbd("pi4-dqpsk"), **CONTINUOUS, **rayleigh(130), link__ebn0=12, stop__bits=300_000)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_a_clean_recording_gives_every_bit(railber, modulation):
    plan = write_plan(**at_16_kbd(modulation), **CONTINUOUS, link__ebn0=30, frame__payload_size=1001)
    assert railber("transmit", plan, "--frames", 100, "-o", "sent").code == 0
    railber("emulate", plan, "sent", "-o", "heard")
    measured = measure_heard(plan).measured
    assert (measured.bits, measured.errors, measured.slips) == (100_100, 0, 0)


def test_each_turn_of_the_phase_is_a_slip_that_leaves_the_bits_wrong(railber):
    random = np.random.default_rng(1)
    samples = stock_signal("qpsk", pattern("prbs23", 120_000, random))
    for start, turn in ((40_000, 1j), (90_000, -1), (150_000, -1j)):
        samples[start:] *= turn
    measured = received(impair(np.delete(samples, np.s_[200_000:200_040]), random, 25, 4)[0], link__ebn0=None).measured
    assert (measured.slips, measured.bits_lost) == (4, 20)
    # A quarter turn makes half of the bits wrong. The third turn undoes the first, and leaves the second's half turn.
    assert measured.errors == pytest.approx((150_000 - 40_000) / 2 / 2 + (240_000 - 150_000) / 2, abs=150)


@pytest.mark.parametrize(("modulation", "rolloff"), [("qpsk", 0.35), ("bpsk", 0.1), ("16qam", 0.2)])
@pytest.mark.parametrize("ebn0_db", [20, 30, 40])
def test_the_ceiling_of_a_blind_receivers_snr_does_not_fail_a_strong_link(modulation, rolloff, ebn0_db):
    result = measure(
        **CONTINUOUS, modem__modulation=modulation, modem__rolloff=rolloff, link__ebn0=ebn0_db, stop__bits=400_000
    )
    assert (result.verdict, result.measured.errors) == ("pass", 0)


def test_a_loss_still_shows_in_a_blind_receivers_snr():
    result = measure(**CONTINUOUS, link__ebn0=18, channel__unmodelled_loss=4, stop__bits=50_000)
    assert (result.verdict, result.reason.startswith("Measured SNR is 4.")) == ("fail", True)


@pytest.mark.parametrize(("lead_is_signal", "target"), [(False, "met"), (True, "unknown")])
def test_a_long_lead_holds_back_met_only_if_the_signal_was_on(railber, lead_is_signal, target):
    random = np.random.default_rng(3)
    samples = stock_signal("qpsk", np.append(random.integers(2, size=20_000), pattern("prbs23", 60_000, random)))
    samples[:40_000] *= lead_is_signal
    result = received(impair(samples, random, 18, 4)[0], link__ebn0=None, verdict__target_ber=1e-3)
    assert (result.target, "before the first lock" in result.reason) == (target, lead_is_signal)


def test_a_signal_that_goes_on_without_the_pattern_is_lost_and_noise_never_locks(railber):
    random = np.random.default_rng(2)
    bits = np.append(pattern("prbs23", 40_000, random), random.integers(2, size=10_000))
    result = received(impair(stock_signal("qpsk", bits), random, 15, 4)[0], link__ebn0=12)
    assert (result.verdict, result.measured.bits_lost > 9900) == ("fail", True)
    for samples in (np.zeros(50_000), random.standard_normal(50_000)):
        assert "never locked" in received(samples).reason
    assert "are prbs9" in received(stock_signal("qpsk", pattern("prbs9", 20_000, random))).reason


def test_the_blocks_carry_it(railber):
    plan = write_plan(**CONTINUOUS, link__ebn0=5)
    flowgraph, counter = gr.top_block(), BerCounter(plan)
    line = [Modulator(plan), Channel(plan), blocks.multiply_const_cc(1j), Demodulator(plan)]
    flowgraph.connect(PatternSource(plan, frames=100), *line, counter)
    flowgraph.run()
    result = counter.result()
    assert (result.agreement, result.measured.bits) == ("pass", pytest.approx(121_600, abs=80))


def test_it_goes_through_a_twin(railber, twin_of):
    keys = twin_of("pluto").keys | CONTINUOUS | {"link__frequency": "400 MHz", "modem__bit_rate": "256 kbps"}
    assert railber("run", write_plan(**keys, link__ebn0=4, stop__bits=38_000), "-o", "run").code == 0
    assert read_point("run")["measured"]["slips"] == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"modem__fec": "conv-k7"},
        {"dsss__code": "barker-11"},
        {"modem__modulation": "802.11b", "modem__bit_rate": "1 Mbps"},
        {"frame__payload_bits": "1101"},
    ],
    ids=str,
)
def test_what_needs_frames_is_refused(refusal, keys):
    assert "frame" in refusal("predict", write_plan(**CONTINUOUS, **keys))
