"""Faults that no radio reports, put into the samples between a driver and the checks."""

from copy import deepcopy

import numpy as np
import pytest

from railber.flowgraphs.dsp.resampling import resampled
from railber.hardware.radios.interface import BurstFault, Capture
from railber.harness.media.bench.burst_layout import BurstLayout, SignalBand
from railber.harness.media.bench.monitor import compare
from railber.harness.media.bench.transport import BurstTransport
from railber.harness.media.bench.unpacking import Unpacker


def dropped(samples, earlier):
    middle = len(samples) // 2
    return np.concatenate([samples[:middle], samples[middle + 40 :], samples[:40]])


def blanked(samples, earlier):
    return samples * (np.arange(len(samples)) % (len(samples) // 5) > 600)


def stale(samples, earlier):
    return np.resize(earlier, len(samples))


def clipped(samples, earlier):
    return np.clip(samples.view(np.float32) * 30, -1, 1).view(np.complex64)


@pytest.mark.parametrize("noise", ["digital", "none"])
@pytest.mark.parametrize(
    ("spoil", "kind"), [(dropped, "gap"), (blanked, "gap"), (stale, "stale"), (clipped, "clipping")]
)
def test_an_unreported_fault_is_found_in_the_samples(spoil, kind, noise, twin_of, through, monkeypatch):
    exchange, captures = BurstTransport._exchange, []

    def spoiling(*arguments):
        captures.append(exchange(*arguments).samples)
        return Capture((spoil(captures[-1], captures[-2]) if len(captures) == 3 else captures[-1])[None])

    monkeypatch.setattr(BurstTransport, "_exchange", spoiling)
    (result,) = through(**twin_of("pluto").keys, link__ebn0=20, radio__noise=noise)
    assert (result.measured.errors, result.radio.faults) == (0, f"{kind} 1")


DAMAGE = {
    "dropped": (1, lambda x, at, n: np.concatenate([x[:at], x[at + n :], x[-n:][::-1]])),
    "held up": (1, lambda x, at, n: np.concatenate([x[:at], x[:n] / 1000, x[at:-n]])),
    "blanked": (20, lambda x, at, n: np.concatenate([x[:at], x[:n] / 1000, x[at + n :]])),
    "repeated": (20, lambda x, at, n: np.concatenate([x[:at], x[at - n : at], x[at + n :]])),
}
"""Each with the fewest samples for which it must be found, at six samples a symbol."""


@pytest.mark.parametrize("bench", [["usrp"], ["pluto", "--cabled-to", "pluto", "--crystal-error", "40"]])
def test_damage_anywhere_in_a_burst_is_found_or_touches_no_trial(bench, new_twin, through, monkeypatch):
    unpack, seen = Unpacker.unpack, []
    monkeypatch.setattr(Unpacker, "unpack", lambda *given: seen.append(deepcopy(given)) or unpack(*given))
    through(**new_twin(*bench).keys, link__ebn0=15)
    unpacker, capture, *burst = seen[-1]
    sound, random, found = unpack(unpacker, capture, *burst), np.random.default_rng(0), 0
    for least, damage in DAMAGE.values():
        for count in np.geomspace(least, 5000, 15).astype(int):
            samples = damage(capture.samples, random.integers(count, len(capture.samples) - count), count)
            try:
                arrivals = unpack(unpacker, Capture(samples[None]), *burst)
            except BurstFault:
                found += 1
                continue
            for before, after in zip(sound, arrivals, strict=True):
                # A damaged sync burst may leave a small carrier offset, which is no harm: so blocks are turned.
                a, b = (each.trial[64:-64].reshape(-1, 64) for each in (before, after))
                turns = np.exp(1j * np.angle(np.sum(a * b.conj(), axis=1, keepdims=True)))
                assert np.max(np.abs(a - b * turns) ** 2) < 0.1 * np.mean(np.abs(a) ** 2)
    assert found > 35


@pytest.mark.parametrize("rate", ["32 kbps", "256 kbps"])
@pytest.mark.parametrize("kind", ["pluto", "usrp"])
@pytest.mark.parametrize("heard", [0, 2, 3])
def test_on_a_real_path_what_a_fade_takes_is_lost_and_never_sent_again(
    kind, rate, heard, twin_of, through, monkeypatch
):
    """Of four trials and their sync bursts, the fade spares one trial and the sync burst ahead of another."""
    burst = BurstLayout.burst

    def faded(layout, *given):
        samples, places = burst(layout, *given), layout.places
        if not layout.length:
            return samples
        spared = np.zeros_like(samples)
        spared[places.syncs[heard] : places.trials[heard]] = 1
        spared[places.trials[1] : places.syncs[2]] = 1
        return samples * spared

    monkeypatch.setattr(BurstLayout, "burst", faded)
    (result,) = through(**twin_of(kind).keys, link__ebn0=None, radio__noise="none", modem__bit_rate=rate)
    assert (result.measured.frames, result.measured.frames_lost, result.radio.retries) == (32, 24, 0)
    assert result.measured.ber == 3 / 4 / 2


@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_fades_echoes_and_bursts_of_interference_on_a_real_path_have_nothing_sent_again(
    kind, twin_of, through, monkeypatch
):
    burst, random = BurstLayout.burst, np.random.default_rng(1)

    def noise(count):
        return random.standard_normal(2 * count, np.float32).view(np.complex64)

    def through_the_air(layout, *given):
        samples = burst(layout, *given)
        if not layout.length:
            return samples
        count, echo = len(samples), round(5e-6 * layout.tx_rate_hz)
        near, far = (resampled(noise(count // 20_000 + 40), 16, 1 / 20_000, count) for _ in range(2))
        is_jammed = np.repeat(random.random(count // 1000 + 1) < 0.05, 1000)[:count]
        return (near * samples + far * np.roll(samples, echo) + is_jammed * noise(count)) * np.float32(0.003)

    monkeypatch.setattr(BurstLayout, "burst", through_the_air)
    keys = {"radio__noise": "none", "channel__fading": "cost207-tu", "channel__speed": "50 km/h", "stop__bits": 620_000}
    (result,) = through(**twin_of(kind).keys, **keys)
    assert result.radio.retries == 0
    assert 0 < result.measured.frame_errors < result.measured.frames


@pytest.mark.parametrize("is_missing", [False, True])
def test_a_trial_that_is_mostly_silence_is_still_checked(is_missing):
    noise = np.random.default_rng(0).standard_normal((2, 40_000), np.float32).view(np.complex64)
    sent = noise[0] * (np.arange(20_000) < 5000)
    likeness = compare(sent, sent * (not is_missing) + noise[1] / 30, SignalBand(1, 1, 1, 0, 0), 1.0, 2 / 900)
    assert likeness.whole != is_missing


@pytest.mark.parametrize("step", [0.123, 0.99996, 1.7, 12.2])
@pytest.mark.parametrize("share", [0.7, 0.9])
def test_resampling_is_flat_and_has_no_delay(step, share):
    for cycles in np.array([-0.5, 0.1, 0.5]) * share / max(step, 1):
        tone = np.exp(2j * np.pi * cycles * np.arange(20_000)).astype(np.complex64)
        truth = np.exp(2j * np.pi * cycles * (1000.3 + step * np.arange(1000)))
        assert np.abs(resampled(tone, 1000.3, step, 1000, share) - truth).max() < 2e-3
