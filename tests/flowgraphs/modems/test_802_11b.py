"""802.11b's receiver, on frames that railber did not make."""

import itertools

import numpy as np
import pytest
from scipy import signal

from railber.flowgraphs import recorded
from railber.models.modems.wifi import theory
from railber.models.propagation.fading import Fading
from support import dot11b
from support.plans import assert_within, make_point, measure, read_point, write_plan

KINDS = [(1, False), (2, False), (5.5, False), (11, False), (2, True), (5.5, True), (11, True)]
SIZE = 8 * 51


def keys(mbps, **more):
    return {"modem__modulation": "802.11b", "modem__bit_rate": f"{mbps} Mbps", "link__frequency": "2412 MHz"} | more


def payloads(count, size=SIZE):
    payload = make_point(**keys(1), frame__payload_size=size).modem.payload
    return payload.frames(payload.opening_state, count)


def receive(samples, msps, mbps, size=SIZE):
    point = make_point(**keys(mbps), frame__payload_size=size)
    counter = recorded.receive(point.modem, point.conditions, [samples], len(samples), msps * 1e6)[0]
    total = sum(counter.tallies[1:], counter.tallies[0])
    return total.frames, total.frames_lost, total.errors, total.header_errors


@pytest.mark.parametrize(("mbps", "short"), KINDS)
def test_any_service_bits_seed_and_preamble_at_any_sample_rate(mbps, short):
    random = np.random.default_rng([round(mbps), short])
    seeds, services = [0, 127, *random.integers(128, size=18)], [4, 255, *random.integers(256, size=18)]
    frames = [
        dot11b.chips(*each) for each in zip(payloads(20), [mbps] * 20, [short] * 20, seeds, services, strict=True)
    ]
    for msps, gap_us, held in [(11, 0, True), (20, 10, False), (22, 50, True)]:
        assert receive(dot11b.recording(frames, msps, gap_us, held), msps, mbps) == (20, 0, 0, 0)


def test_the_header_gives_rate_and_length():
    """Acknowledgements come between the frames, whose rate changes."""
    kinds = zip(payloads(21), itertools.cycle(KINDS))
    frames = [
        each for row, kind in kinds for each in (dot11b.chips(row, *kind), dot11b.chips(dot11b.mpdu(b"x" * 10), 2))
    ]
    assert receive(dot11b.recording(frames, 22), 22, 11) == (21, 0, 0, 0)


def test_a_failed_header_is_a_frame_error_though_its_bits_are_scored(railber):
    frames = [dot11b.chips(row, 2, service=4, good_header=number != 3) for number, row in enumerate(payloads(6))]
    dot11b.recording(frames, 20).tofile("x.cf32")
    railber(
        "receive", write_plan(**keys(2), frame__payload_size=SIZE), "x.cf32", "--sample-rate", "20 MHz", "-o", "run"
    )
    measured = read_point("run")["measured"]
    assert [measured[name] for name in ("frames", "errors", "header_errors", "frame_errors")] == [6, 0, 1, 1]


def test_one_sample_a_chip_that_falls_between_chips():
    samples = dot11b.recording([dot11b.chips(row, 11, True) for row in payloads(5)], 44)
    samples = samples * np.exp(2j * np.pi * 150e3 / 44e6 * np.arange(len(samples)))
    assert receive(samples[2::4].astype(np.complex64), 11, 11) == (5, 0, 0, 0)


def test_the_equaliser_removes_an_echo_that_closes_the_eye():
    samples = dot11b.recording([dot11b.chips(row, 11) for row in payloads(4)], 22)
    echoed = signal.lfilter([1, 0, 0, 0, 0.75j, 0, 0, 0, -0.55, 0, 0, 0, -0.4j], 1, samples).astype(np.complex64)
    assert receive(echoed, 22, 11) == (4, 0, 0, 0)
    point = make_point(**keys(11), frame__payload_size=SIZE, modem__equaliser=False)
    counter = recorded.receive(point.modem, point.conditions, [echoed], len(echoed), 22e6)[0]
    assert sum(tally.errors for tally in counter.tallies) > 0


@pytest.mark.parametrize(("mbps", "ppm"), [(2, 200), (11, -200)])
def test_the_longest_frame_on_the_worst_clock(mbps, ppm):
    offsets = {"channel__clock_offset": ppm, "channel__frequency_offset": f"{ppm} kHz"}
    assert measure(**keys(mbps), **offsets, link__ebn0=16, frame__payload_size=32760, stop__bits=1).measured.errors == 0


@pytest.mark.parametrize("mbps", [5.5, 11])
def test_cck_is_predicted_where_its_union_bound_is_useless(mbps):
    measured = assert_within(0.5, **keys(mbps), link__ebn0=1, stop__bits=60_000)
    width = {5.5: 4, 11: 8}[mbps]
    assert theory.cck_union_bound(width, np.array([width * 10**0.1]))[0] > 1.5 * measured.ber


@pytest.mark.parametrize("width", [4, 8])
def test_ccks_curve_meets_its_union_bound(width):
    snr = np.array([width * 10**0.8])
    assert theory.CckCurve(width)(snr) == pytest.approx(theory.cck_union_bound(width, snr), rel=0.02)


@pytest.mark.parametrize("mbps", [1, 11])
def test_drawn_flat_fading_meets_the_closed_form_where_no_preamble_is_lost(mbps):
    """Standing still, a frame that is lost had nearly half of its bits wrong anyway."""
    tracking, ideal = (
        make_point(**keys(mbps), channel__fading="rayleigh", modem__receiver=name).curve
        for name in ("tracking", "ideal")
    )
    assert isinstance(tracking.detector, theory.TrackedPackets) and tracking.detector.fading != Fading()
    for ebn0_db in (10, 25, 40):
        assert tracking.ber(ebn0_db) == pytest.approx(ideal.ber(ebn0_db), rel=0.06)


def test_receive_takes_one_sample_a_chip(railber):
    frames = [dot11b.chips(payload, 5.5, service=4) for payload in payloads(5)]
    dot11b.recording(frames, 11, held=True).astype("<c8").tofile("x.cf32")
    railber(
        "receive", write_plan(**keys(5.5, frame__payload_size=SIZE)), "x.cf32", "--sample-rate", "11 MHz", "-o", "run"
    )
    assert [read_point("run")["measured"][name] for name in ("frames", "errors")] == [5, 0]
