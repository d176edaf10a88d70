"""Holding what a radio received against what it was given, to watch the bench. The modem sees none of this."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from ...arrays import Complexes
from ...flowgraphs.dsp.resampling import resampled
from .burst_layout import SignalBand

_MOST_BLOCKS, _SHORTEST_BLOCK = 256, 32
_EDGE = 16
"""Samples left out at each end, where a trial's abrupt edges ring."""
_GAIN_STEP, _STANDARD_ERRORS = 0.1, 7


@dataclass(frozen=True)
class Comparison:
    power_gain: float
    """Received over sent, less what noise adds."""
    steady: bool
    """Whether the gain stayed the same throughout, as a cable's does."""
    residual_per_hz: float
    """The noise and distortion that the radios added in the signal's band."""
    weakest_power: float
    """The least received power per hertz of any stretch in which something was sent."""


def noise_per_hz(quiet: Complexes, band: SignalBand) -> float:
    window = signal.windows.tukey(len(quiet), 0.25)
    power = np.abs(fft.fft(quiet * window)) ** 2 / np.sum(window**2)
    inside = np.abs(fft.fftfreq(len(quiet), 1 / band.sample_rate_hz)) < band.bandwidth_hz / 2
    return float(power[inside].mean() / band.sample_rate_hz)


def compare(sent: Complexes, received: Complexes, band: SignalBand) -> Comparison | None:
    """None if nothing was sent. Each block has a phase of its own, as two oscillators wander."""
    step = max(band.sample_rate_hz / band.bandwidth_hz, 1)
    count = int(len(sent) / step) - 2 * _EDGE
    size = max(count // _MOST_BLOCKS, _SHORTEST_BLOCK)
    given, got = (
        resampled(samples, _EDGE * step, step, count // size * size).astype(complex).reshape(-1, size)
        for samples in (sent, received)
    )
    energy = np.sum(np.abs(given) ** 2, axis=1)
    if not energy.any():
        return None
    active = energy > 1e-3 * energy.mean()
    given, got, energy = given[active], got[active], energy[active]
    gains, heard = np.abs(np.sum(got * given.conj(), axis=1)) / energy, np.sum(np.abs(got) ** 2, axis=1)
    noise = max(float(np.median(heard - gains**2 * energy)) / (size - 4 / 3), 0.0)
    power_gain = max(float(np.sum(gains**2 * energy - noise) / energy.sum()), 0.0)
    allowed = _GAIN_STEP * np.sqrt(power_gain) + _STANDARD_ERRORS * np.sqrt(noise / 2 / energy)
    steady = bool(np.all(np.abs(gains - np.sqrt(power_gain)) <= allowed))
    width_hz = band.sample_rate_hz / step
    return Comparison(power_gain, steady, noise / width_hz, float(heard.min()) / size / width_hz)
