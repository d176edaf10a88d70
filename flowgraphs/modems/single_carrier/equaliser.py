"""A turbo equaliser for unspread signals under delay spread.

Each pass estimates every symbol-spaced tap from the symbols as far as they are known, cancels what is known,
and removes the rest with a minimum-mean-square-error filter. Only pilots and preambles are known at first,
so a wrong decision cannot lead the taps astray as it does in a decision-feedback equaliser.

With the channel matrix H, its column h for the wanted symbol, and the other symbols' mean variance v, the filter is
w = (v H H* + N0 I)^-1 h (Tuechler, Singer and Koetter, IEEE Trans. Signal Processing 50, 2002).
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ....arrays import Complexes, Integers, Reals
from ....models.signal.frame import Frame
from ...dsp.decisions import soft_symbols
from ...dsp.gain_model import GainModel
from ...dsp.gain_smoother import smooth_every_symbol
from ...dsp.kernels import fast_kernel
from ...dsp.mixing import mixed
from ...dsp.mmse import apply_filters, cancel, design_filters, pad_for, uncertainty
from ...dsp.noise_level import mean_power
from ...dsp.sections import Arrays, in_sections
from ...sync.detection import preamble_noise
from ...sync.setup import Setup
from .channel_tracking import known_in, pilot_observations, stacked

f32 = np.float32

_PASSES = 5
"""At most. The first has only pilots to go by. Each later one gains less, and costs as much."""
_SETTLED = 0.25
"""Passes end once one moves the symbols' means by less than this share of their variance."""
_LONGEST_BLOCK, _BLOCK_CYCLES = 32, 0.06
"""One filter serves this many symbols, or as many as span this much of a Doppler cycle."""
_PULSE_TAPS = 2
"""An echo between two symbols spreads over about this many taps to each side."""
_FREQUENCY_UNCERTAINTY = 3e-4
"""In cycles per symbol: the carrier offset that may be left, which the taps must follow even at a standstill."""
_WEAKEST_TAP = 2e-4
"""Of the whole power. Estimating a weaker tap adds more noise than it removes."""
_MIN_WIDTH, _GREATEST_WIDTH = 1.2, 2.0
"""The taps' bandwidth in Dopplers. The spectrum's centre may be found anywhere within the Doppler spread."""
_AS_DESIGNED = 1.6
"""In Dopplers: the widest band that the gain's model picks, in its coarse steps, for fading that is as designed."""
_PILOT_BANDWIDTH = 0.45
"""In cycles from pilot to pilot: just inside the sampling theorem's half."""
_POWER_MEMORY = 0.2
"""A tap that one pass underrates keeps this much of its power, so that the next can still find it."""
_MAX_TAP_VALUES, _OVERLAP = 1 << 21, 4096
"""Frames whose taps would take more are equalised in sections, which overlap by more than the smoother's memory."""


def tap_lags(setup: Setup) -> Integers:
    """The lags of the equaliser's taps.

    Timing may have settled on any echo, so the others may lie to either side.
    """
    half_length = math.ceil(setup.max_delay) + _PULSE_TAPS
    return np.arange(-half_length, half_length + 1)


class _Equaliser:
    """The taps, the mean and variance of every symbol sent, and what those leave of the symbols received."""

    def __init__(self, setup: Setup, received: Complexes, section: slice) -> None:
        self._frame, self._lags = setup.frame, len(tap_lags(setup))
        antennas, count = len(received), section.stop - section.start
        self._block = int(min(max(_BLOCK_CYCLES / (setup.doppler + 1e-9), 4), _LONGEST_BLOCK))
        self._pad = pad = pad_for(self._lags)
        self._inside = slice(pad, pad + count)
        known, symbols, _ = known_in(setup.frame, received.shape[1])
        within = slice(*known.searchsorted([section.start, section.stop]))
        self._known, self._known_symbols = known[within] + (pad - section.start), symbols[within]
        self._received = np.zeros((antennas, count + 2 * pad), np.complex64)
        self._received[:, self._inside] = received[:, section]
        self._left = self._received.copy()
        self._taps = np.zeros((antennas, self._lags, count + 2 * pad), np.complex64)
        self.taps = self._taps[..., self._inside]
        # What was sent beyond either end is unknown.
        self._means, self._variances = np.zeros(count + 2 * pad, np.complex64), np.ones(count + 2 * pad, f32)
        self._means[self._known], self._variances[self._known] = self._known_symbols, 0

    def cancel(self) -> None:
        cancel(self._received, self._taps, self._means, self._pad, self._left)

    def uncertainty(self) -> tuple[Reals, Reals]:
        return uncertainty(self._taps, self._variances, self._pad)

    def uncertainty_before_taps(self, powers: Reals) -> Reals:
        return np.convolve(self._variances, powers.astype(f32), "same")[self._inside]

    def estimate_tap(self, lag: int, uncertainties: Reals, width: float, power: float) -> None:
        """Smooth one tap, given the others. `uncertainties` is the power that disturbs each antenna's each symbol."""
        means = self._means[self._pad + self._lags // 2 - lag :]
        for antenna, variance in enumerate(uncertainties):
            left, tap = self._left[antenna, self._inside], self.taps[antenna, lag]
            _replace_tap(left, tap, means, smooth_every_symbol(*_observe_tap(left, tap, means, variance), width, power))

    def noise(self, unknown: Reals, before: float) -> float:
        """What neither means nor variances explain, leaning on the symbols that are best known."""
        return max(_excess(self._left, self._pad, unknown, before), 0.1 * before, 1e-5)

    def detect(self, noise: float) -> tuple[Complexes, Complexes]:
        """Each symbol as the others' beliefs and the samples show it, and its gain."""
        filters = design_filters(self._taps, self._variances, self._pad, self._block, noise)
        return apply_filters(filters, self._left, self._taps, self._means, self._pad, self._block)

    def believe(self, symbols: Complexes, gains: Complexes) -> bool:
        """Gives whether the beliefs have settled."""
        means, powers = soft_symbols(symbols, gains, self._frame.modulation.table, 1.0)
        known = self._known - self._pad
        means[known], powers[known] = self._known_symbols, 0
        moved, variance = _keep_moments(means, powers, self._means[self._inside], self._variances[self._inside])
        self.cancel()
        return moved <= _SETTLED * variance


def _in_sections(setup: Setup, received: Complexes, work: Callable[[slice], Arrays]) -> tuple[Complexes, Complexes]:
    longest = max(_MAX_TAP_VALUES // (len(received) * len(tap_lags(setup))), 4 * _OVERLAP)
    symbols, gains = in_sections(received.shape[1], longest, _OVERLAP, work)
    return symbols, gains


def equalise_with_true_taps(
    setup: Setup, received: Complexes, taps: Callable[[slice], Complexes], noise: float
) -> tuple[Complexes, Complexes]:
    """Equalise, given the channel's true taps.

    `received` is by antenna and symbol. `taps` gives those of some symbols, by antenna, lag and symbol.
    """

    def work(section: slice) -> Arrays:
        equaliser = _Equaliser(setup, received, section)
        equaliser.taps[:] = taps(section)
        equaliser.cancel()
        for _ in range(_PASSES - 1):
            equaliser.believe(*equaliser.detect(float(noise)))
        return equaliser.detect(float(noise))

    return _in_sections(setup, received, work)


def equalise(setup: Setup, received: Complexes) -> tuple[Complexes, Complexes]:
    """Estimate the channel and equalise, giving symbols and their gains, scaled so that what disturbs them has a power
    of 1.
    """
    levels = [mean_power(row) for row in received]
    scale = math.sqrt(len(levels) / sum(levels))
    powers = _tap_powers(setup.frame, received, tap_lags(setup)[-1], scale)
    centre, width, noise = _doppler_band(
        setup, received[levels.index(max(levels))], tap_lags(setup)[powers.argmax()], scale
    )
    received = stacked([mixed(row, -centre, 0, scale) for row in received])
    # Echoes are all that disturbs a preamble beyond noise, so they are no stronger than that disturbance.
    echoes = np.arange(len(powers)) != powers.argmax()
    powers[echoes] *= min(1, 2 * noise / powers[echoes].sum())
    powers[~echoes] = max(1 - powers[echoes].sum(), powers.max())
    return _in_sections(setup, received, lambda part: _iterate(_Equaliser(setup, received, part), powers, width, noise))


def _doppler_band(setup: Setup, received: Complexes, lag: int, scale: float) -> tuple[float, float, float]:
    """Find, from the strongest tap, the centre and width of every tap's spectrum, and what disturbs its preambles."""
    frame, strongest = setup.frame, np.concatenate([received[lag:], received[:lag]])
    strongest *= f32(scale)
    noise = preamble_noise(frame, strongest.reshape(-1, frame.length)[:, : len(frame.preamble)])
    band = GainModel(pilot_observations(frame, strongest), frame.pilot_spacing, noise)
    # Echoes on the pilots pass for scatter, with a centre of its own. The true one is within a Doppler of the peak.
    centre = min(max(band.centre, band.ray_frequency - setup.doppler), band.ray_frequency + setup.doppler)
    dopplers = _GREATEST_WIDTH if band.width > _AS_DESIGNED * setup.doppler else _MIN_WIDTH
    widest = min(dopplers * setup.doppler + _FREQUENCY_UNCERTAINTY, _PILOT_BANDWIDTH / frame.pilot_spacing)
    return centre, min(max(band.width, _MIN_WIDTH * setup.doppler), widest), noise


def _iterate(equaliser: _Equaliser, powers: Reals, width: float, noise: float) -> tuple[Complexes, Complexes]:
    uncertainties = np.array([equaliser.uncertainty_before_taps(powers) + f32(noise / 4)] * len(equaliser.taps))
    for passes_left in reversed(range(_PASSES)):
        for lag, power in sorted(enumerate(powers.tolist()), key=lambda each: -each[1]):
            if power > _WEAKEST_TAP:
                equaliser.estimate_tap(lag, uncertainties, width, power)
        unknown, strengths = equaliser.uncertainty()
        noise = equaliser.noise(unknown, noise)
        equalised = equaliser.detect(noise)
        if not passes_left or equaliser.believe(*equalised):
            break
        powers, uncertainties = _POWER_MEMORY * powers + strengths, equaliser.uncertainty()[0] + f32(noise)
    return equalised


def _tap_powers(frame: Frame, received: Complexes, half_length: int, scale: float) -> Reals:
    """Each tap's mean power, by least squares on the part of each preamble that no payload reaches."""
    inside, inverse = _preamble_inverse(frame, half_length)
    fits = received.reshape(-1, frame.length).take(inside, axis=1, mode="clip") @ inverse * scale
    return (fits.real**2 + fits.imag**2).sum(axis=0) / len(fits) + _WEAKEST_TAP


@lru_cache(maxsize=8)
def _preamble_inverse(frame: Frame, half_length: int) -> tuple[Integers, Complexes]:
    inside = np.arange(half_length, max(len(frame.preamble) - half_length, half_length + 1))
    design = np.pad(frame.preamble, (0, 2 * half_length + 1))[
        inside[:, None] - np.arange(-half_length, half_length + 1)
    ]
    return inside, np.linalg.solve(design.conj().T @ design + 0.1 * np.eye(2 * half_length + 1), design.conj().T).T


@fast_kernel
def _observe_tap(left: Complexes, tap: Complexes, means: Complexes, variance: Reals) -> tuple[Complexes, Reals]:
    """What is left with this tap's part put back, as matched observations of the tap and their weights."""
    matched, weights = np.empty(len(left), np.complex64), np.empty(len(left), f32)
    for n in range(len(left)):
        reliability, power = f32(1) / variance[n], means[n].real ** 2 + means[n].imag ** 2
        value = left[n] * means[n].conjugate()
        matched[n] = complex(
            (value.real + tap[n].real * power) * reliability, (value.imag + tap[n].imag * power) * reliability
        )
        weights[n] = power * reliability + f32(1e-9)
    return matched, weights


@fast_kernel
def _replace_tap(left: Complexes, tap: Complexes, means: Complexes, new: Complexes) -> None:
    for n in range(len(left)):
        left[n] += (tap[n] - new[n]) * means[n]
        tap[n] = new[n]


@fast_kernel
def _excess(left: Complexes, pad: int, unknown: Reals, noise: float) -> float:
    total = weights = 0.0
    for antenna in range(len(left)):
        rest, expected = left[antenna, pad:], unknown[antenna]
        for n in range(len(expected)):
            weight = (f32(noise) / (expected[n] + f32(noise))) ** 2
            total, weights = total + weight * (rest[n].real ** 2 + rest[n].imag ** 2 - expected[n]), weights + weight
    return total / weights


@fast_kernel
def _keep_moments(means: Complexes, powers: Reals, kept_means: Complexes, variances: Reals) -> tuple[float, float]:
    """Gives the sums of the means' squared changes, and of the variances."""
    moved = variance = f32(0)
    for n in range(len(means)):
        change = means[n] - kept_means[n]
        kept_means[n], variances[n] = means[n], max(powers[n] - means[n].real ** 2 - means[n].imag ** 2, f32(0))
        moved, variance = moved + change.real**2 + change.imag**2, variance + variances[n]
    return moved, variance
