"""Holding what a radio received against what it was given, to watch the bench. The modem sees none of this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from ....arrays import Complexes, Reals
from ....flowgraphs.dsp.resampling import resampled
from .burst_layout import SignalBand

_MAX_BLOCKS, _SHORTEST_BLOCK = 256, 32
_EDGE = 16
"""Samples left out at each end, where a trial's abrupt edges ring."""
_GAIN_STEP, _PHASE_STEP_RAD, _LEVEL_ERROR = 0.1, 0.35, 0.3
"""What ripple in a radio's filters, and compression of a sync burst, may do to a sound trial."""
_STANDARD_ERRORS = 7
_NEARBY = np.array([1.0] * 8 + [0.0] * 3 + [1.0] * 8)
_MAX_DISTORTION = 0.03
"""Of a trial's power. Any more that is unlike what was sent is not taken for the radios' own distortion."""
_GLITCH_SHARE, _NOISE_PEAK = 0.01, 3.5
"""A short block may differ from what was sent by this share of its energy, and this many times the usual noise."""
_LOUD = 0.25
"""Of the mean energy. What is usual is judged by blocks above this, as most of a trial may be silence."""
_LONGEST_CONSTANT = 256
"""More samples of one value than a converter's noise would ever give."""
_FINGERPRINT, _FINGERPRINT_BITS = 96, 6
"""So many samples make a fingerprint, at one place in two to this power."""
_MIXERS = np.random.default_rng(0).integers(1 << 63, size=_FINGERPRINT, dtype=np.uint64) * np.uint64(2) + np.uint64(1)


@dataclass(frozen=True)
class Comparison:
    power_gain: float
    """Received over sent, less what noise adds."""
    whole: bool
    """Whether all of it came through with one gain and no jump of phase, as it does through a cable."""
    residual_per_hz: float
    """The noise and distortion that the radios added in the signal's band."""


def noise_per_hz(quiets: Sequence[Complexes], band: SignalBand) -> float:
    window = signal.windows.tukey(len(quiets[0]), 0.25)
    power = np.abs(fft.fft(np.array(quiets) * window)) ** 2 / np.sum(window**2)
    inside = np.abs(fft.fftfreq(len(window), 1 / band.sample_rate_hz)) < band.bandwidth_hz / 2
    return float(power[:, inside].mean() / band.sample_rate_hz)


def compare(
    sent: Complexes, received: Complexes, band: SignalBand, sync_gain: float, quiet_per_hz: float
) -> Comparison | None:
    """Compare what was received with what was sent, or give None if nothing was.

    Each block has a phase of its own, as two oscillators wander.
    """
    step = max(band.sample_rate_hz / band.bandwidth_hz, 1)
    width_hz, shorts = band.sample_rate_hz / step, (int(len(sent) / step) - 2 * _EDGE) // _SHORTEST_BLOCK
    if shorts < 1 or not sent.any():
        return None
    given, got = (
        resampled(samples, _EDGE * step, step, shorts * _SHORTEST_BLOCK).astype(complex).reshape(shorts, -1)
        for samples in (sent, received)
    )
    short_energy, short_heard = (np.einsum("ij,ij->i", each.view(float), each.view(float)) for each in (given, got))
    short_energy += 1e-9 * short_energy.mean() + 1e-30
    short_match = np.einsum("ij,ij->i", got, given.conj())
    residuals = short_heard - np.abs(short_match) ** 2 / short_energy
    # Short blocks show a glitch. Longer ones show the gain of a signal that lies below the noise.
    starts = np.arange(0, shorts, max(shorts // _MAX_BLOCKS, 1))
    energy = np.add.reduceat(short_energy, starts)
    gains = np.add.reduceat(short_match, starts) / energy
    impairment = max(float(np.median(residuals)) / (_SHORTEST_BLOCK - 4 / 3), 0.0)
    power_gain = max(float(np.sum(np.abs(gains) ** 2 * energy - impairment) / energy.sum()), 0.0)

    # Other samples in the trial's place must not pass for noise, and so loosen every limit.
    max_noise = 2 * quiet_per_hz * width_hz + _MAX_DISTORTION * sync_gain * short_energy.mean() / _SHORTEST_BLOCK
    is_loud, gain = short_energy >= _LOUD * short_energy.mean(), np.sqrt(power_gain)
    noise = min(max(impairment, float(np.median(residuals[is_loud])) / _SHORTEST_BLOCK), max_noise)
    errors = np.sqrt(noise / 2 / energy)
    loudness = np.maximum(short_energy / np.median(short_energy[is_loud]), 1)
    whole = (
        abs(gain - np.sqrt(sync_gain)) <= _LEVEL_ERROR * np.sqrt(sync_gain) + np.sqrt(noise / 2 / energy.mean())
        and np.all(np.abs(np.abs(gains) - gain) <= _GAIN_STEP * gain + _STANDARD_ERRORS * errors)
        and np.all(
            residuals <= _NOISE_PEAK * _SHORTEST_BLOCK * noise * loudness + _GLITCH_SHARE * gain**2 * short_energy
        )
        and _keeps_phase(gains, errors / max(gain, 1e-30))
    )
    return Comparison(power_gain, bool(whole), impairment / width_hz)


def _keeps_phase(gains: Complexes, errors_rad: Reals) -> bool:
    """Whether the phase runs on with no jump.

    The signal is beside DC, so even one lost sample turns it. Phase noise does too, but everywhere alike.
    """
    steps = gains[2:] * gains[:-2].conj()
    steps = steps / (np.abs(steps) + 1e-30) / (errors_rad[2:] ** 2 + errors_rad[:-2] ** 2 + _PHASE_STEP_RAD**2)
    if not len(steps):
        return True
    # The carrier's own turn is taken from the steps nearby, each by its weight, so that silence has no say.
    # Where all of them are silent it is taken as none.
    jumps = np.abs(np.angle(steps * np.conj(ndimage.convolve1d(steps, _NEARBY, mode="mirror") + 1 / _PHASE_STEP_RAD)))
    uncertainties = np.hypot(errors_rad[2:], errors_rad[:-2])
    usual = np.median(jumps[uncertainties <= uncertainties.min() / _LOUD])
    return bool(np.all(jumps <= _PHASE_STEP_RAD + _STANDARD_ERRORS * np.maximum(uncertainties, 1.5 * usual)))


def has_blank(capture: Complexes) -> bool:
    """Whether part of a capture is exact silence.

    No fade takes away a receiver's own noise, so a stretch without any was never received.
    """
    changes = np.flatnonzero(capture[1:] != capture[:-1])
    return bool(np.diff(changes, prepend=-1, append=len(capture) - 1).max() > _LONGEST_CONSTANT)


class RepeatFinder:
    """A converter's noise never repeats, so samples that have been seen before came from a stale buffer."""

    def __init__(self) -> None:
        self._earlier = np.zeros(0, np.uint64)

    def finds_any(self, capture: Complexes) -> bool:
        """Whether samples repeat in this capture, or between it and the one before."""
        words = np.ascontiguousarray(capture).view(np.uint64)
        words = words ^ words >> np.uint64(29)
        count = max(len(words) - _FINGERPRINT, 0)
        # The samples themselves choose the places, so a copy has the same ones wherever it begins.
        keys = sum((words[lag:][:count] * _MIXERS[lag] for lag in range(4)), np.zeros(count, np.uint64))
        windows = words[
            np.flatnonzero(keys >> np.uint64(64 - _FINGERPRINT_BITS) == 1)[:, None] + np.arange(_FINGERPRINT)
        ]
        is_noisy = np.mean(windows[:, 1:] != windows[:, :-1], axis=1) > 0.5
        earlier, self._earlier = self._earlier, windows[is_noisy] @ _MIXERS
        return len(np.union1d(earlier, self._earlier)) < len(np.unique(earlier)) + len(self._earlier)
