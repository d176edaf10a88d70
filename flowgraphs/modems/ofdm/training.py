"""Finding an OFDM preamble in samples at 20 MS/s, and what it says of timing, carrier and channel."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ....arrays import Complexes, Integers, Reals
from ....models.modems.ofdm import frames as ofdm
from ....models.modems.ofdm.modem import CAPTURE_RANGE_HZ

BLOCK = 1024
"""The samples that one search is given."""
_SIDELOBES = 200
"""The preamble repeats, so it also matches in part up to this many samples early."""
SEARCHED = BLOCK - ofdm.PREAMBLE - _SIDELOBES
LONG_START = 192

_OFFSETS = np.arange(-2, 3) / (2 * ofdm.FFT)
"""Half a subcarrier apart, so that the nearest loses under 1 dB."""
_LIKELY = 10.0
"""What the long training alone must give, to be worth a closer look."""
_MAX_CANDIDATES = 24


@cache
def _templates() -> tuple[Complexes, Complexes, Reals]:
    """The preamble's conjugate; the spectra of the long symbol's matched filters; and the offsets that are tried."""
    preamble = ofdm.waveform(np.zeros((1, 1, len(ofdm.CARRIERS)), np.complex64))[0, 1 : ofdm.PREAMBLE + 1]
    shifted = preamble[LONG_START:][: ofdm.FFT] * np.exp(2j * np.pi * _OFFSETS[:, None] * np.arange(ofdm.FFT))
    steps = np.arange(-36, 37) / 36 * 1.05 * CAPTURE_RANGE_HZ / ofdm.SAMPLE_RATE_HZ
    bank = preamble.conj()[:, None] * np.exp(-2j * np.pi * np.arange(ofdm.PREAMBLE)[:, None] * steps)
    return bank.astype(np.complex64), fft.fft(shifted, BLOCK).conj().astype(np.complex64), steps


def find_preamble(block: Complexes) -> tuple[int, float] | None:
    """Where the first frame starts, by its strongest path, and its carrier offset in cycles per sample.

    The two long training symbols pick candidates. The statistic is then |r . p|^2 / |r|^2 at the best offset, for the
    whole preamble p, which is exponential with a mean of 1 in AWGN.
    """
    bank, filters, steps = _templates()
    count, energy = BLOCK - ofdm.PREAMBLE, np.append(0, np.cumsum(np.abs(block) ** 2, dtype=float))
    floor = 1e-7 * energy[-1] + 1e-300
    match = np.abs(fft.ifft(fft.fft(block) * filters))[:, LONG_START:]
    pairs = np.max(match[:, :count] + match[:, ofdm.FFT : ofdm.FFT + count], axis=0).astype(float) ** 2
    likeness = pairs / (energy[ofdm.PREAMBLE :][:count] - energy[LONG_START:][:count] + floor)
    starts = np.argsort(-likeness)[:_MAX_CANDIDATES]
    starts = np.sort(starts[likeness[starts] > _LIKELY])
    fits = np.abs(sliding_window_view(block, ofdm.PREAMBLE)[starts] @ bank).astype(float)
    statistics = fits.max(axis=1) ** 2 / (energy[starts + ofdm.PREAMBLE] - energy[starts] + floor)
    passed = starts[statistics > ofdm.CERTAIN]
    if not len(passed) or passed[0] >= SEARCHED:
        return None
    best = int(np.argmax(statistics * (starts < passed[0] + _SIDELOBES)))
    return int(starts[best]), float(steps[np.argmax(fits[best])])


TRAINING_WINDOWS = np.array([32, 96, LONG_START, LONG_START + ofdm.FFT])
"""Where the FFT is taken: twice in the short training, and twice in the long."""

_SPANS = (0, 1, 2, 4, 8, 12, 18, 28)
"""How many samples the paths might be spread over."""
_FINE = 16
_DELAYS = np.fft.fftfreq(ofdm.FFT * _FINE, 1 / ofdm.FFT)
_TAPER = np.cos(np.pi * ofdm.CARRIERS / 56) ** 2
_FAINTEST_PATH, _FAINTEST_MODE, _MIN_NOISE = 2e-3, 1e-5, 1e-4
"""Shares of the signal's power: above the taper's sidelobes; not worth following; and as clean as any model fits."""


@dataclass(frozen=True)
class ChannelEstimate:
    """The gains of the subcarriers, as `modes` @ `weights`. Powers are relative to `scale` squared."""

    scale: float
    modes: Complexes
    powers: Reals
    """The variance of each mode's weight, before the preamble was seen."""
    weights: Complexes
    noise: float

    @property
    def gains(self) -> Complexes:
        return self.scale * (self.modes @ self.weights)


def spectra(samples: Complexes, windows: Integers) -> Complexes:
    """A row of subcarriers for each window. Noise keeps its power."""
    return fft.fft(samples[windows[:, None] + np.arange(ofdm.FFT)], norm="ortho")[:, ofdm.CARRIERS]


def _profile(gains: Complexes) -> Reals:
    """The delay profile: the power at each of `_DELAYS`."""
    spectrum = np.zeros(len(_DELAYS), np.complex128)
    spectrum[ofdm.CARRIERS] = gains
    return np.abs(fft.ifft(spectrum)) ** 2


@cache
def _long_training() -> Complexes:
    return ofdm.waveform(np.zeros((1, 1, len(ofdm.CARRIERS)), np.complex64))[
        0, 1 + ofdm.PREAMBLE // 2 : 1 + ofdm.PREAMBLE
    ]


def window_lead(training: Complexes, around: Complexes, preferred: float) -> int:
    """By how many samples to take the FFT earlier than for these rows, to keep the paths within the guard.

    Where that leaves a choice, the strongest path is put `preferred` samples into it. The rows give each delay only
    to within 64 samples. The long training's edges settle which it is, in `around`, which starts 64 earlier.
    """
    profile = _profile(_TAPER * ofdm.LONG_TRAINING * (training[2] + training[3]))[::_FINE]
    # The median of noise is 0.69 of its mean.
    paths = profile * (profile > max(9 * np.median(profile), _FAINTEST_PATH * profile.max()))
    matches = np.abs(
        np.correlate(around[ofdm.PREAMBLE // 2 :][: ofdm.PREAMBLE // 2 + 3 * ofdm.FFT - 1], _long_training())
    )
    # The taper makes a path wider than its match is.
    matches = sliding_window_view(np.pad(matches, 3), 7).max(axis=1).reshape(3, ofdm.FFT)
    delays, leads = np.arange(ofdm.FFT) + ofdm.FFT * (np.argmax(matches, axis=0) - 1), np.arange(-ofdm.FFT, ofdm.FFT)
    kept = paths @ ofdm.share_in_window(delays[:, None] + leads) ** 2 / (profile.max() + 1e-300)
    return int(leads[np.argmax(kept - 1e-6 * (delays[np.argmax(profile)] + leads - preferred) ** 2)])


@cache
def _priors() -> tuple[Complexes, Reals]:
    """The priors of the channel's estimate.

    For paths spread evenly over each span, at each place about zero: the channel's eigenvectors and their powers.
    """
    modes, powers = [], []
    for span in (*_SPANS, ofdm.FFT):
        values, vectors = np.linalg.eigh(np.sinc((ofdm.CARRIERS[:, None] - ofdm.CARRIERS) * span / ofdm.FFT))
        for middle in span * np.linspace(-0.4, 0.4, 5) if 1 < span < ofdm.FFT else [0]:
            modes.append((vectors * np.exp(-2j * np.pi * ofdm.CARRIERS * middle / ofdm.FFT)[:, None]).conj().T)
            powers.append(np.maximum(values, 0))
    return np.array(modes, np.complex64), np.array(powers)


def estimate_channel(training: Complexes) -> ChannelEstimate:
    """The least-mean-square estimate in the channel's eigenvectors (Edfors et al., IEEE Trans. Commun. 46, 1998).

    The delay profile that it assumes is the one under which the long training symbols are likeliest.
    """
    raw = ofdm.LONG_TRAINING * (training[2] + training[3]) / 2
    scale = float(np.sqrt(np.mean(np.abs(raw) ** 2))) + 1e-30
    raw, differences = raw / scale, (training[::2] - training[1::2]).astype(complex) / scale
    # The short training is left out if a radio's gain control was still settling in it.
    short, long = np.mean(np.abs(differences) ** 2, axis=1) / 2
    noise = float((short + long) / 2 if short < 1.6 * long else long) + _MIN_NOISE
    profile = _profile(raw)
    peak = int(np.argmax(profile))
    before, at, after = profile.take(np.arange(peak - 1, peak + 2), mode="wrap")
    delay = _DELAYS[peak] + (after - before) / (2 * (2 * at - before - after) + 1e-30) / _FINE
    centring = np.exp(2j * np.pi * ofdm.CARRIERS * delay / ofdm.FFT)
    projections, shapes = _priors()
    seen, powers = projections @ (raw * centring).astype(np.complex64), shapes * max(1 - noise / 2, 0.1)
    best = np.argmin(np.sum(np.abs(seen) ** 2 / (powers + noise / 2) + np.log(powers + noise / 2), axis=1))
    kept = powers[best] > _FAINTEST_MODE * len(ofdm.CARRIERS)
    modes, power = (projections[best, kept] * centring).conj().T, powers[best, kept]
    return ChannelEstimate(
        scale, np.ascontiguousarray(modes), power, seen[best, kept] * power / (power + noise / 2), noise
    )


@cache
def _guard_prior() -> tuple[Complexes, Reals]:
    powers, vectors = np.linalg.eigh(np.sinc((ofdm.CARRIERS[:, None] - ofdm.CARRIERS) * ofdm.GUARD / ofdm.FFT))
    kept = powers > _FAINTEST_MODE * len(ofdm.CARRIERS)
    return vectors[:, kept] * np.exp(-1j * np.pi * ofdm.CARRIERS * ofdm.GUARD / ofdm.FFT)[:, None], powers[kept]


def widened(channel: ChannelEstimate) -> ChannelEstimate:
    """Widen a channel's estimate to allow for paths anywhere in the guard, as one that was in a fade may come out of
    it.
    """
    modes, powers = _guard_prior()
    weights = modes.conj().T @ (channel.modes @ channel.weights)
    return replace(channel, modes=np.ascontiguousarray(modes), powers=powers, weights=weights)


def frequency_error(training: Complexes, gains: Complexes) -> float:
    """The carrier offset that is left, in cycles per sample: the weighted slope of the phases of the four windows."""
    fits = np.sum(training * np.conj(gains * np.repeat([ofdm.SHORT_TRAINING, ofdm.LONG_TRAINING], 2, axis=0)), axis=1)
    phases, weights = np.angle(fits * np.conj(fits[2] + fits[3])), np.abs(fits) + 1e-300
    times = TRAINING_WINDOWS - weights @ TRAINING_WINDOWS / weights.sum()
    return float((weights * times) @ phases / ((weights * times) @ times) / (2 * np.pi))


def preferred_lead(mean_delay: float, longest_delay: float) -> float:
    """Where in the guard the strongest path should stand, to leave equal room on both sides of the design's paths."""
    return max((ofdm.GUARD - longest_delay) / 2, 1) + min(mean_delay, ofdm.GUARD / 2) - (longest_delay == 0)
