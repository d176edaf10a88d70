"""Faults that no radio reports, put into the samples between a driver and the checks."""

from dataclasses import replace

import numpy as np
import pytest

from railber.flowgraphs.dsp.resampling import resampled
from railber.hardware.radios.interface import Capture
from railber.harness.bench.burst_layout import BurstLayout
from railber.harness.bench.transport import BurstTransport


def dropped(samples, earlier):
    middle = len(samples) // 2
    return np.concatenate([samples[:middle], samples[middle + 40 :], samples[:40]])


def blanked(samples, earlier):
    return samples * (np.arange(len(samples)) % (len(samples) // 5) > 600)


def stale(samples, earlier):
    return earlier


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
        return Capture(spoil(captures[-1], captures[-2]) if len(captures) == 5 else captures[-1])

    monkeypatch.setattr(BurstTransport, "_exchange", spoiling)
    (result,) = through(**twin_of("pluto").keys, link__ebn0=20, radio__noise=noise)
    assert (result.measured.errors, result.radio.faults) == (0, f"{kind} 1")


@pytest.mark.parametrize("kept", [slice(1), slice(-1, None)])
def test_on_a_real_path_one_sync_burst_may_fade(kept, twin_of, through, monkeypatch):
    find = BurstLayout.find
    monkeypatch.setattr(
        BurstLayout, "find", lambda *given: (seen := find(*given)) and replace(seen, times_s=seen.times_s[kept])
    )
    (result,) = through(**twin_of("usrp").keys, link__ebn0=None, radio__noise="none")
    assert (result.measured.errors, result.measured.frames_lost, result.radio.retries) == (0, 0, 0)


@pytest.mark.parametrize("step", [0.123, 0.99996, 1.7, 12.2])
@pytest.mark.parametrize("share", [0.7, 0.9])
def test_resampling_is_flat_and_has_no_delay(step, share):
    for cycles in np.array([-0.5, 0.1, 0.5]) * share / max(step, 1):
        tone = np.exp(2j * np.pi * cycles * np.arange(20_000)).astype(np.complex64)
        truth = np.exp(2j * np.pi * cycles * (1000.3 + step * np.arange(1000)))
        assert np.abs(resampled(tone, 1000.3, step, 1000, share) - truth).max() < 2e-3
