"""Short forms of benchmarks/accuracy.py. Each check allows four standard errors of its own measurement."""

import pytest

from railber.flowgraphs.loopback import Loopback
from railber.harness.media.emulation import link_through, simulated_channel
from railber.models.signal.modulation import MODULATIONS
from support.plans import assert_on_theory, assert_within, at_16_kbd, make_point, measure, rayleigh

OFFSETS = {"channel__frequency_offset": "1600 Hz", "channel__clock_offset": 50}
OTHER_WAY = {"channel__frequency_offset": "-1600 Hz", "channel__clock_offset": -50}


def at_ber(ber, **keys):
    return keys | {"link__ebn0": make_point(**keys).curve.ebn0_db_for(ber)}


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("ber", [1e-1, 1e-3])
def test_ideal_receiver_in_noise(modulation, ber):
    keys = at_ber(ber, **at_16_kbd(modulation), **OFFSETS)
    result = assert_on_theory(**keys, modem__receiver="ideal", stop__bits=600_000)
    assert result.measured.snr_db == pytest.approx(result.predicted.snr_db, abs=0.2)


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize(
    "channel", [rayleigh(131), rayleigh(300) | {"channel__fading": "rician", "channel__k_factor": 4}]
)
def test_ideal_receiver_in_fading(modulation, channel):
    assert_on_theory(**at_16_kbd(modulation), **channel, link__ebn0=12, modem__receiver="ideal", stop__bits=800_000)


@pytest.mark.parametrize("channel", [{"channel__fading": "cost207-ra"}, {"channel__doppler_spectrum": "gaussian-1"}])
@pytest.mark.parametrize("modulation", ["16qam", "dqpsk"])
def test_ideal_receiver_with_other_spectra(modulation, channel):
    keys = at_16_kbd(modulation) | rayleigh(400) | channel
    assert_on_theory(**keys, link__ebn0=25, modem__receiver="ideal", stop__bits=1_000_000)


@pytest.mark.parametrize(("rolloff", "samples"), [(0.05, 4), (0.2, 2), (0.5, 3), (1, 2), (0.25, 16)])
@pytest.mark.parametrize("receiver", ["ideal", "tracking"])
def test_other_pulses(receiver, rolloff, samples):
    keys = at_ber(3e-3, **at_16_kbd("16qam"), **OFFSETS, modem__rolloff=rolloff, modem__samples_per_symbol=samples)
    assert_on_theory(**keys, modem__receiver=receiver, stop__bits=600_000)


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize(("ber", "bits", "offsets"), [(1e-2, 300_000, OFFSETS), (1e-3, 1_000_000, OTHER_WAY)])
def test_tracking_receiver_in_noise(modulation, ber, bits, offsets):
    measured = assert_within(0.3, **at_ber(ber, **at_16_kbd(modulation), **offsets), stop__bits=bits)
    assert measured.frames_lost == 0


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "dqpsk"])
@pytest.mark.parametrize(("doppler_hz", "ebn0_db", "bits"), [(5, 10, 2e6), (131, 10, 3e5), (131, 30, 1e6)])
def test_tracking_receiver_in_rayleigh_fading(modulation, doppler_hz, ebn0_db, bits):
    if modulation == "dqpsk" and ebn0_db == 30:
        bits *= 2  # Near its floor, 2 dB is only a quarter more errors.
    assert_within(2, **at_16_kbd(modulation), **rayleigh(doppler_hz), **OFFSETS, link__ebn0=ebn0_db, stop__bits=bits)


@pytest.mark.parametrize(
    "keys",
    [
        rayleigh(5) | {"link__ebn0": 25},
        rayleigh(280) | {"link__ebn0": 20},
        rayleigh(131) | {"channel__fading": "rician", "channel__k_factor": 6, "link__ebn0": 8},
        {"channel__fading": "rayleigh", "link__ebn0": 10},
        {"link__ebn0": -6},
        {"link__ebn0": 5, "frame__pilot_spacing": 0},
        {"link__ebn0": 5, "frame__payload_size": 200_000},
        rayleigh(5) | {"link__ebn0": 20, "modem__modulation": "dqpsk", "frame__pilot_spacing": 0},
    ],
)
def test_tracking_makes_few_more_errors_than_the_ideal_receiver_on_the_very_same_samples(keys):
    point = make_point(**keys, **OFFSETS)
    seeds = point.seeds(range(2 if "frame__payload_size" in keys else 100))
    ideal, tracking = (
        sum(tally.errors for tally in Loopback(point.modem, simulated_channel(point), ideal).run(seeds)[0])
        for ideal in (True, False)
    )
    assert 200 < ideal < 1.03 * tracking < 1.3 * ideal


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("size", [1, 7, 64, 1217, 30_001])
def test_no_noise_gives_no_errors(modulation, size):
    keys = at_16_kbd(modulation) | OFFSETS | {"frame__payload_size": size, "channel__noise": False}
    measured = measure(**keys, stop__bits=min(200 * size, 50_000)).measured
    assert (measured.errors, measured.frames_lost, measured.snr_db) == (0, 0, None)
    assert measured.ber_high > 0


def test_the_longest_frame_survives_the_greatest_clock_offset():
    keys = {"frame__payload_size": 1 << 20, "channel__noise": False, "channel__clock_offset": -200}
    measured = measure(**at_16_kbd("16qam"), **keys, stop__bits=1).measured
    assert (measured.bits, measured.errors) == (1 << 20, 0)


def test_lost_frames_count_as_half_wrong():
    result = measure(link__ebn0=-30, stop__bits=50_000)
    assert result.measured.frames_lost == result.measured.frames > 0
    assert (result.measured.ber, result.verdict) == (0.5, "fail")


def test_a_trial_does_not_depend_on_its_neighbours():
    point = make_point(**rayleigh(20), **OFFSETS)
    link, seeds = Loopback(point.modem, simulated_channel(point)), point.seeds(range(12))
    assert link.run(seeds)[0] == link.run(seeds[::-1], probe=True)[0][::-1]
    assert link.run(seeds[5:6])[0] == link.run(seeds)[0][5:6]


def test_the_link_cut_in_two_gives_the_same_counts():
    point = make_point(**rayleigh(20), **OFFSETS)
    link, seeds = Loopback(point.modem, simulated_channel(point)), point.seeds(range(5))
    assert link.receive(link.send(seeds), seeds) == link.run(seeds)


@pytest.mark.parametrize("fading", ["rayleigh", "cost207-ht"])
def test_a_trial_counts_the_same_alone_or_in_any_batch(fading):
    point = make_point(channel__fading=fading, channel__speed="80 mph", channel__shadowing=6, link__ebn0=15)
    link, seeds = link_through(point, simulated_channel(point)), point.seeds(range(30))
    assert link.run(seeds).tallies == [
        tally for part in (seeds[:1], seeds[1:4], seeds[4:]) for tally in link.run(part).tallies
    ]
