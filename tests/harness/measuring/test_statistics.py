import numpy as np
import pytest
from scipy import stats

from railber.flowgraphs.counting.tally import Tally
from railber.flowgraphs.loopback import Loopback
from railber.harness.measuring.importance_sampling import Stratum, WeightedMeasurement
from railber.harness.measuring.intervals import ErrorCounts
from railber.harness.measuring.measurement import Measurement
from railber.harness.measuring.stopping import StopRule
from railber.harness.media.emulation import simulated_channel
from railber.harness.prediction.predicting import predict_point
from support.plans import make_point, measure, rayleigh


def interval(errors, bits, burst_bits=1.0):
    counts = ErrorCounts()
    for each in errors:
        counts.add(int(each), bits)
    return counts.interval(burst_bits)


def test_no_errors_give_the_poisson_upper_bound():
    assert interval([0] * 10, 1000) == (0, pytest.approx(stats.chi2.ppf(0.975, 2) / 2 / 10_000))


def test_independent_errors_give_nearly_the_binomial_interval():
    errors = np.random.default_rng(1).binomial(10_000, 0.01, 400)
    exact = stats.binomtest(int(errors.sum()), 4_000_000).proportion_ci()
    low, high = interval(errors, 10_000)
    assert 1 <= (high - low) / (exact.high - exact.low) < 1.2


def test_few_trials_widen_the_interval_by_students_t():
    errors = np.array([9000, 10_000, 11_000, 10_000])
    expected = stats.t.interval(0.95, 3, errors.mean(), stats.sem(errors))
    low, high = interval(errors, 10**6)
    assert (high - low) * 10**6 == pytest.approx(expected[1] - expected[0], rel=0.15)
    # The lower limit allows for no further burst, so it is Student's own.
    assert errors.mean() - low * 10**6 == pytest.approx(errors.mean() - expected[0], rel=0.05)


def test_weighted_trials_widen_by_students_t_too():
    rates = [0.9e-3, 1e-3, 1.1e-3, 1e-3]
    stratum = Stratum()
    for rate in rates:
        stratum.add(rate)
    assert stats.norm.ppf(0.975) * stratum.variance**0.5 == pytest.approx(stats.t.ppf(0.975, 3) * stats.sem(rates))


def test_each_safeguard_of_the_interval():
    even = interval([10] * 100, 10_000)
    # Equal counts are never taken as steadier than independent errors would be.
    assert even == pytest.approx(tuple(stats.binomtest(1000, 10**6).proportion_ci()), rel=0.005)
    # Two trials are no worse than one burst: an exponential law, whose 2.5% point is 0.0253 of its mean.
    assert interval([100, 0], 10_000)[0] == pytest.approx(0.0253 * 100 / 20_000, rel=0.01)
    # One more burst is allowed for: of the size that the channel may bring, or of the worst seen.
    assert interval([0] * 10, 1000, burst_bits=50)[1] == pytest.approx(50 * interval([0] * 10, 1000)[1])
    assert interval([1000] + [0] * 99, 10_000)[1] == pytest.approx(stats.gamma.ppf(0.975, 2) * 1e-3, rel=0.01)
    assert interval([900], 1000, burst_bits=500)[1] == 1
    lone = ErrorCounts()
    lone.add(1000, 10**6)
    assert lone.interval(1, draws=1)[0] < 0.03e-3 < 0.9e-3 < lone.interval(1)[0]


def test_totals_alone_are_taken_at_their_widest_spread():
    for trials in ([8, 8, 0, 0, 0], [3]):
        counts, guessed = ErrorCounts(), ErrorCounts.clustered(sum(trials), 8 * len(trials), len(trials))
        for errors in trials:
            counts.add(errors, 8)
        assert guessed.share_interval(1) == pytest.approx(counts.share_interval(1))


def test_rare_frame_errors_have_the_interval_of_rare_events():
    counts = ErrorCounts()
    for errors in [0] * 99 + [1]:
        counts.add(errors, 8)
    assert counts.share_interval(1)[1] == pytest.approx(stats.binomtest(1, 800).proportion_ci().high, rel=0.02)


def test_a_frame_error_rate_of_one_is_not_certain():
    counts = ErrorCounts()
    for _ in range(16):
        counts.add(8, 8)
    assert counts.share_interval(1) == (pytest.approx(stats.binomtest(128, 128).proportion_ci().low, abs=1e-3), 1)


@pytest.mark.parametrize("channel", [{"link__ebn0": 8}, {"channel__fading": "rayleigh", "link__ebn0": 22}])
def test_the_frame_error_interval_holds_the_truth_for_400_seeds(channel):
    point = make_point(**channel)
    link, truth = (Loopback(point.modem, simulated_channel(point), ideal=True), predict_point(point).message_error_rate)
    tallies, held = link.run(point.seeds(range(2400)))[0], 0
    for run in range(400):
        measurement = Measurement(point)
        for tally in tallies[6 * run : 6 * run + 6]:
            measurement.add(tally)
        measured = measurement.evidence().measured
        held += measured.fer_low <= truth <= measured.fer_high
    assert held >= 0.93 * 400


def test_the_same_errors_in_one_burst_give_a_far_wider_interval():
    (even_low, even_high), (low, high) = interval([10] * 100, 10_000), interval([1000] + [0] * 99, 10_000)
    assert high - low > 30 * (even_high - even_low)


@pytest.mark.parametrize(
    "channel", [{"link__ebn0": 7}, rayleigh(5) | {"link__ebn0": 20}], ids=["noise", "slow-rayleigh"]
)
def test_the_interval_holds_the_true_ber_for_400_seeds(channel):
    point = make_point(**channel)
    link, truth = Loopback(point.modem, simulated_channel(point), ideal=True), point.curve.ber(point.ebn0_db)
    tallies = link.run([seed for run in range(400) for seed in make_point(**channel, seed=run).seeds(range(6))])[0]
    held = 0
    for run in range(400):
        measurement = Measurement(point)
        for tally in tallies[6 * run : 6 * run + 6]:
            measurement.add(tally)
        _, low, high = measurement.ber()
        held += low <= truth <= high
    assert held >= 0.93 * 400


@pytest.mark.parametrize("ebn0_db", [-6, 0, 15, 27, 40, 70])
@pytest.mark.parametrize("modulation", ["bpsk", "16qam", "pi4-dqpsk"])
def test_measured_snr_follows_the_truth_not_the_plan(modulation, ebn0_db):
    keys = {"modem__modulation": modulation, "link__ebn0": ebn0_db + 3, "channel__unmodelled_loss": 3}
    measured = measure(**keys, channel__frequency_offset="500 Hz", stop__bits=300_000).measured
    assert measured.ebn0_db == pytest.approx(ebn0_db, abs=0.2)


@pytest.mark.parametrize(
    "channel",
    [
        rayleigh(131) | {"link__ebn0": 35},
        rayleigh(131) | {"link__ebn0": 25, "channel__shadowing": 10},
        {"channel__fading": "rayleigh", "link__ebn0": 25, "channel__shadowing": 6},
        rayleigh(131) | {"channel__fading": "cost207-ht", "link__ebn0": 25, "modem__bit_rate": "256 kbps"},
    ],
)
def test_measured_snr_is_the_mean_over_fading_and_the_median_over_shadowing(channel):
    result = measure(**channel, modem__receiver="ideal", stop__bits=4_000_000)
    standard_error = (result.measured.snr_high_db - result.measured.snr_db) / 1.96
    assert abs(result.measured.snr_db - result.predicted.snr_db) < 4 * standard_error < 2.5


def test_stop_rules():
    assert (measure(stop__bits=10_000).measured.bits, measure(stop__bits=10_000).measured.stop_reason) == (
        19_456,
        "bits",
    )
    capped = measure(link__ebn0=8, stop__max_bits=100_000).measured
    assert (capped.bits, capped.stop_reason) == (97_280, "max_bits")
    assert measure(link__ebn0=9, stop__max_time="1 ms").measured.stop_reason == "max_time"
    precise = measure(stop__precision=0.05).measured
    assert precise.stop_reason == "precision"
    assert 0.03 < (precise.ber_high - precise.ber_low) / 2 / precise.ber <= 0.05
    clean = measure(link__ebn0=20)
    assert (clean.measured.stop_reason, clean.verdict, clean.measured.errors) == ("below_target", "pass", 0)


@pytest.mark.parametrize(("standard_errors", "stops"), [(2.5, False), (3.5, True), (-2.5, False), (-3.5, True)])
def test_a_run_stops_early_only_when_the_target_is_three_standard_errors_away(standard_errors, stops):
    """10,000 independent errors have a standard error of 1%."""
    target = 10 / 9728 * (1 + standard_errors / 100)
    measurement = WeightedMeasurement(make_point(verdict__require="target", verdict__target_ber=target))
    for _ in range(1000):
        measurement.add(Tally(9728, 10, 8, frame_errors=6))
    measurement.trials_done = 1000
    assert measurement.result("").target == ("met" if standard_errors > 0 else "missed")
    assert StopRule(measurement).reason(0) == ("precision" if stops else None)


def test_counts_do_not_depend_on_the_number_of_workers():
    keys = rayleigh(50) | {"stop__precision": 0.04, "frame__message": "signalling"}
    assert measure(jobs=1, **keys) == measure(jobs=3, **keys)


@pytest.mark.parametrize(("receiver", "ebn0_db"), [("ideal", 20), ("tracking", -3)])
def test_a_few_draws_of_a_still_channel_never_fail_a_link(receiver, ebn0_db):
    keys = {"channel__fading": "rayleigh", "link__ebn0": ebn0_db, "modem__receiver": receiver, "stop__bits": 1}
    assert {measure(**keys, seed=seed).verdict for seed in range(150)} == {"inconclusive"}


def test_three_draws_that_are_alike_by_chance_give_no_narrow_interval():
    keys = {"link__frequency": "160 MHz", "link__ebn0": 8, "modem__modulation": "gmsk", "modem__bit_rate": "9615 bps"}
    keys |= {"modem__fec": "conv-k7", "dsss__code": "barker-11", "modem__receiver": "ideal"}
    result = measure(**keys, channel__fading="cost207-tu", stop__max_bits=30_000)
    assert (result.measured.trials, result.measured.ber > 0.45, result.verdict) == (3, True, "inconclusive")
    assert result.measured.ber_low < result.predicted.ber
    assert "3 draws" in result.reason


def test_many_draws_still_fail_a_link():
    keys = {"channel__fading": "rayleigh", "link__ebn0": 20, "channel__unmodelled_loss": 10}
    assert measure(**keys, stop__bits=16 * 9728).verdict == "fail"


def test_a_decoders_bursts_are_allowed_for_in_fading():
    """The truth is from 31,230 errors in 150 Mb. A short run often meets none of the bursts that hold most."""
    keys = rayleigh(25.9) | {"modem__fec": "conv-k7", "link__ebn0": 11, "verdict__target_ber": 1.5e-4}
    results = [measure(**keys, stop__bits=500_000, seed=seed) for seed in range(20)]
    assert [each.target for each in results if each.target == "met"] == []
    assert sum(each.measured.ber_low <= 2.08e-4 <= each.measured.ber_high for each in results) >= 18


def test_a_rare_interferer_that_was_not_met_is_allowed_for():
    keys = {"interferer__kind": "noise", "interferer__ratio": -20, "interferer__duty": 0.0005, "link__ebn0": 30}
    result = measure(**keys, modem__bit_rate="2 Mbps", stop__bits=20_000)
    assert result.measured.ber_high > result.predicted.ber
