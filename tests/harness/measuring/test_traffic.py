"""Frame error rate by checksum."""

import json
from pathlib import Path

import numpy as np
import pytest

from railber.models.modems.ofdm.frames import IS_PILOT, MODES, Signal, waveform
from support import dot11b
from support.plans import read_point, write_plan

B, G = (
    {"modem__modulation": f"802.11{name}", "modem__bit_rate": f"{mbps} Mbps"} for name, mbps in (("b", 1), ("g", 6))
)


@pytest.fixture
def score(railber):
    def run(samples, msps, *options, **keys):
        samples.astype(np.complex64).tofile("x.cf32")
        plan = write_plan(**{"frame__pattern": "traffic", "link__ebn0": None} | keys)
        railber("receive", plan, "x.cf32", "--sample-rate", f"{msps} MHz", "-o", "run", "--replace", *options)
        return read_point("run")

    return run


def counts(point):
    return tuple(point["measured"][name] for name in ("frames", "frame_errors", "header_errors"))


def ofdm(mbps, body, good=True, seed=1):
    bits = np.array([dot11b.mpdu(body, good)], np.uint8)
    return Signal(MODES[mbps * 1e6], bits.size // 8).carriers(bits, seed)


def with_gaps(carriers):
    return np.concatenate([np.pad(waveform(each)[0], 100) for each in carriers])


def noisy(samples, power=1e-3):
    return samples + np.random.default_rng(0).normal(0, np.sqrt(power / 2), (len(samples), 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("name", "frames", "note"), [("6", 20, "0 of 20 at 6"), ("36", 18, "0 of 9 at 24 Mb/s, 0 of 9 at 36")]
)
def test_a_real_access_point(score, outside_data, name, frames, note):
    point = score(
        np.fromfile(outside_data / f"wifi/dot11a_{name}mbps.ci16", "<i2").astype(np.float32).view(np.complex64), 20, **G
    )
    assert counts(point) == (frames, 0, 0) and note in point["notes"][0]


def test_the_worked_example_has_no_true_checksum(score, outside_data):
    assert counts(score(np.loadtxt(outside_data / "wifi/annex-g-packet.txt")[:, 1:] @ [1, 1j], 20, **G)) == (1, 1, 0)


@pytest.mark.parametrize("msps", [11, 20])
def test_802_11b_at_whatever_rate_is_stated(score, msps):
    kinds = [(1, False), (2, True), (5.5, False), (11, True), (11, False)] * 4
    frames = [dot11b.chips(dot11b.mpdu(b"secret" * (n + 2), n % 4 > 0), *kind, n, 4) for n, kind in enumerate(kinds)]
    frames[7:7] = dot11b.chips([1] * 80, 2, good_header=False), dot11b.chips([1] * 88, 11, signal_field=220)
    samples = noisy(dot11b.recording([*frames, frames[0][:3000]], msps))
    point = score(samples, msps, **B, verdict__target_fer=0.01)
    assert counts(point) == (20, 5, 1)
    assert (point["measured"]["ber"], point["measured"]["fer"], point["target"], point["verdict"]) == (
        None,
        0.25,
        "missed",
        "fail",
    )
    assert "1 of a modulation that this receiver lacks, 1 cut off" in point["notes"][1]
    assert json.loads(Path("run/figures.json").read_text())["snapshots"]["0"]["in_phase"] == []


def test_802_11g_at_whatever_rate_is_stated(score):
    rates = [6, 9, 12, 18, 24, 36, 48, 54] * 2
    frames = [ofdm(mbps, bytes(range(n, 10 * n + 10)), n != 5, 8 * n + 1) for n, mbps in enumerate(rates)]
    point = score(noisy(with_gaps(frames)), 20, **G)
    assert (counts(point), point["verdict"]) == ((16, 1, 0), "inconclusive")
    assert point["measured"]["snr_db"] == pytest.approx(30, abs=1) and "verdict.target_fer" in point["reason"]


def test_later_standards_are_not_taken_for_bad_frames(score):
    frames = [ofdm(6, b"x" * 40) for _ in range(4)]
    frames[0][0, 1:3, ~IS_PILOT] *= 1j
    frames[1][0, 2, ~IS_PILOT] *= 1j
    frames[2][0, 1] = frames[2][0, 0]
    point = score(noisy(with_gaps(frames)), 20, **G)
    assert counts(point) == (1, 0, 0) and "3 of a modulation" in point["notes"][1]


def test_frames_that_are_not_heard_cannot_flatter_the_link(score):
    good, bad = (dot11b.chips(dot11b.mpdu(b"x" * 10), 11, True, good_header=each) for each in (True, False))
    clean, spoilt = (dot11b.recording([good] * 50 + [bad] * count, 11) for count in (0, 20))
    assert score(clean, 11, **B, verdict__target_fer=0.1)["verdict"] == "pass"
    assert score(spoilt, 11, **B, verdict__target_fer=0.1)["verdict"] == "inconclusive"
    point = score(clean, 11, "--frames", 100, **B, verdict__target_fer=0.1)
    assert (point["measured"]["fer"], point["measured"]["frames_lost"], point["verdict"]) == (0.5, 50, "fail")


@pytest.mark.parametrize("keys", [B, G], ids="bg")
def test_noise_a_tone_silence_and_the_other_standard_hold_no_frames(score, keys):
    other = (
        with_gaps([ofdm(6, b"x" * 99)] * 9) if keys is B else dot11b.recording([dot11b.chips([1, 0] * 200, 1)] * 3, 20)
    )
    parts = noisy(np.zeros(200_000)), np.zeros(9000), np.ones(9000), noisy(np.exp(0.39j * np.arange(9000))), other
    point = score(np.concatenate(parts), 20, **keys, verdict__target_fer=0.5)
    assert (counts(point), point["verdict"], point["measured"]["fer"]) == ((0, 0, 0), "fail", None)


@pytest.mark.parametrize("keys", [B, B | {"modem__bit_rate": "5.5 Mbps"}, G], ids=["barker", "cck", "ofdm"])
def test_railbers_own_frames_may_have_a_checksum(railber, keys):
    plan = write_plan(**keys, frame__checksum=True, link__ebn0=20)
    railber("transmit", plan, "--frames", 5, "-o", "sent")
    railber("emulate", plan, "sent", "-o", "heard")
    for pattern in ("prbs23", "traffic"):
        railber("receive", plan, "heard", f"--set=frame.pattern={pattern}", "-o", pattern)
        assert counts(read_point(pattern)) == (5, 0, 0)


@pytest.mark.parametrize(
    "command", [["run", "-j", 1], ["transmit", "--frames", 1, "-o", "sent"]], ids=lambda each: each[0]
)
def test_traffic_cannot_be_sent(railber, command):
    result = railber(command[0], write_plan(**G, frame__pattern="traffic"), *command[1:])
    assert result.code == 2 and '"traffic" is for `railber receive`' in result.err
    assert not Path("sent.sigmf-data").exists()


@pytest.mark.parametrize(
    ("keys", "rate", "cause"), [({}, "20 MHz", "802.11b or 802.11g"), (G, "11 MHz", "does not suit")]
)
def test_a_modem_or_rate_that_will_not_do(railber, keys, rate, cause):
    np.ones(9000, np.complex64).tofile("x.cf32")
    result = railber("receive", write_plan(**keys, frame__pattern="traffic"), "x.cf32", "--sample-rate", rate)
    assert result.code == 2 and cause in result.err
