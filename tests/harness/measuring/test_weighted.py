import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import railber as api
from railber.flowgraphs.counting.tally import Tally
from railber.harness.measuring import simulation
from railber.harness.measuring.weighting import WeightedMeasurement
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
    weights, bers, _ = steered_trials(point, 1000)
    assert abs(weights.mean() - 1) < 4 * stats.sem(weights)
    if truth is None:  # These trials have no waveform, so their paths add up to one Rician gain.
        k_db = 10 * math.log10(point.fading.direct_power / point.fading.scattered_power)
        truth = make_point(**keys | {"channel__fading": "rician", "channel__k_factor": k_db}, **IDEAL).curve.ber(40)
    assert abs(np.mean(weights * bers) - truth) < 4 * stats.sem(weights * bers)
    assert stats.sem(weights * bers) < 0.07 * np.mean(weights * bers)


def test_fades_are_steered_on_each_hop_channel():
    """Echoes make the channels fade apart. Weights still give each one's Rayleigh law, within a few hundred trials."""
    point = make_point(channel__fading="cost207-tu", fhss__channels=4, link__ebn0=24, **IDEAL)
    weights, bers, _ = steered_trials(point, 400)
    assert abs(weights.mean() - 1) < 4 * stats.sem(weights)
    assert abs(np.mean(weights * bers) - rayleigh_ber(24)) < 4 * stats.sem(weights * bers) < 0.25 * rayleigh_ber(24)


def test_a_decoders_window_keeps_the_true_law():
    point = make_point(**rayleigh(26), link__ebn0=8, modem__fec="conv-k7", **IDEAL)
    weights, bers, _ = steered_trials(point, 600)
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


@pytest.mark.parametrize(("errors", "method"), [([0] * 299 + [1500], "weighted"), ([3] * 300, "count")])
def test_plain_trials_overrule_the_weights_but_one_deep_fade_does_not(errors, method):
    measurement = WeightedMeasurement(make_point(**STILL, link__ebn0=51))
    for number, count in enumerate(errors):
        measurement.add(Tally(9728, count, 8, frame_errors=min(count, 8)))
        measurement.add_weighted(Tally(9728, 900 + number, 8, frame_errors=8), 1e-4)
    result = measurement.result("max_bits")
    assert result.measured.method == method
    assert any("contradict" in warning for warning in result.predicted.warnings) == (method == "count")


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
        assert journal.checkpoints[0].sums["weighted"][1]["trials"] > 0
        (resumed,) = simulation.simulate({0: point}, (), 1, lambda _: None, journal)
    assert whole == parallel == resumed


def test_a_weighted_ber_is_shown_though_no_plain_trial_had_an_error(railber):
    outcome = railber("run", write_plan(**STILL, **IDEAL, link__ebn0=71, stop__precision=0.2), "-j", 1, "-o", "run")
    measured = api.load_results("run").points[0].measured
    assert (measured.errors, measured.method) == (0, "weighted")
    assert f"{measured.ber:.2e}" in outcome.out
    assert f"{measured.ber_low:.1e} to {measured.ber_high:.1e}" in Path("run/report.html").read_text()
