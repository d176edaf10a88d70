import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import railber as api
from railber.flowgraphs.counting.tally import Batch, Tally
from railber.harness.measuring.importance_sampling import WeightedMeasurement
from railber.harness.media.simulation import simulation
from railber.harness.results.journal import Journal
from support.plans import make_point, measure, rayleigh, standard_errors_off, write_plan
from support.symbol_level import steered_trials

STILL = {"channel__fading": "rayleigh", "channel__shadowing": 8}
IDEAL = {"modem__receiver": "ideal"}


def rayleigh_ber(ebn0_db, antennas=1):
    mu = math.sqrt(1 / (1 + 10 ** (-ebn0_db / 10)))
    return (1 - mu) / 2 if antennas == 1 else ((1 - mu) / 2) ** 2 * (2 + mu)


def shadowed(ber_at, ebn0_db, sigma_db):
    return integrate.quad(
        lambda z: stats.norm.pdf(z) * ber_at(ebn0_db + sigma_db * z), -8, 8, epsabs=0, points=[-4, 0]
    )[0]


def noise_ber(ebn0_db):
    return math.erfc(math.sqrt(10 ** (ebn0_db / 10))) / 2


@pytest.mark.parametrize(
    ("keys", "truth"),
    [
        (STILL | {"link__ebn0": 71}, shadowed(rayleigh_ber, 71, 8)),
        (STILL | {"link__ebn0": 51, "channel__unmodelled_loss": 4}, shadowed(rayleigh_ber, 47, 8)),
        ({"channel__shadowing": 4, "link__ebn0": 22, "channel__unmodelled_loss": -4}, shadowed(noise_ber, 26, 4)),
        (rayleigh(5) | {"link__ebn0": 44}, rayleigh_ber(44)),
        (rayleigh(131) | {"link__ebn0": 64}, rayleigh_ber(64)),
        (rayleigh(30) | {"link__ebn0": 28, "modem__antennas": 2}, rayleigh_ber(28, 2)),
        (rayleigh(30) | {"link__ebn0": 40, "channel__fading": "rician", "channel__k_factor": 6}, None),
        (rayleigh(30) | {"link__ebn0": 40, "channel__fading": "cost207-ra"}, None),
    ],
    ids=["still", "lossy", "shadow", "slow", "fast", "diversity", "rician", "echoes"],
)
def test_weights_give_back_the_closed_form(keys, truth):
    point = make_point(**keys, **IDEAL)
    weights, bers, _ = steered_trials(point, range(1000))
    assert abs(weights.mean() - 1) < 4 * stats.sem(weights)
    if truth is None:  # These trials have no waveform, so their paths add up to one Rician gain.
        k_db = 10 * math.log10(point.fading.direct_power / point.fading.scattered_power)
        truth = make_point(**keys | {"channel__fading": "rician", "channel__k_factor": k_db}, **IDEAL).curve.ber(40)
    assert abs(np.mean(weights * bers) - truth) < 4 * stats.sem(weights * bers)
    assert stats.sem(weights * bers) < 0.07 * np.mean(weights * bers)


def test_fades_are_steered_on_each_hop_channel():
    """Echoes make the channels fade apart. Weights still give each one's Rayleigh law, within a few hundred trials."""
    point = make_point(channel__fading="cost207-tu", fhss__channels=4, link__ebn0=24, **IDEAL)
    weights, bers, _ = steered_trials(point, range(400))
    assert abs(weights.mean() - 1) < 4 * stats.sem(weights)
    assert abs(np.mean(weights * bers) - rayleigh_ber(24)) < 4 * stats.sem(weights * bers) < 0.25 * rayleigh_ber(24)


def test_a_decoders_window_keeps_the_true_law():
    point = make_point(**rayleigh(26), link__ebn0=8, modem__fec="conv-k7", **IDEAL)
    weights, bers, _ = steered_trials(point, range(600))
    assert abs(weights.mean() - 1) < 4 * stats.sem(weights)
    assert abs(np.mean(weights * bers) - rayleigh_ber(8)) < 4 * stats.sem(weights * bers)


@pytest.mark.parametrize("ebn0_db", [51, 71])
def test_a_standing_train_in_shadow_is_settled(ebn0_db):
    result = measure(**STILL, link__ebn0=ebn0_db)
    measured = result.measured
    assert (result.agreement, measured.method, measured.stop_reason) == ("pass", "weighted", "precision")
    assert (measured.ber_high - measured.ber_low) / 2 <= 0.1 * measured.ber
    assert standard_errors_off(measured, shadowed(rayleigh_ber, ebn0_db, 8)) < 4
    assert measured.bits == measured.frames * 1216 < 10**7


def test_costly_trials_in_shadow_turn_to_weights_early_even_at_a_high_ber():
    keys = {"dsss__code": "mseq-31", "channel__shadowing": 6, "link__ebn0": 0, "modem__receiver": "ideal"}
    result = measure(**keys, modem__modulation="bpsk", frame__payload_size=288)
    measured = result.measured
    assert (measured.method, measured.stop_reason) == ("weighted", "precision")
    assert measured.trials < 128
    assert measured.ber_low < result.predicted.ber < measured.ber_high


def test_the_weighted_frame_error_rate_meets_theory():
    result = measure(**STILL, **IDEAL, link__ebn0=51)
    measured = result.measured
    assert abs(measured.fer - result.predicted.message_error_rate) < measured.fer_high - measured.fer_low


@pytest.mark.parametrize(
    "keys",
    [
        rayleigh(5) | {"link__ebn0": 22},
        rayleigh(4) | {"link__ebn0": 12, "modem__fec": "conv-k7"},
        rayleigh(60) | {"link__ebn0": 70, "modem__modulation": "dqpsk"},
    ],
    ids=["tracking", "coded", "doppler-floor"],
)
def test_weighted_and_plain_trials_agree_where_both_reach(keys):
    weighted, counted = (
        measure(**keys, stop__method=way, stop__precision=0.2).measured for way in ("weighted", "count")
    )
    assert (weighted.method, counted.method) == ("weighted", "count")
    errors = [(each.ber_high - each.ber_low) / 2 / 1.96 for each in (weighted, counted)]
    assert abs(weighted.ber - counted.ber) < 4 * math.hypot(*errors)


def beside_plain_trials(errors, weight, **keys):
    """Weighted trials that give a BER of 1e-5, and plain ones with these errors, drawn where the weight is this."""
    measurement = WeightedMeasurement(make_point(**STILL, link__ebn0=51, **keys))
    measurement.add_batch(
        Batch([Tally(9728, count, 8, frame_errors=min(count, 8)) for count in errors], weights=[weight] * len(errors))
    )
    biased = [Tally(9728, 823 + number, 8, frame_errors=8) for number in range(300)]
    measurement.add_batch(Batch(biased, weights=[1e-4] * 300, is_biased=True))
    return measurement.result("max_bits").measured


def test_plain_trials_answer_for_the_draws_that_the_weights_do_not_favour():
    clean = beside_plain_trials([0] * 300, 10)
    assert (clean.method, clean.ber) == ("weighted", pytest.approx(1e-5, rel=1e-3))
    assert clean.ber_high < 1.05e-5
    # A deep fade in a plain trial is one that the weighted trials have counted already.
    fade = beside_plain_trials([0] * 299 + [1500], 1e-4)
    assert (fade.ber, fade.ber_high, fade.errors) == (clean.ber, clean.ber_high, 1500)
    overload = beside_plain_trials([0] * 299 + [4864], 10)
    assert overload.ber == pytest.approx(clean.ber + 0.5 / 300)
    assert overload.ber_high == pytest.approx(stats.gamma.ppf(0.975, 2) * 0.5 / 300, rel=0.01)
    floor = beside_plain_trials([3] * 300, 10)
    assert floor.ber_low < 1e-5 + 3 / 9728 < floor.ber_high


def test_weighted_trials_leave_open_an_interferer_that_is_too_rare_to_have_been_met():
    keys = {"interferer__kind": "noise", "interferer__ratio": -40, "interferer__duty": 1e-6}
    # A hit lasts 1 ms, which is 32 bits. Half as many trials as were weighted cover the draws that they favour.
    assert beside_plain_trials([0] * 300, 10, **keys).ber_high == pytest.approx(
        1e-5 + 3.69 * 16 / (150 * 9728), rel=0.1
    )


def test_a_short_count_does_not_throw_out_a_decoders_weighted_estimate():
    """The truth is 2.08e-4, from a count of 31,230 errors in 150 Mb, which is itself good to about 9%."""
    keys = {"modem__fec": "conv-k7", "channel__fading": "rayleigh", "channel__speed": "79 mph", "link__ebn0": 11}
    measured = measure(**keys, stop__max_bits=12_000_000).measured
    assert measured.method == "weighted"
    assert measured.ber_low < 2.08e-4 < measured.ber_high < 2 * measured.ber_low


FAST_CODED = rayleigh(131) | {"modem__fec": "conv-k7"}


@pytest.mark.parametrize(
    ("keys", "method"),
    [
        (FAST_CODED | {"link__ebn0": 10}, "count"),
        (FAST_CODED | {"link__ebn0": 11, "channel__shadowing": 1}, "count"),
        (FAST_CODED | {"link__ebn0": 22, "channel__shadowing": 6}, "weighted"),
        (rayleigh(10) | {"modem__fec": "conv-k7", "channel__fading": "cost207-ht", "fhss__channels": 8}, "count"),
    ],
    ids=["fast", "light shadow", "deep shadow", "hops"],
)
def test_weights_are_not_trusted_where_a_decoder_fails_on_several_fades_together(keys, method):
    """At 131 Hz and 10 dB they would give a sixth of the true BER, with an interval that misses it."""
    result = measure(**keys, stop__method="weighted", stop__max_bits=1_500_000 if method == "weighted" else 100_000)
    assert result.measured.method == method
    assert any("several fades together" in warning for warning in result.predicted.warnings) == (method == "count")


@pytest.mark.parametrize(("ebn0_db", "hidden_db", "target"), [(30, 0, "met"), (11, 0, "unknown"), (30, 19, "unknown")])
def test_garbled_frames_are_allowed_for_only_near_the_level_at_which_they_come(ebn0_db, hidden_db, target):
    result = measure(**FAST_CODED, link__ebn0=ebn0_db, channel__unmodelled_loss=hidden_db, stop__bits=3_000_000)
    assert result.target == target


def test_a_checkpoint_of_weighted_trials_from_an_earlier_release_is_not_carried_on():
    measurement = WeightedMeasurement(make_point(**STILL, link__ebn0=51))
    assert measurement.can_restore({"weighted": [None, {}, {}]})
    assert not measurement.can_restore({"weighted": [128, {"trials": 32}, {"trials": 32}]})
    assert not WeightedMeasurement(make_point(frame__layout="continuous")).can_restore({"weighted": [None, {}, {}]})


@pytest.mark.parametrize(("keys", "why"), [({}, "only simulated fading"), (STILL | {"stop__bits": 1}, "stop.bits")])
def test_what_cannot_be_weighted_is_counted_and_says_so(keys, why):
    result = measure(**keys, stop__method="weighted")
    assert result.measured.method == "count"
    assert any(why in warning for warning in result.predicted.warnings)


def test_workers_and_interruptions_change_nothing(tmp_path):
    point = make_point(**STILL, **IDEAL, link__ebn0=51, stop__precision=0.2)
    with (tmp_path / "journal").open("a+b") as file:
        (whole,) = simulation.simulate({0: point}, (), 1, lambda _: None, Journal(file, b"run\n", {}))
    (parallel,) = simulation.simulate({0: point}, (), 3, lambda _: None)
    lines = (tmp_path / "journal").read_bytes().splitlines(keepends=True)
    (tmp_path / "journal").write_bytes(b"".join(lines[:-2]))
    with (tmp_path / "journal").open("a+b") as file:
        journal = Journal(file, b"run\n", {})
        assert journal.checkpoints[0].sums["strata"][0][0]["trials"] > 0
        (resumed,) = simulation.simulate({0: point}, (), 1, lambda _: None, journal)
    assert whole == parallel == resumed


def test_a_weighted_ber_is_shown_though_no_plain_trial_had_an_error(railber):
    outcome = railber("run", write_plan(**STILL, **IDEAL, link__ebn0=71, stop__precision=0.2), "-j", 1, "-o", "run")
    measured = api.load_results("run").points[0].measured
    assert (measured.errors, measured.method) == (0, "weighted")
    assert f"{measured.ber:.2e}" in outcome.out
    assert f"{measured.ber_low:.1e} to {measured.ber_high:.1e}" in Path("run/report.html").read_text()
