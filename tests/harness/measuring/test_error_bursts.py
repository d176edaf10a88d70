"""Receivers that railber did not write, with faults whose true rates are known."""

import numpy as np
import pytest
from scipy import stats

import railber as api
from railber.harness.measuring import error_bursts, measurement, stopping
from railber.harness.media.recording import bit_files
from railber.harness.media.simulation import simulation
from support import dbpsk
from support.patterns import pattern
from support.plans import make_point, measure, read_point, write_plan

pytestmark = pytest.mark.usefixtures("unrendered")
PACKETS = {"frame__payload_size": 1024, "external__settle_bits": 0}
TRIAL_BITS = 8 * 1216


@pytest.fixture
def soon_proven(monkeypatch):
    """Trusts a receiver after 100 bursts, to keep a test short."""
    for module in (error_bursts, measurement, simulation, stopping):
        monkeypatch.setattr(module, "PROVING_BURSTS", 100)


def test_a_short_run_does_not_vouch_for_a_receiver_that_drops_packets():
    modem, keys = dbpsk.PacketModem(1024, drop=0.01), PACKETS | {"stop__bits": 50_000, "verdict__target_ber": 1e-3}
    results = [dbpsk.run(**modem.ends, **keys, seed=seed) for seed in range(12)]
    assert 0 in {each.measured.errors for each in results}
    assert [each for each in results if each.target == "met" or each.measured.ber_high < 5e-3] == []


def test_with_no_errors_the_limit_is_that_of_lost_frames_unless_the_user_says_otherwise():
    bound = stats.chi2.ppf(0.975, 2) / 2
    for stated, burst in ((None, 608), (1, 1), (5000, 5000)):
        result = dbpsk.run(stop__bits=10 * TRIAL_BITS, verdict__error_burst=stated, verdict__target_ber=1e-3)
        assert result.measured.ber_high == pytest.approx(bound * burst / (10 * TRIAL_BITS))
        assert (result.target == "met", "verdict.error_burst" in result.reason) == (stated == 1, stated is None)


def test_the_users_word_holds_for_railbers_own_modems_too():
    keys = {"channel__fading": "rayleigh", "link__ebn0": 80, "stop__bits": 20 * TRIAL_BITS}
    assert measure(**keys, verdict__error_burst=1).measured.ber_high == pytest.approx(3.689 / (20 * TRIAL_BITS), 1e-3)
    assert measure(**keys).measured.ber_high > 0.01


def test_one_lost_burst_in_500_stays_open_until_there_have_been_1500():
    proving = measurement.Measurement(api.load_plan(dbpsk.PLAN, {"external.receiver": "rx"}).points[0])
    proving.stressed_burst, highs = 0.0, {}
    for bursts in range(1, 1501):
        proving.add(measurement.Tally(TRIAL_BITS, 0, 8))
        highs[bursts] = proving.ber().high, proving.fer().high
    assert min(highs[bursts][0] for bursts in range(1, 1500)) > 0.5 / 500
    assert min(highs[bursts][1] for bursts in range(1, 1500)) > 1 / 500
    assert highs[1500][0] < 1e-5


def test_a_sound_receiver_meets_the_default_target_and_says_what_is_left_open():
    result = dbpsk.run()
    measured = result.measured
    assert (result.verdict, result.target, measured.stop_reason) == ("pass", "met", "below_target")
    assert 1500 <= measured.trials < 2000
    assert measured.burst_loss_high == pytest.approx(stats.binomtest(0, measured.trials).proportion_ci().high)
    assert f"up to {100 * measured.burst_loss_high:.2g}% of bursts may be lost whole" in result.reason


def test_a_run_that_may_go_on_does_not_stop_while_lost_bursts_could_break_its_target():
    """At 5 dB the BER is 0.025, which 60 bursts place. One lost burst in 30 adds 0.016 to it."""

    def receiver(samples):
        return dbpsk.receive(samples)[: 0 if dbpsk.dice(samples).random() < 1 / 30 else None]

    keys = {"link__ebn0": 5, "stop__precision": 0.3, "verdict__target_ber": 0.036, "stop__max_bits": 600_000}
    results = [dbpsk.run(receiver=receiver, **keys, seed=seed) for seed in range(6)]
    assert {each.measured.stop_reason for each in results} == {"max_bits"}
    lost = [(each.measured.frames_lost // 8, each.measured.trials) for each in results]
    expected = [stats.binomtest(*each).proportion_ci().high for each in lost]
    assert [each.measured.burst_loss_high for each in results] == pytest.approx(expected)


def test_how_a_receiver_fails_is_measured_at_a_weaker_signal(soon_proven):
    """At 14.5 dB the packet modem loses about one packet in 10,000, and so seldom any here."""

    def allowed(ends, ebn0_db):
        keys = PACKETS | {"stop__bits": 100 * 8192, "verdict__target_ber": 1e-4}
        measured = dbpsk.run(**ends, **keys, link__ebn0=ebn0_db).measured
        assert measured.errors == 0
        return measured.ber_high * measured.bits / 3.689

    assert 512 <= allowed(dbpsk.PacketModem(1024).ends, 14.5) < 2048
    assert allowed(dbpsk.PacketModem(1024).ends, 22) == pytest.approx(6, 1e-3)
    assert allowed({}, 14.5) == pytest.approx(6, 1e-3)


def test_a_packet_modem_near_its_threshold_is_given_the_bits_that_its_target_needs(soon_proven, monkeypatch):
    monkeypatch.setattr(stopping, "_DEFAULT_MAX_BITS", 1_000_000)
    result = dbpsk.run(**dbpsk.PacketModem(1024).ends, **PACKETS, link__ebn0=16, verdict__target_ber=1e-3)
    assert (result.target, result.measured.bits > 3.689 * 512 / 1e-3) == ("met", True)


@pytest.mark.parametrize(("ratio_db", "target"), [(30, "met"), (-10, "unknown")])
def test_an_interferer_too_rare_to_have_been_met_is_tried_on_the_receiver(soon_proven, ratio_db, target):
    keys = {"interferer__kind": "noise", "interferer__ratio": ratio_db, "interferer__duty": 1e-7}
    result = dbpsk.run(**keys, stop__bits=100 * TRIAL_BITS, verdict__target_ber=1e-4)
    assert (result.measured.errors, result.target) == (0, target)


def test_a_receiver_that_crashes_on_a_weaker_signal_than_the_plans_does_not_end_the_run():
    def receiver(samples):
        assert np.mean(np.abs(samples[:400]) ** 2) < 0.05
        return dbpsk.receive(samples)

    measured = dbpsk.run(receiver=receiver, stop__bits=20 * TRIAL_BITS, verdict__target_ber=0.2).measured
    assert measured.ber_high == pytest.approx(3.689 * 0.5 / 20, 1e-3)


@pytest.mark.parametrize("deviations", [3, 4])
def test_weighted_trials_find_a_receivers_overload(deviations):
    keys = {"link__ebn0": 36, "channel__shadowing": 8, "stop__max_bits": 5_000_000, "stop__method": "weighted"}
    result = dbpsk.run(receiver=dbpsk.overloading_at(8 * deviations), **keys)
    measured, truth = result.measured, stats.norm.sf(deviations) / 2
    assert (measured.method, result.target == "met") == ("weighted", False)
    assert truth / 5 < measured.ber < measured.ber_high
    assert truth < measured.ber_high


def test_what_is_lost_once_a_burst_is_not_diluted_by_a_longer_run():
    def slow_to_start(samples):
        start = np.argmax(np.abs(samples) > 0.7) // dbpsk.STEP
        return dbpsk.receive(samples)[start + 220 :]

    for bits in (300_000, 3_000_000):
        measured = dbpsk.run(receiver=slow_to_start, link__ebn0=30, stop__bits=bits).measured
        assert (measured.ber, measured.bits) == (pytest.approx(10 / TRIAL_BITS, 0.06), measured.trials * TRIAL_BITS)


def test_a_receiver_gains_nothing_from_polarity_or_from_knowing_the_pattern():
    def turning(samples):
        bits = dbpsk.receive(samples)
        return bits ^ (np.arange(len(bits)) // 600 % 2)

    assert dbpsk.run(receiver=turning, stop__bits=50_000).measured.ber == pytest.approx(0.5, abs=0.02)
    by_heart = pattern("prbs9", 12_000, np.random.default_rng(0))
    deaf = dbpsk.run(receiver=lambda samples: by_heart, frame__pattern="prbs9", link__ebn0=-20, stop__bits=100_000)
    assert (deaf.measured.ber, deaf.verdict) == (0.5, "fail")


@pytest.mark.parametrize(
    ("size", "drop", "settle"), [(1024, 0.1, 0), (1024, 0.1, 200), (1024, 0.1, 1024), (64, 0.3, 256)]
)
def test_the_frame_error_rate_is_the_share_of_packets_that_the_receiver_logs_as_dropped(size, drop, settle):
    modem = dbpsk.PacketModem(size, drop)
    keys = {"frame__payload_size": size, "external__settle_bits": settle, "stop__bits": 200_000, "link__ebn0": 30}
    measured = dbpsk.run(**modem.ends, **keys).measured
    first, frames = round(settle / size), measured.frames // measured.trials
    dropped = sum((~each[first : first + frames]).sum() for each in modem.delivered)
    assert (measured.frame_errors, measured.frames_lost) == (dropped, dropped)


@pytest.mark.parametrize("size", [64, 1024])
def test_packets_that_are_delivered_with_errors_fail_beside_those_that_are_dropped(size):
    modem, damaged = dbpsk.PacketModem(size, 0.2), []

    def with_no_crc(samples):
        packets = modem.receive(samples).reshape(-1, size)
        hit = dbpsk.dice(samples[1:]).random(len(packets)) < 0.1
        packets[hit, size // 2] ^= 1
        damaged.append(hit.sum())
        return packets.ravel()

    keys = {"frame__payload_size": size, "external__settle_bits": 0, "stop__bits": 200_000, "link__ebn0": 30}
    measured = dbpsk.run(modem.transmit, with_no_crc, **keys).measured
    dropped = sum((~each[: measured.frames // measured.trials]).sum() for each in modem.delivered)
    assert min(dropped, sum(damaged)) > 5
    assert (measured.frames_lost, measured.frame_errors) == (dropped, dropped + sum(damaged))


def test_one_dropped_packet_in_a_file_of_a_hundred(railber):
    np.delete(pattern("prbs23", 121_600, np.random.default_rng(1)).reshape(100, -1), 50, 0).tofile("heard.bits")
    plan = write_plan(link__ebn0=None, modem__modulation=None, verdict__target_fer=0.02)
    assert railber("count", plan, "heard.bits", "--sent", 121_600, "-o", "run").code == 3
    measured = read_point("run")["measured"]
    assert (measured["fer"], measured["ber"]) == (0.01, 0.005)
    assert measured["burst_loss_high"] == pytest.approx(stats.binomtest(1, 100).proportion_ci().high)


def test_a_clean_file_cannot_show_that_its_receiver_loses_no_frames():
    bits = pattern("prbs23", 20_000_000, np.random.default_rng(2))
    doubted, trusted = (
        bit_files.measure(make_point(link__ebn0=None, verdict__error_burst=stated), [bits], 0, False).result
        for stated in (None, 1)
    )
    assert doubted.measured.ber_high == pytest.approx(1.845 * 1216 / len(bits), 1e-3)
    assert (doubted.target, trusted.target) == ("unknown", "met")


def test_agreement_is_that_of_the_errors_counted_but_a_pass_for_want_of_errors_needs_the_target():
    keys = {"modem__modulation": "dbpsk", "frame__layout": "continuous", "stop__bits": 100_000}
    noisy = dbpsk.run(**keys, link__ebn0=6, verdict__target_ber=0.02)
    assert (noisy.agreement, noisy.target, noisy.is_good) == ("pass", "unknown", False)
    assert "Leaving aside any frames that are lost too rarely to show" in noisy.reason
    assert dbpsk.run(**keys, verdict__target_ber=1e-3).agreement == "inconclusive"
