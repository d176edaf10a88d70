"""Signals as receivers leave them, against the counts of the same signal left clean."""

import json

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

from railber.harness import running
from support.containers import CONTAINERS
from support.outside_channel import gaussian, write_samples
from support.plans import write_plan

RATE_HZ = 256_000


@pytest.fixture
def receive(railber, monkeypatch):
    monkeypatch.setattr(running, "_report", lambda _: "")
    plan = write_plan(link__frequency="400 MHz", link__ebn0=6, modem__modulation="qpsk", modem__bit_rate="32 kbps")
    railber("transmit", plan, "--frames", 24, "-o", "sent")

    def measure(*arguments):
        outcome = railber("receive", plan, *arguments, "--frames", 24, "-o", "run", "--replace", "--json")
        return json.loads(outcome.out)["points"][0]

    return measure


def heard(random):
    """At 6 dB, with white noise over all of a band that is four times the usual."""
    sent = signal.resample_poly(np.fromfile("sent.sigmf-data", np.complex64), 4, 1)
    return 0.02 * (sent + np.sqrt(8 / 10**0.6) * gaussian(random, len(sent)))


def shifted(samples, offset_hz):
    return samples * np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(len(samples)))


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
    off_tuned, swapped, on_dc = (bool(seed & bit) for bit in (1, 2, 4))
    samples = shifted(samples, off_tuned * random.choice([-1, 1]) * random.uniform(9e3, 110e3))
    samples = 1j * samples.conj() if swapped else samples
    samples = samples + on_dc * random.uniform(0.01, 0.1) * np.exp(2j * np.pi * random.random())
    point = receive(*CONTAINERS[random.choice(list(CONTAINERS))](samples, RATE_HZ))
    assert_same(point, clean)
    said = " ".join(point["notes"])
    assert ("centre" in said, "inverted" in said) == (off_tuned, swapped)
    assert off_tuned or ("DC" in said) == on_dc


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
