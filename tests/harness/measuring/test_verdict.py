"""Verdicts on links that are really run."""

import cmath
import csv
import json
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import railber as api
from railber.harness.media.recording import receiving
from railber.harness.prediction.predicting import predict_point
from railber.models.signal.modulation import MODULATIONS, Modulation
from support.plans import make_point, measure, rayleigh, read_point, write_plan

HILLS = {
    "link__frequency": "400 MHz",
    "link__ebn0": 35,
    "modem__bit_rate": "256 kbps",
    "channel__fading": "cost207-ht",
    "channel__speed": "400 km/h",
}


def qpsk_ber(ebn0_db):
    return math.erfc(math.sqrt(10 ** (ebn0_db / 10))) / 2


def test_an_equalised_link_on_its_floor_is_never_green_and_has_no_margin(railber):
    railber("run", write_plan(**HILLS, stop__bits=400_000), "-j", 1, "-o", "run")
    point = read_point("run")
    predicted, measured = point["predicted"], point["measured"]
    assert (point["target"], predicted["margin_db"]) == ("missed", None)
    assert (predicted["ber_kind"], predicted["ber_worst"]) == ("bound", None)
    assert 1e-5 < predicted["ber_best"] < measured["ber_low"]
    assert point["agreement"] != "pass"
    assert '<header class="pass">' not in Path("run/report.html").read_text()


@pytest.mark.parametrize(("ebn0_db", "kind"), [(-10, "approximate"), (35, "bound")])
def test_no_margin_rests_on_what_an_equaliser_might_do_at_best(tmp_path, ebn0_db, kind):
    keys = HILLS | {"link__ebn0": ebn0_db, "modem__receiver": "ideal"}
    predicted = api.predict(write_plan(tmp_path / "p.toml", **keys)).points[0].predicted
    assert (predicted.ber_kind, predicted.margin_db) == (kind, None)
    assert any("only a best case" in warning for warning in predicted.warnings)


def test_a_lax_target_does_not_excuse_a_receiver():
    keys = {"link__ebn0": 25, "frame__pilot_spacing": 0, "verdict__target_ber": 0.4, **rayleigh(20)}
    result = measure(**keys)
    assert result.measured.ber > 10 * result.predicted.ber
    assert (result.verdict, result.agreement, result.target) == ("fail", "fail", "met")


@pytest.mark.parametrize(("require", "code"), [(None, 0), ("target", 1), ("both", 1)])
def test_a_link_that_agrees_and_is_not_good_enough_is_never_green(railber, require, code):
    outcome = railber("run", write_plan(verdict__require=require), "-j", 1, "-o", "run")
    assert outcome.code == code
    assert "Agreement with the prediction: 1 pass." in outcome.out
    assert "Target: 1 missed." in outcome.out
    assert f'<header class="{"fail" if code else "inconclusive"}">' in Path("run/report.html").read_text()
    (row,) = csv.DictReader(Path("run/results.csv").read_text().splitlines())
    junit = {each.get("name"): each.get("value") for each in ElementTree.parse("run/junit.xml").iter("property")}
    results = api.load_results("run")
    for shown in (row, junit, {"agreement": results.agreement, "target": results.target}):
        assert (shown["agreement"], shown["target"]) == ("pass", "missed")


def test_a_link_that_agrees_and_meets_its_target_is_green(railber):
    assert railber("run", write_plan(verdict__target_ber=0.01, verdict__require="both"), "-j", 1, "-o", "run").code == 0
    assert '<header class="pass">' in Path("run/report.html").read_text()


def test_dsss_against_fhss_is_not_green(railber):
    railber("run", "dsss-against-fhss", "--set", "interferer.ratio=-35", "-j", 1, "-o", "run")
    assert [(point.agreement, point.target) for point in api.load_results("run").points] == [("pass", "missed")] * 2
    assert '<header class="inconclusive">' in Path("run/report.html").read_text()


def test_a_worst_case_is_named_beside_the_verdict(railber):
    plan = write_plan(modem__fec="conv-k7", frame__payload_size=32, link__ebn0=3, stop__bits=60_000)
    outcome = railber("run", plan, "-j", 1, "-o", "run")
    assert "pass (worst case)" in outcome.out
    assert "pass (worst case)" in Path("run/report.html").read_text()


@pytest.mark.parametrize("turns", [[0, 1, 3, 2, 7, 6, 4, 5], [0, 2, 4, 6]], ids=["d8psk", "dqpsk-not-gray"])
def test_a_modulation_with_no_theory_gets_none(railber, monkeypatch, turns):
    steps = tuple(cmath.rect(1, turn * math.pi / 4) for turn in turns)
    monkeypatch.setitem(MODULATIONS, name := f"steps-{len(turns)}", Modulation(steps, differential=True))
    plan = write_plan(modem__modulation=name, link__ebn0=12, verdict__target_ber=0.02)
    assert railber("run", plan, "-j", 1, "-o", "run", "--set", "stop.bits=200000").code == 0
    point = read_point("run")
    assert (point["agreement"], point["target"], point["require"]) == (None, "met", "target")
    assert [point["predicted"][field] for field in ("ber", "ber_best", "ber_worst", "margin_db")] == [None] * 4
    assert railber("run", plan, "-j", 1, "--set", "verdict.target_ber=1e-7", "--set", "link.ebn0=6").code == 1
    assert "no theory" in railber("run", plan, "--set", "verdict.require=both").err


def test_implementation_loss_moves_the_prediction_and_not_the_signal():
    plain, allowed = (measure(stop__bits=300_000, modem__implementation_loss=loss) for loss in (None, "2 dB"))
    assert allowed.predicted.ber == pytest.approx(qpsk_ber(4), rel=1e-6)
    assert allowed.predicted.margin_db == pytest.approx(plain.predicted.margin_db - 2, abs=1e-3)
    assert (allowed.measured.errors, allowed.predicted.snr_db) == (plain.measured.errors, plain.predicted.snr_db)
    assert allowed.measured.loss_db == pytest.approx(plain.measured.loss_db, abs=1e-3)
    assert "less than its implementation loss" in allowed.reason


def test_implementation_loss_also_counts_against_interference():
    keys = {"interferer__kind": "noise", "channel__noise": False}
    lossy, weaker = (
        make_point(**keys, interferer__ratio=9, modem__implementation_loss=2),
        make_point(**keys, interferer__ratio=7),
    )
    assert lossy.curve.ber(math.inf) == pytest.approx(weaker.curve.ber(math.inf))


@pytest.mark.parametrize(("share", "answer"), [(1.03, "met"), (0.97, "missed")])
def test_the_run_goes_on_until_a_required_target_is_settled(share, answer):
    keys = {"verdict__target_ber": share * qpsk_ber(6), "modem__receiver": "ideal"}
    brief, settled = measure(**keys), measure(**keys, verdict__require="both")
    assert (settled.target, settled.measured.stop_reason) == (answer, "precision")
    assert settled.measured.bits > brief.measured.bits


def test_a_frame_error_target_is_judged_in_place_of_the_ber():
    fer = 1 - (1 - qpsk_ber(9)) ** 1216
    met, missed = (
        measure(link__ebn0=9, verdict__require="target", verdict__target_fer=share * fer) for share in (2, 0.5)
    )
    assert (met.verdict, missed.verdict) == ("pass", "fail")
    assert abs(met.measured.fer - fer) < 2 * (met.measured.fer_high - met.measured.fer)
    needed_db = 10 * math.log10(stats.norm.isf(1 - (1 - 2 * fer) ** (1 / 1216)) ** 2 / 2)
    assert met.predicted.margin_db == pytest.approx(9 - needed_db, abs=0.02)


def spoiled(railber, spoil, ebn0_db, **keys):
    """The reason given for a recording at the planned level, once `spoil` has changed its samples."""
    plan = write_plan(link__ebn0=ebn0_db, channel__frequency_offset="300 Hz", **keys)
    railber("transmit", plan, "--frames", 120, "-o", "sent")
    railber("emulate", plan, "sent", "-o", "heard")
    spoil(np.fromfile("heard.sigmf-data", np.complex64)).astype(np.complex64).tofile("raw.cf32")
    rate_hz = json.loads(Path("heard.sigmf-meta").read_text())["global"]["core:sample_rate"]
    railber("receive", plan, "raw.cf32", "--format", "cf32", "--sample-rate", f"{rate_hz} Hz", "-o", "run")
    point = read_point("run")
    assert point["verdict"] == "fail"
    return point["reason"]


def with_impulses(samples):
    samples[::1000] += 20
    return samples


@pytest.mark.parametrize(
    ("spoil", "ebn0_db", "modulation", "seen"),
    [
        (lambda x: x + 10 ** (-10 / 20), 6, "qpsk", "DC offset"),
        (lambda x: x + 10 ** (-10 / 20), 8, "dqpsk", "DC offset"),
        (np.conj, 8, "qpsk", "inverted spectrum"),
        (np.conj, 12, "16qam", "inverted spectrum"),
        (np.conj, 12, "8qam", "inverted spectrum"),
        (with_impulses, 10, "qpsk", "in bursts"),
        (lambda x: x / np.maximum(np.abs(x), 0.8), 25, "16qam", "distortion"),
    ],
)
def test_the_budget_is_not_blamed_for_what_is_not_noise(railber, monkeypatch, spoil, ebn0_db, modulation, seen):
    """As on a bench, where nothing is corrected."""
    monkeypatch.setattr(receiving, "measure_corrected", lambda point, recording, measure: measure(point, recording))
    reason = spoiled(railber, spoil, ebn0_db, modem__modulation=modulation)
    assert seen in reason
    assert "budget" not in reason


def test_the_budget_is_blamed_for_noise(railber):
    assert "the link budget is what misses" in spoiled(railber, lambda x: x, 9, channel__unmodelled_loss=4)


@pytest.mark.parametrize("channel", [{}, rayleigh(131) | {"link__ebn0": 15}, {"link__ebn0": 40}])
def test_an_unmodelled_loss_fails_and_the_snr_is_blamed(channel):
    result = measure(**channel, channel__unmodelled_loss="4 dB")
    assert result.verdict == "fail"
    assert re.match(r"Measured SNR is (3\.[89]|4\.[012]) dB below", result.reason)
    assert "modem" not in result.reason


def test_a_receiver_that_cannot_keep_up_is_blamed_and_the_snr_is_not():
    result = measure(**rayleigh(131), link__ebn0=20, frame__pilot_spacing=0, stop__bits=300_000)
    assert result.verdict == "fail"
    assert result.reason.count("The modem falls short") == 1
    assert "SNR" not in result.reason


def test_the_bits_that_an_inconclusive_point_asks_for_do_settle_it():
    first = measure(link__ebn0=20, stop__bits=20_000)
    more = int(re.search(r"About ([\d,]+) more bits", first.reason)[1].replace(",", ""))
    assert first.verdict == "inconclusive"
    assert more < 600_000
    assert measure(link__ebn0=20, stop__bits=first.measured.bits + more).verdict == "pass"


def test_the_margin_is_how_far_the_wanted_signal_alone_can_fall():
    """Noise as wide as the symbol rate, through QPSK's own filter, in Rayleigh fading."""
    keys = rayleigh(131) | {"modem__receiver": "ideal", "verdict__target_ber": 6e-4, "interferer__kind": "noise"}
    needed = (1 - 2 * 6e-4) ** 2 / (1 - (1 - 2 * 6e-4) ** 2)
    for level in ({"link__ebn0": 60}, {"link__ebn0": 27}, {"channel__noise": False}):
        for ratio_db in (30, 20):
            predicted = predict_point(make_point(**keys, **level, interferer__ratio=ratio_db))
            assert predicted.margin_db == pytest.approx(predicted.sinr_db - 10 * math.log10(2 * needed), abs=0.01)


@pytest.mark.parametrize("target", [{"verdict__target_ber": 1e-3}, {"verdict__target_fer": 0.1}], ids=str)
def test_a_link_that_loses_its_margin_sits_on_its_target(target):
    keys = target | {"link__ebn0": 20, "interferer__kind": "noise", "interferer__ratio": 16, "modem__receiver": "ideal"}
    margin_db = predict_point(make_point(**keys)).margin_db
    measured = measure(**keys, channel__unmodelled_loss=margin_db, stop__bits=2_000_000).measured
    rate, high = (
        (measured.fer, measured.fer_high) if "verdict__target_fer" in target else (measured.ber, measured.ber_high)
    )
    assert abs(rate - next(iter(target.values()))) < 2 * (high - rate)


@pytest.mark.parametrize("fec", ["none", "conv-k7"])
def test_a_margin_from_an_estimates_worst_end_says_so(railber, answer, fec):
    plan, is_estimate = write_plan(modem__fec=fec), fec != "none"
    assert answer("predict", plan)["points"][0]["predicted"]["margin_is_worst_case"] == is_estimate
    assert ("worst end" in railber("predict", plan).out) == is_estimate


@pytest.mark.parametrize(
    ("kind", "offset", "warned"),
    [("tone", "31 kHz", False), ("tone", "-33 kHz", True), ("noise", "38 kHz", False), ("noise", "42 kHz", True)],
)
def test_an_interferer_outside_the_sample_rate_draws_a_warning(kind, offset, warned):
    point = make_point(interferer__kind=kind, interferer__ratio=-20, interferer__offset=offset)
    assert any("outside the band that is sampled" in each for each in predict_point(point).warnings) == warned
