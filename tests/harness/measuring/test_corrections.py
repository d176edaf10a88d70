"""Signals as receivers leave them, against the counts of the same signal left clean."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

from railber.harness import running
from railber.harness.media.recording import receiving
from support.containers import CONTAINERS
from support.outside_channel import gaussian, read_samples, write_samples
from support.plans import make_point, read_point, write_plan

RATE_HZ = 256_000


@pytest.fixture
def receive(railber, monkeypatch):
    monkeypatch.setattr(running, "_report", lambda _: "")
    plan = write_plan(link__frequency="400 MHz", link__ebn0=6, modem__modulation="qpsk", modem__bit_rate="32 kbps")
    railber("transmit", plan, "--frames", 24, "-o", "sent")

    def measure(*arguments, frames=24):
        outcome = railber("receive", plan, *arguments, "--frames", frames, "-o", "run", "--replace", "--json")
        assert outcome.out, outcome.err
        return json.loads(outcome.out)["points"][0]

    return measure


def heard(random):
    """At 6 dB, with white noise over all of a band that is four times the usual."""
    sent = signal.resample_poly(np.fromfile("sent.sigmf-data", np.complex64), 4, 1)
    return 0.02 * (sent + np.sqrt(8 / 10**0.6) * gaussian(random, len(sent)))


def shifted(samples, offset_hz):
    return samples * np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(len(samples)))


def faster(samples, share):
    """By FFT, which shares nothing with the receivers."""
    padded = np.pad(samples, (0, -len(samples) % 20_000))
    return signal.resample(padded, round(len(padded) / (1 + share)))


def noted_rate_error(notes):
    found = re.search(r"symbol rate is about ([\d.]+)% (above|below)", " ".join(notes))
    return float(found[1]) / (100 if found[2] == "above" else -100) if found else 0


def assert_same(point, clean):
    assert (point["measured"]["frames_lost"], point["measured"]["bits"]) == (0, clean["measured"]["bits"])
    assert point["measured"]["errors"] == pytest.approx(clean["measured"]["errors"], abs=6)
    assert point["measured"]["snr_db"] == pytest.approx(clean["measured"]["snr_db"], abs=0.1)


@pytest.mark.parametrize("seed", range(16))
def test_any_container_with_any_faults_gives_the_clean_counts_and_says_what_it_did(receive, seed):
    random = np.random.default_rng(seed)
    samples = heard(random)
    write_samples("clean", samples, RATE_HZ)
    clean = receive("clean")
    assert clean["notes"] == []
    off_tuned, swapped, on_dc, off_rate = (bool(seed & bit) for bit in (1, 2, 4, 8))
    samples = faster(samples, rate_error := off_rate * random.uniform(-0.005, 0.005))
    samples = shifted(samples, off_tuned * random.choice([-1, 1]) * random.uniform(9e3, 110e3))
    samples = 1j * samples.conj() if swapped else samples
    samples = samples + on_dc * random.uniform(0.01, 0.1) * np.exp(2j * np.pi * random.random())
    point = receive(*CONTAINERS[random.choice(list(CONTAINERS))](samples, RATE_HZ))
    assert_same(point, clean)
    said = " ".join(point["notes"])
    assert ("centre" in said, "inverted" in said) == (off_tuned, swapped)
    assert off_tuned or ("DC" in said) == on_dc
    assert noted_rate_error(point["notes"]) == pytest.approx(rate_error, abs=1.5e-4 * off_rate)


@pytest.mark.parametrize("seed", range(4))
def test_any_container_with_every_fault_and_dropped_samples_gives_the_clean_ber(receive, seed):
    random = np.random.default_rng(100 + seed)
    samples = heard(random)
    write_samples("clean", samples, RATE_HZ)
    clean = receive("clean")["measured"]
    samples = shifted(faster(samples, random.uniform(-0.005, 0.005)), random.uniform(-110e3, 110e3)).conj() + 0.03
    samples = np.delete(samples, random.integers(60_000, 240_000) + np.arange(random.integers(500, 4000)))
    point = receive(*CONTAINERS[random.choice(list(CONTAINERS))](samples, RATE_HZ))
    assert clean["ber_low"] < point["measured"]["ber"] < clean["ber_high"]
    assert "dropped" in " ".join(point["notes"])


def test_a_tuners_error_is_corrected_in_a_busy_band(receive):
    random = np.random.default_rng(1)
    samples = heard(random)
    write_samples("clean", samples, RATE_HZ)
    write_samples("busy", shifted(samples, 6e3) + shifted(foreign(random, len(samples), 5), -50e3), RATE_HZ)
    assert_same(receive("busy"), receive("clean"))


def test_a_stated_place_is_taken_though_a_stronger_link_is_beside_it(receive):
    random = np.random.default_rng(1)
    samples = heard(random)
    neighbour = 0.06 * signal.resample_poly(np.fromfile("sent.sigmf-data", np.complex64), 4, 1)
    write_samples("clean", samples, RATE_HZ)
    both = shifted(samples, 50e3) + neighbour
    both.astype("<c8").tofile("x_399.95MHz_256kSps.cf32")
    both.conj().astype("<c8").tofile("y.fc32")
    clean = receive("clean")
    assert_same(receive("x_399.95MHz_256kSps.cf32"), clean)
    assert_same(receive("y.fc32", "--sample-rate", "256 kHz", "--offset", "-50 kHz", "--invert"), clean)


def test_a_mono_wav_holds_the_signal_at_an_audio_frequency(receive):
    random = np.random.default_rng(1)
    sent = signal.resample_poly(np.fromfile("sent.sigmf-data", np.complex64), 4, 1)
    audio = (shifted(sent, 40e3) + np.sqrt(4 / 10**0.6) * gaussian(random, len(sent))).real
    wavfile.write("x.wav", RATE_HZ, audio.astype(np.float32))
    point = receive("x.wav")
    assert (point["measured"]["frames_lost"], point["measured"]["ebn0_db"]) == (0, pytest.approx(6, abs=0.2))


@pytest.mark.parametrize("seed", range(3))
def test_noise_never_passes_however_it_is_tuned(receive, seed):
    random = np.random.default_rng(seed)
    bumps = sum(shifted(signal.resample_poly(gaussian(random, 20_000), 12, 1), each) for each in (-7e4, 3e4, 9e4))
    write_samples("noise", 0.3 + bumps + 0.3 * gaussian(random, len(bumps)), RATE_HZ)
    point = receive("noise")
    assert (point["verdict"], point["notes"]) == ("fail", [])


@pytest.mark.parametrize("modulation", ["8qam", "16qam", "dqpsk", "pi4-dqpsk", "gmsk"])
def test_swapped_i_and_q_are_found_whatever_they_do_to_the_bits(railber, receive, modulation):
    plan = write_plan(link__ebn0=20, modem__modulation=modulation, modem__bit_rate="48 kbps")
    railber("transmit", plan, "--frames", 24, "-o", "sent")
    railber("emulate", plan, "sent", "-o", "heard")
    np.fromfile("heard.sigmf-data", np.complex64).conj().tofile("heard.sigmf-data")
    point = receive("heard")
    assert (point["measured"]["errors"], "inverted" in point["notes"][0]) == (0, True)


CONTINUOUS = {"frame__layout": "continuous"}
WAVEFORMS = {
    "bpsk": {"modem__modulation": "bpsk"},
    "16qam": {"modem__modulation": "16qam"},
    "pi4-dqpsk": {"modem__modulation": "pi4-dqpsk", "modem__rolloff": 0.1},
    "gmsk": {"modem__modulation": "gmsk"},
    "continuous": CONTINUOUS,
    "continuous-gmsk": CONTINUOUS | {"modem__modulation": "gmsk"},
    "dsss": {"dsss__code": "gold-63", "frame__payload_size": 200},
    "fhss": {"fhss__channels": 5},
    "802.11b": {"modem__modulation": "802.11b", "modem__bit_rate": "11 Mbps"},
    "802.11g": {"modem__modulation": "802.11g", "modem__bit_rate": "12 Mbps"},
}


@pytest.mark.parametrize("name", WAVEFORMS)
def test_every_waveform_is_followed_half_a_per_cent_off_and_off_tuned(railber, receive, name):
    keys, sign = WAVEFORMS[name], (-1) ** list(WAVEFORMS).index(name)
    point = make_point(**keys)
    plan, rate_hz = write_plan(**keys, link__ebn0=point.curve.ebn0_db_for(2e-3)), point.modem.sample_rate_hz
    railber("transmit", plan, "--frames", 24, "-o", "sent")
    railber("emulate", plan, "sent", "-o", "heard")
    clean = receive("heard")
    assert not noted_rate_error(clean["notes"])
    room = (rate_hz - 1.01 * point.modem.bandwidth_hz) / 2 / rate_hz
    samples = faster(read_samples("heard"), sign * 0.005)
    write_samples("fast", samples * np.exp(1.6j * np.pi * room * np.arange(len(samples))), rate_hz)
    seen = receive("fast")
    assert noted_rate_error(seen["notes"]) == pytest.approx(sign * 0.005, abs=2e-4)
    assert seen["measured"]["snr_db"] == pytest.approx(clean["measured"]["snr_db"], abs=0.15)
    assert clean["measured"]["ber_low"] < seen["measured"]["ber"] < clean["measured"]["ber_high"]


def test_a_hopper_whose_symbols_are_fast_may_keep_its_channels(railber, receive):
    keys = {"fhss__channels": 9, "fhss__spacing": "25 kHz", "link__ebn0": 12, "modem__samples_per_symbol": 20}
    railber("transmit", write_plan(**keys, modem__bit_rate="32.16 kbps"), "--frames", 24, "-o", "sent")
    railber("emulate", "plan.toml", "sent", "-o", "heard")
    write_plan(**keys)
    seen = receive("heard")
    assert (seen["measured"]["errors"], noted_rate_error(seen["notes"])) == (0, 0.005)


@pytest.mark.parametrize("rate_error", [0, 0.003])
def test_pauses_between_frames_are_not_taken_for_another_rate(railber, receive, rate_error):
    """A pause of 2.25 symbols moves both the spectral line and the frames' spacing."""
    plan = write_plan(link__ebn0=7, frame__payload_bits="".join(map(str, np.random.default_rng(0).integers(0, 2, 600))))
    railber("transmit", plan, "--frames", 1, "-o", "sent")
    frame, step = read_samples("sent"), round(make_point(frame__payload_size=600).modem.frame_symbols * 4) + 9
    sent = np.zeros(23 * step + len(frame), complex)
    for number in range(24):
        sent[number * step :][: len(frame)] += frame
    noisy = sent + np.sqrt(2 / 10**0.7) * gaussian(np.random.default_rng(1), len(sent))
    write_samples("heard", faster(noisy, rate_error), 64_000)
    seen = receive("heard")
    assert (seen["measured"]["frames_lost"], seen["measured"]["snr_db"]) == (0, pytest.approx(10, abs=0.25))
    assert noted_rate_error(seen["notes"]) == pytest.approx(rate_error, abs=3e-4 * bool(rate_error))


def test_a_long_recording_with_every_fault_is_scored_at_most_twice_and_a_brief_signal_is_found(receive, monkeypatch):
    random, passes = np.random.default_rng(1), []
    samples = heard(random)
    write_samples("clean", samples, RATE_HZ)
    clean, count_stream = receive("clean"), receiving._Pass._count_stream
    quiet = 0.02 * np.sqrt(8 / 10**0.6) * gaussian(random, 3 * len(samples))
    long = np.concatenate([quiet, faster(samples, 0.004), quiet[: len(samples)]])
    write_samples("long", shifted(long, 60e3).conj() + 0.05, RATE_HZ)
    monkeypatch.setattr(receiving._Pass, "_count_stream", lambda self: passes.append(1) or count_stream(self))
    assert_same(receive("long"), clean)
    assert len(passes) <= 2


def foreign(random, count, level):
    """QPSK as wide as the plan's, with none of its frames."""
    symbols = np.exp(0.5j * np.pi * random.integers(0, 4, count // 16 + 1))
    return 0.02 * level * signal.resample_poly(symbols, 16, 1)[:count]


@pytest.mark.parametrize(("apart_hz", "level"), [(50e3, 1), (25e3, 0.3), (-20e3, 0.5), (-80e3, 10)])
def test_a_neighbour_is_not_scored_for_a_signal_that_gives_no_frame(railber, receive, refusal, apart_hz, level):
    random = np.random.default_rng(2)
    neighbour = heard(random)
    write_samples("both", foreign(random, len(neighbour), level) + shifted(neighbour, apart_hz), RATE_HZ)
    message = refusal("receive", "plan.toml", "both", "-o", "refused")
    assert "where the plan's carrier should be" in message
    theirs, own = re.findall(r'--offset "(.*?)"', message)
    assert float(theirs.split()[0]) == pytest.approx(apart_hz, abs=1500)
    assert receive("both", "--offset", own)["verdict"] == "fail"
    assert receive("both", "--offset", theirs)["measured"]["frames_lost"] == 0


def test_a_brief_weak_burst_at_the_stated_place_is_seen(receive, refusal):
    random = np.random.default_rng(2)
    neighbour = np.tile(shifted(heard(random), 64e3), 10)
    neighbour[1_000_000:1_150_000] += foreign(random, 150_000, 0.35)
    write_samples("both", neighbour, RATE_HZ)
    assert "where the plan's carrier should be" in refusal("receive", "plan.toml", "both", "-o", "refused")


def test_two_signals_away_from_the_stated_place_are_ambiguous_but_a_tone_or_an_image_is_not(receive, refusal):
    random = np.random.default_rng(2)
    wanted = heard(random)
    write_samples("two", shifted(wanted, 50e3) + shifted(foreign(random, len(wanted), 1), -70e3), RATE_HZ)
    assert "--offset" in refusal("receive", "plan.toml", "two", "-o", "refused")
    strong = shifted(wanted + 0.6 * signal.resample_poly(read_samples("sent"), 4, 1), 50e3)
    write_samples("one", strong + 0.05 * strong.conj() + shifted(np.full(len(strong), 2.0), -90e3), RATE_HZ)
    assert receive("one")["measured"]["errors"] == 0


@pytest.mark.parametrize("name", ["x_399.95MHz_256kSps.cf32", "x_400MHz_256kSps.cf32"])
def test_the_plans_frequency_offset_may_be_beyond_the_modems_own_sample_rate(receive, name):
    samples = heard(np.random.default_rng(1))
    write_samples("clean", samples, RATE_HZ)
    shifted(samples, 50e3).astype("<c8").tofile(name)
    point = receive(name, "--set", "channel.frequency_offset=50 kHz")
    assert_same(point, receive("clean"))
    assert point["predicted"]["warnings"] == []


@pytest.mark.parametrize(("modulation", "rate_bd", "width_hz"), [("qpsk", 9600, 9600), ("gmsk", 19_200, 9000)])
def test_with_no_frame_the_reason_and_the_report_show_what_is_there(railber, modulation, rate_bd, width_hz):
    other = write_plan("other.toml", modem__modulation=modulation, modem__bit_rate="19.2 kbps", link__ebn0=12)
    railber("transmit", other, "--frames", 20, "-o", "sent")
    sent = signal.resample_poly(
        read_samples("sent"),
        RATE_HZ,
        round(make_point(modem__modulation=modulation, modem__bit_rate="19.2 kbps").modem.sample_rate_hz),
    )
    write_samples("wide", shifted(sent, -61e3), RATE_HZ)
    railber("emulate", other, "wide", "-o", "heard")
    assert railber("receive", write_plan(), "heard", "-o", "run").code == 1
    found = re.search(r"at (\S+) kHz, (\S+) kHz wide.*symbol rate of (\S+) Bd", read_point("run")["reason"])
    place_khz, width_khz, rate = (float(each.replace(",", "")) for each in found.groups())
    assert (place_khz, rate) == (pytest.approx(-61, abs=0.5), pytest.approx(rate_bd, rel=1e-3))
    assert 1e3 * width_khz == pytest.approx(width_hz, rel=0.15)
    assert {"Spectrum", "Spectrogram"} <= set(re.findall(r'alt="(\w+)"', Path("run/report.html").read_text()))


@pytest.mark.parametrize(
    ("setting", "blamed"),
    [
        ("fhss.seed=2", "fhss.seed"),
        ("fhss.seed=5", "fhss.seed"),
        ("fhss.dwell=8 ms", "fhss.dwell"),
        ("fhss.seed=1", ""),
    ],
)
def test_wrong_hops_are_named_and_a_weak_hopper_is_not_blamed_for_them(railber, receive, setting, blamed):
    plan = write_plan(fhss__channels=5, fhss__spacing="25 kHz", channel__unmodelled_loss=0 if blamed else 6)
    railber("transmit", plan, "--frames", 24, "-o", "sent")
    railber("emulate", plan, "sent", "-o", "heard")
    point = receive("heard", "--set", setting, frames=40)
    assert (point["verdict"], "hop sync" in point["reason"]) == ("fail", bool(blamed))
    assert blamed in point["reason"]
