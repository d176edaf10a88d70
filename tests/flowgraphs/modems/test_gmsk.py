"""GMSK against GNU Radio's own blocks, published figures and its theory."""

import math

import numpy as np
import pytest
from gnuradio import blocks, digital, gr
from scipy import signal, special

from railber.blocks import Channel, Demodulator, Modulator
from railber.errors import InputError
from railber.flowgraphs import recorded
from railber.flowgraphs.modems.gmsk.modulator import GmskModulator
from railber.flowgraphs.modems.transceiver import transceiver_for
from railber.harness.loading import load_plan
from railber.harness.media.emulation import link_through, simulated_channel
from railber.models.modems.gmsk.theory import sign_energies
from railber.models.modems.gmsk.waveform import Waveform
from railber.models.propagation.fading import Fading
from support.plans import assert_on_theory, assert_within, make_point, measure, rayleigh, read_point, write_plan

GMSK = {"modem__modulation": "gmsk", "modem__bit_rate": "9615 bps"}
OFFSETS = {"channel__frequency_offset": "-700 Hz", "channel__clock_offset": 50}
CONTINUOUS = {"frame__layout": "continuous"}
FORMS = {
    "framed": {},
    "continuous": CONTINUOUS,
    "antennas": {"modem__antennas": 2},
    "coded": {"modem__fec": "conv-k7"},
    "dsss": {"dsss__code": "mseq-7"},
    "fhss": {"fhss__channels": 3},
}
each_form = pytest.mark.parametrize("keys", FORMS.values(), ids=FORMS)


def through(block, source, sink):
    graph = gr.top_block()
    graph.connect(source, block, sink)
    graph.run()
    return np.array(sink.data())


def stock_samples(bits, bt, step):
    modulator = digital.gmsk_mod(step, bt, do_unpack=False)
    return through(modulator, blocks.vector_source_b(bits.tolist()), blocks.vector_sink_c())


def own_samples(bits, **keys):
    modem = make_point(**GMSK, **CONTINUOUS, frame__payload_size=len(bits), **keys).modem
    return transceiver_for(modem).send_bits(bits, None)


def random_bits(count):
    return np.random.default_rng(1).integers(2, size=count, dtype=np.uint8)


def error_rate(received, sent):
    """At the best delay, away from both ends. An inversion is not forgiven."""
    delay = np.argmax(signal.correlate(2.0 * received - 1, 2.0 * sent - 1)) - len(sent) + 1
    kept = np.arange(300, len(sent) - 300)
    return np.mean(received[kept + delay] != sent[kept])


@pytest.mark.parametrize("bt", [0.3, 0.5])
def test_stock_gmsk_is_received_near_the_coherent_limit(bt):
    bits, step, ebn0_db, random = random_bits(100_000), 4, 6, np.random.default_rng(2)
    samples = np.pad(stock_samples(bits, bt, step), 1001)
    noise = random.normal(size=(len(samples), 2)) @ [1, 1j] * math.sqrt(step / 2 / 10 ** (ebn0_db / 10))
    heard = (samples * np.exp(0.07j * np.arange(len(samples))) + noise).astype(np.complex64)
    receiver = transceiver_for(make_point(**GMSK, **CONTINUOUS, modem__bt=bt).modem)
    ber = error_rate(receiver.receive_bits(heard, Fading(), None).ambiguities[0], bits)
    # MSK's own limit, which no BT betters. 500 errors in pairs are good to 0.25 dB.
    best, worst = (special.erfc(10 ** ((ebn0_db - loss_db) / 20)) for loss_db in (-0.25, 0.5))
    assert best < ber < worst


@pytest.mark.parametrize("bt", [0.3, 0.5])
def test_the_stock_receiver_reads_it(bt):
    bits = random_bits(5000)
    source = blocks.vector_source_c(own_samples(bits, modem__bt=bt).tolist())
    assert error_rate(through(digital.gmsk_demod(4), source, blocks.vector_sink_b()), bits) == 0


@pytest.mark.parametrize(("bt", "share"), [(0.25, 0.86), (0.3, 8.73 / 9.615), (0.5, 1.04)])
def test_its_99_per_cent_bandwidth(bt, share):
    """In bit rates, from Murota and Hirade's Table I, and for a BT of 0.3 from GE's OCR220."""
    frequencies, power = signal.welch(
        own_samples(random_bits(100_000), modem__bt=bt), 4, nperseg=2048, detrend=False, return_onesided=False
    )
    low, high = np.interp([0.005, 0.995], np.cumsum(np.fft.fftshift(power)) / power.sum(), np.fft.fftshift(frequencies))
    assert high - low == pytest.approx(share, abs=0.012)


def test_its_least_distance_is_the_known_one():
    """The figures usually quoted, against MSK's 2."""
    least = [2 * sign_energies(Waveform(bt)).min() for bt in (0.25, 0.3, 0.5)]
    assert least == pytest.approx([1.69, 1.79, 1.94], abs=0.01)


def test_a_burst_depends_neither_on_chunks_nor_on_the_burst_before():
    chips = np.pad(2.0 * random_bits(200) - 1, 28).astype(np.complex64)
    whole = np.concatenate(list(GmskModulator(0.3, 5).process(chips)))
    for opening in (chips, -chips, np.abs(chips)):
        modulator = GmskModulator(0.3, 5)
        parts = np.array_split(np.concatenate([opening, chips]), 171)
        samples = np.concatenate([each for part in parts for each in modulator.process(part)])
        assert np.array_equal(samples[len(whole) :], whole)
    assert np.abs(whole[37 * 5 : 237 * 5]) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("keys", [{"modem__bt": 0.2}, {"modem__bt": 1}, FORMS["dsss"], FORMS["fhss"]], ids=str)
def test_the_ideal_receiver_is_on_theory(keys):
    assert_on_theory(**GMSK, **OFFSETS, **keys, modem__receiver="ideal", stop__bits=150_000)


def test_theory_allows_for_fades_shorter_than_a_bit():
    keys = GMSK | {"link__ebn0": 30, "modem__receiver": "ideal"}
    fast = assert_on_theory(**keys, **rayleigh(190), stop__bits=600_000)
    assert fast.measured.ber_high < 0.6 * make_point(**keys, **rayleigh(1)).curve.ber(30)


@each_form
def test_it_tracks_within_half_a_decibel_in_noise(keys):
    ebn0_db = make_point(**GMSK, **keys).curve.ebn0_db_for(1e-2)
    measured = assert_within(0.5, **GMSK, **OFFSETS, **keys, link__ebn0=ebn0_db, stop__bits=100_000)
    assert measured.snr_db == pytest.approx(make_point(**GMSK, **keys, link__ebn0=ebn0_db).snr_db, abs=0.15)


@each_form
def test_it_tracks_within_two_decibels_in_rayleigh_fading(keys):
    keys = GMSK | OFFSETS | rayleigh(50) | keys
    assert_within(2, **keys, link__ebn0=make_point(**keys).curve.ebn0_db_for(1e-2), stop__bits=250_000)


def test_a_faded_sync_word_loses_no_frame():
    point = make_point(**GMSK, link__ebn0=12)
    link, modem = link_through(point, simulated_channel(point)), point.modem
    samples = link.send([1])
    for frame in (0, 3, 7):
        start = int(modem.first_symbol_sample(link.burst)) + frame * modem.frame.length * 4
        samples[0, start + 32 : start + 63 * 4] = samples[0, : 55 * 4]
    (tally,) = link.receive(samples, [1]).tallies
    assert tally.frames_lost == 0
    assert tally.errors < 30


def test_fast_fading_does_not_pull_the_timing_away():
    """Sync words alone misplace a few bursts in a hundred, which then have over a thousand errors."""
    point = make_point(**GMSK, **OFFSETS, **rayleigh(190), link__ebn0=21)
    assert max(each.errors for each in link_through(point, simulated_channel(point)).run(range(30)).tallies) < 150


def test_a_lone_long_frame_follows_its_clock():
    assert_within(0.5, **GMSK, frame__payload_size=100_000, channel__clock_offset=-180, stop__bits=400_000)


@pytest.mark.parametrize("name", ["dsss", "fhss"])
def test_a_recording_of_it_spread_has_no_errors(railber, name):
    plan = write_plan(**GMSK, **OFFSETS, **FORMS[name], link__ebn0=20)
    railber("transmit", plan, "--frames", 30, "-o", "sent")
    railber("emulate", plan, "sent", "-o", "heard")
    railber("receive", plan, "heard", "-o", "run")
    measured = read_point("run")["measured"]
    assert (measured["frames"], measured["errors"]) == (30, 0)


@pytest.mark.parametrize("name", ["continuous", "coded", "dsss", "fhss"])
@pytest.mark.usefixtures("unrendered")
def test_it_goes_through_a_twin_as_it_is_simulated(railber, twin_of, name):
    keys = GMSK | FORMS[name] | {"link__frequency": "400 MHz", "modem__bit_rate": "128 kbps", "stop__bits": 19_000}
    keys["link__ebn0"] = make_point(**keys).curve.ebn0_db_for(2e-2)
    railber("run", write_plan(**keys, **twin_of("usrp").keys), "-o", "run")
    seen, simulated = read_point("run")["measured"], measure(**keys).measured
    assert seen["bits"] == simulated.bits
    assert seen["ber_low"] < simulated.ber_high and simulated.ber_low < seen["ber_high"]


@pytest.mark.parametrize("more", [{}, {"dsss": {"code": "mseq-7"}}, {"fhss": {"channels": 3}}], ids=str)
def test_a_users_bits_come_through_the_blocks(more):
    plan = {
        "link": {"frequency": "220 MHz", "ebn0": 20},
        "modem": {"modulation": "gmsk", "bit_rate": "9615 bps"},
    } | more
    bits, graph, sink = random_bits(20 * 1216).tolist(), gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(bits), Modulator(plan), Channel(plan), Demodulator(plan), sink)
    graph.run()
    assert list(sink.data()) == bits


def test_echoes_set_the_floor_that_is_predicted():
    echoes = {"channel__fading": "tetra-ht", "channel__speed": "200 mph", "modem__bit_rate": "32 kbps"}
    result = measure(**GMSK | echoes, link__ebn0=40, stop__bits=150_000)
    assert result.predicted.ber_best < result.measured.ber_low < result.measured.ber_high < result.predicted.ber_worst


def test_it_works_beside_a_neighbour_60_db_stronger():
    point = load_plan("itc-desense", ()).points[3]
    (tally,) = link_through(point, simulated_channel(point)).run([1]).tallies
    assert (point.interferers[0].ratio_db, tally.frames_lost) == (-60, 0)
    assert tally.errors / tally.bits == pytest.approx(point.curve.ber(point.ebn0_db), rel=0.2)


def test_the_fielded_acses_radio_sends_133_bytes_eight_times_a_second():
    modem = load_plan("acses-td220x", ()).points[0].modem
    assert (modem.payload.size, modem.frame_duration_s) == (8 * 133, pytest.approx(0.125, abs=1e-4))
    assert make_point(**GMSK, frame__message="acses-760").modem.frame_duration_s == pytest.approx(0.1, abs=1e-4)


def test_keys_that_it_has_no_use_for_are_named(railber):
    said = railber("predict", write_plan(**GMSK, modem__rolloff=0.5, frame__pilot_spacing=8)).out
    assert "modem.rolloff is not used by gmsk" in said
    assert "frame.pilot_spacing is not used by gmsk" in said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modem__bt": 0.1}, "modem.bt"),
        ({"modem__constellation": [[1, 0], [-1, 0]]}, "is no part of gmsk"),
        ({"frame__preamble_bits": "1011"}, "needs 16 to 4096"),
        ({"frame__message": "td220x", "modem__fec": "conv-k7"}, "slot of 1202"),
        (FORMS["dsss"] | FORMS["fhss"], "choose one with modem.spreading"),
        (FORMS["fhss"] | {"fhss__dwell": "3 ms"}, "gmsk needs 17"),
        (CONTINUOUS | FORMS["coded"], "needs frame.layout"),
    ],
)
def test_what_cannot_be_built_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        make_point(**GMSK | keys)


@pytest.mark.parametrize(("antennas", "doppler_hz", "ebn0_db"), [(1, 26, 7), (2, 26, 2.5), (1, 96, 6)])
def test_a_code_gains_from_the_fades_in_its_own_frame_and_from_a_second_antenna(antennas, doppler_hz, ebn0_db):
    keys = GMSK | FORMS["coded"] | rayleigh(doppler_hz) | {"modem__antennas": antennas, "link__ebn0": ebn0_db}
    result = measure(**keys, modem__receiver="ideal", frame__payload_size=760, stop__bits=400_000)
    assert abs(result.measured.loss_db) < 0.5


@pytest.mark.parametrize("form", [name for name in FORMS if name not in {"continuous", "antennas"}])
@pytest.mark.parametrize("size", [16, 96, 288, 760, 1001])
def test_a_clean_recording_has_no_errors_whatever_its_last_bits_and_the_silence_after_them(form, size):
    point = make_point(**GMSK, **FORMS[form], frame__payload_size=size)
    for frames in (1, 2, 3, 7):
        chunks = []
        recorded.transmit(
            point.modem, point.modem.recording_burst(frames), lambda chunk, to=chunks: to.append(chunk.copy())
        )
        samples = np.concatenate(chunks)
        counter, _ = recorded.receive(
            point.modem, point.conditions, [samples], len(samples), point.modem.sample_rate_hz
        )
        assert (counter.frames, sum(each.errors for each in counter.tallies)) == (frames, 0)


def test_the_floor_from_echoes_that_hold_still_is_only_a_worst_case():
    keys = {"link__frequency": "400 MHz", "link__ebn0": 60, "modem__bit_rate": "4.8 kbps", "frame__payload_size": 16}
    keys |= {"channel__fading": "taps", "channel__taps": [["0 us", "-3 dB"], ["20 us", "-30 dB"], ["40 us", "0 dB"]]}
    result = measure(**GMSK | keys, channel__speed="0.1 km/h", stop__max_bits=30_000)
    assert (result.predicted.bound_side, result.verdict) == ("upper", "inconclusive")
    assert result.measured.ber_high > result.predicted.ber
    assert measure(**GMSK | keys, channel__speed="30 km/h", stop__bits=1).predicted.ber_kind == "approximate"
