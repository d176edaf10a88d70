"""Channels that once cost the tracking receiver more than they must. Both receivers meet the same fades and noise."""

import pytest

from railber.harness.media.emulation import link_through, simulated_channel
from support.plans import make_point, measure, rayleigh

ADJACENT = {"modem__modulation": "bpsk", "modem__bit_rate": "64 kbps", "modem__rolloff": 0.3, "link__ebn0": 20}
ADJACENT |= rayleigh(131) | {"interferer__kind": "modem", "interferer__ratio": -30, "interferer__offset": "75 kHz"}
CLUSTER = rayleigh(20) | {"channel__fading": "cost207-ra", "dsss__code": "mseq-7", "modem__bit_rate": "256 kbps"}
FAINT = {"dsss__code": "barker-11", "modem__fec": "conv-k7", "channel__clock_offset": 20}
CASES = {
    "a fading neighbour": (ADJACENT, 30, 1.15),
    "paths under a chip apart": (CLUSTER | {"link__ebn0": 16}, 50, 1.5),
    "the same, differential": (CLUSTER | {"link__ebn0": 18, "modem__modulation": "dqpsk"}, 50, 1.5),
    "scatter to one side of a ray": (
        rayleigh(370)
        | {
            "channel__fading": "rician",
            "channel__k_factor": 10,
            "link__ebn0": 15,
            "modem__modulation": "16qam",
            "modem__bit_rate": "64 kbps",
        },
        30,
        2,
    ),
    "a code and no pilots": ({"frame__pilot_spacing": 0, "modem__fec": "conv-k7", "link__ebn0": 2.5}, 20, 1.5),
    "hops and no pilots": ({"frame__pilot_spacing": 0, "fhss__channels": 3, "link__ebn0": 5}, 10, 1.15),
    "hops on a lone ray at speed": (
        {"fhss__channels": 4, "modem__bit_rate": "9.6 kbps", "channel__speed": "400 mph", "link__ebn0": 4},
        5,
        1.25,
    ),
    "long hopped frames and a poor clock": (
        {"fhss__channels": 3, "frame__payload_size": 16_000, "channel__clock_offset": 150},
        1,
        1.15,
    ),
    "a faint code and a poor clock": (FAINT | {"modem__antennas": 2, "link__ebn0": -1}, 20, 1.3),
    "a code too faint for one antenna": (
        FAINT | {"modem__antennas": 4, "modem__modulation": "bpsk", "link__ebn0": -4},
        3,
        1.5,
    ),
    "echoes on the pilots": (
        {"channel__fading": "cost207-ht", "modem__modulation": "16qam", "modem__bit_rate": "250 kbps"}
        | {"frame__payload_size": 288, "modem__fec": "conv-k7", "link__ebn0": 14},
        60,
        1.3,
    ),
}


def errors(keys, receiver, trials):
    point = make_point(**keys, modem__receiver=receiver)
    batch = link_through(point, simulated_channel(point)).run(point.seeds(range(trials)))
    return sum(tally.errors for tally in batch.tallies)


@pytest.mark.parametrize("case", CASES)
def test_tracking_makes_few_more_errors_than_ideal(case):
    keys, trials, ratio = CASES[case]
    ideal, tracking = (errors(keys, receiver, trials) for receiver in ("ideal", "tracking"))
    print(case, ideal, tracking)
    assert ideal > 50
    assert tracking < ratio * ideal


@pytest.mark.parametrize(("modulation", "ebn0_db"), [("16qam", 5.0), ("qpsk", 2.4)])
def test_a_code_needs_no_pilots_in_noise(modulation, ebn0_db):
    """Hard decisions slip at the SNR where a code works, which cost 16QAM 2 dB."""
    keys = {"modem__modulation": modulation, "modem__fec": "conv-k7", "frame__pilot_spacing": 0, "link__ebn0": ebn0_db}
    assert measure(**keys, stop__bits=500_000).measured.loss_db < 0.6


MOVING = {"channel__speed": "80 mph", "frame__payload_size": 100_000, "link__ebn0": 14}


@pytest.mark.parametrize(
    ("limit", "keys"),
    [
        ("single_carrier.channel_tracking._MAX_AT_ONCE", {"channel__fading": "rayleigh"}),
        ("single_carrier.channel_tracking._MAX_AT_ONCE", {"frame__pilot_spacing": 0, "link__ebn0": 5}),
        ("single_carrier.equaliser._MAX_TAP_VALUES", {"channel__fading": "cost207-ht", "modem__bit_rate": "64 kbps"}),
        ("gmsk.sequence._LONGEST", {"channel__fading": "rayleigh", "modem__modulation": "gmsk"}),
    ],
)
def test_a_frame_that_is_received_in_sections_has_the_errors_of_the_whole(monkeypatch, limit, keys):
    whole = errors(MOVING | keys, "tracking", 1)
    monkeypatch.setattr(f"railber.flowgraphs.modems.{limit}", 20_000)
    assert 300 < whole < 5000
    # Each section chooses its own bandwidth, so the counts differ as two receivers' do on the same noise.
    assert abs(errors(MOVING | keys, "tracking", 1) - whole) < 2 * whole**0.5


WIDE = {"link__frequency": "2412 MHz", "modem__bit_rate": "2 Mbps", "channel__speed": "200 km/h", "link__ebn0": 18}


def test_a_frame_is_not_lost_while_an_echo_carries_it():
    point = make_point(**WIDE, channel__fading="cost207-tu", modem__rolloff=0.2, frame__payload_size=760)
    tallies = link_through(point, simulated_channel(point)).run(point.seeds(range(200))).tallies
    assert sum(each.frames_lost for each in tallies) == 0


@pytest.mark.parametrize(("modulation", "rate"), [("dqpsk", "250 kbps"), ("8qam", "1 Mbps")])
def test_timing_never_settles_between_two_echoes(modulation, rate):
    keys = WIDE | {"modem__modulation": modulation, "modem__bit_rate": rate, "channel__fading": "cost207-ht"}
    point = make_point(**keys)
    tallies = link_through(point, simulated_channel(point)).run(point.seeds(range(100))).tallies
    assert max(each.errors / each.bits for each in tallies) < 0.35


def test_echoes_that_pass_for_interference_do_not_flatter_the_modem():
    keys = {"channel__fading": "cost207-ra", "interferer__kind": "modem", "interferer__ratio": 15}
    result = measure(**WIDE, **keys, stop__bits=2_000_000)
    assert result.measured.snr_db < result.predicted.sinr_db - 2
    assert (result.measured.snr_high_db, result.measured.loss_db) == (None, None)
