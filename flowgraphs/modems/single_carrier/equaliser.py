"""A turbo equaliser for unspread signals under delay spread.

Each pass estimates every symbol-spaced tap from the symbols as far as they are known, cancels what is known,
and removes the rest with a minimum-mean-square-error filter. Only pilots and preambles are known at first,
so a wrong decision cannot lead the taps astray as it does in a decision-feedback equaliser.

With the channel matrix H, its column h for the wanted symbol, and the other symbols' mean variance v, the filter is
w = (v H H* + N0 I)^-1 h (Tuechler, Singer and Koetter, IEEE Trans. Signal Processing 50, 2002).
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....arrays import Complexes, Integers, Reals
from ....models.modems.single_carrier.frame import Frame
from ...dsp.decisions import soft_symbols
from ...dsp.gain_model import GainModel
from ...dsp.gain_smoother import Observations, smooth
from ...dsp.mixing import mixed
from .channel_tracking import pilot_observations
from .detection import preamble_noise
from .setup import Setup

_PASSES = 5
"""The first has only pilots to go by. Each later one gains less, and costs as much."""
_LONGEST_BLOCK, _BLOCK_CYCLES = 32, 0.06
"""One filter serves this many symbols, or as many as span this much of a Doppler cycle."""
_PULSE_TAPS = 2
"""An echo between two symbols spreads over about this many taps to each side."""
_FILTER_MARGIN = 2
"""The filter is this much longer than the channel at each end, as an inverse is longer than its filter."""
_FREQUENCY_DOUBT = 3e-4
"""In cycles per symbol: the carrier offset that may be left, which the taps must follow even at a standstill."""
_WEAKEST_TAP = 2e-4
"""Of the whole power. Estimating a weaker tap adds more noise than it removes."""
_LEAST_WIDTH, _GREATEST_WIDTH = 1.2, 2.0
"""The taps' bandwidth in Dopplers. The spectrum's centre may be found anywhere within the Doppler spread."""
_PILOT_BANDWIDTH = 0.45
"""In cycles from pilot to pilot: just inside the sampling theorem's half."""
_POWER_MEMORY = 0.2
"""A tap that one pass underrates keeps this much of its power, so that the next can still find it."""


def tap_lags(setup: Setup) -> Integers:
    """Timing may have settled on any echo, so the others may lie to either side."""
    reach = math.ceil(setup.longest_echo) + _PULSE_TAPS
    return np.arange(-reach, reach + 1)


class _Beliefs:
    """The mean and variance of every symbol sent."""

    def __init__(self, frame: Frame, count: int, lags: Integers) -> None:
        self._frame, self._lags = frame, lags
        self._known = (np.arange(0, count, frame.length)[:, None] + frame.known_positions).ravel()
        self._set(np.zeros(count, np.complex64), np.ones(count, np.float32))

    def update(self, symbols: Complexes, gains: Complexes) -> None:
        means, powers = soft_symbols(symbols, gains, self._frame.modulation.table, 1.0)
        self._set(means, np.maximum(powers - np.abs(means) ** 2, 0))

    def _set(self, means: Complexes, variances: Reals) -> None:
        means[self._known] = np.tile(self._frame.known_symbols, len(means) // self._frame.length)
        variances[self._known] = 0
        self.means, self.variances = means, variances
        reach, count = self._lags[-1], len(means)
        # Row j of each is what tap j meets. What was sent beyond either end is unknown.
        self.lagged_means = sliding_window_view(np.pad(means, reach), count)[::-1]
        self.lagged_variances = sliding_window_view(np.pad(variances, reach, constant_values=1), count)[::-1]


def equalise_with_true_taps(
    setup: Setup, received: Complexes, taps: Complexes, noise: float
) -> tuple[Complexes, Complexes]:
    """`received` is by antenna and symbol, and `taps` by antenna, lag and symbol."""
    beliefs = _Beliefs(setup.frame, received.shape[1], tap_lags(setup))
    for _ in range(_PASSES):
        equalised = _detect(setup, received - np.sum(taps * beliefs.lagged_means, axis=1), taps, beliefs, noise)
        beliefs.update(*equalised)
    return equalised


def equalise(setup: Setup, received: Complexes) -> tuple[Complexes, Complexes]:
    """Symbols and their gains, scaled so that what disturbs them has a power of 1."""
    frame, lags, count = setup.frame, tap_lags(setup), received.shape[1]
    received = received / np.sqrt(np.mean(np.abs(received) ** 2))
    powers = _tap_powers(frame, received, lags)
    strongest = np.roll(received[np.argmax(np.sum(np.abs(received) ** 2, axis=1))], -lags[np.argmax(powers)])
    noise = preamble_noise(frame, strongest.reshape(-1, frame.length)[:, : len(frame.preamble)])
    band = GainModel(pilot_observations(frame, strongest), frame.pilot_spacing, noise)
    # Echoes on the pilots pass for scatter, with a centre of its own. The true one is within a Doppler of the peak.
    centre = float(np.clip(band.centre, band.ray_frequency - setup.doppler, band.ray_frequency + setup.doppler))
    received = np.array([mixed(row, -centre) for row in received])
    widest = min(_GREATEST_WIDTH * setup.doppler + _FREQUENCY_DOUBT, _PILOT_BANDWIDTH / frame.pilot_spacing)
    width = min(max(band.width, _LEAST_WIDTH * setup.doppler), widest)

    beliefs, everywhere = _Beliefs(frame, count, lags), np.arange(count)
    taps, left = np.zeros((len(received), len(lags), count), np.complex64), received.copy()
    # Echoes are all that disturbs a preamble beyond noise, so they are no stronger than that disturbance.
    echoes = np.arange(len(lags)) != np.argmax(powers)
    powers[echoes] *= min(1, 2 * noise / powers[echoes].sum())
    powers[~echoes] = max(1 - powers[echoes].sum(), powers.max())
    doubt = np.tile(powers @ beliefs.lagged_variances + noise / 4, (len(received), 1)).astype(np.float32)
    for _ in range(_PASSES):
        for j in np.argsort(-powers)[: np.count_nonzero(powers > _WEAKEST_TAP)]:
            means = beliefs.lagged_means[j]
            for antenna, gain in enumerate(taps[:, j]):
                left[antenna] += gain * means
                weights = (means.real**2 + means.imag**2) / doubt[antenna] + np.float32(1e-9)
                seen = Observations(everywhere, left[antenna] * means.conj() / doubt[antenna], weights)
                gain[:] = smooth(seen, width, powers[j]).gains(count)
                left[antenna] -= gain * means
        strengths = taps.real**2 + taps.imag**2
        unknown = np.sum(strengths * beliefs.lagged_variances, axis=1)
        unexplained = np.abs(left) ** 2
        noise = max(float(np.average(unexplained - unknown, weights=1 / (unknown + noise) ** 2)), 0.1 * noise, 1e-5)
        equalised = _detect(setup, left, taps, beliefs, noise)
        beliefs.update(*equalised)

        powers = _POWER_MEMORY * powers + np.mean(strengths, axis=(0, 2))
        left = received - np.sum(taps * beliefs.lagged_means, axis=1)
        doubt = np.sum(strengths * beliefs.lagged_variances, axis=1) + np.float32(noise)
    return equalised


def _tap_powers(frame: Frame, received: Complexes, lags: Integers) -> Reals:
    """Each tap's mean power, by least squares on the part of each preamble that no payload reaches."""
    reach, preamble = lags[-1], frame.preamble
    inside = np.arange(reach, max(len(preamble) - reach, reach + 1))
    design = np.pad(preamble, (0, 2 * reach + 1))[inside[:, None] - lags]
    rows = received.reshape(-1, frame.length).take(inside, axis=1, mode="clip")
    fits = np.linalg.solve(design.conj().T @ design + 0.1 * np.eye(len(lags)), design.conj().T @ rows.T)
    return np.mean(np.abs(fits) ** 2, axis=1) + _WEAKEST_TAP


def _detect(
    setup: Setup, left: Complexes, taps: Complexes, beliefs: _Beliefs, noise: float
) -> tuple[Complexes, Complexes]:
    """Each symbol as the others' beliefs and the samples show it. `left` has every belief already cancelled."""
    antennas, lags, count = taps.shape
    block = int(min(max(_BLOCK_CYCLES / (setup.doppler + 1e-9), 4), _LONGEST_BLOCK))
    starts, reach = np.arange(0, count, block), lags // 2 + _FILTER_MARGIN
    window = 2 * reach + 1
    centres = taps[:, :, np.minimum(starts + block // 2, count - 1)].transpose(2, 0, 1)
    channel = np.zeros((len(starts), antennas, window, window + lags - 1), np.complex64)
    for row in range(window):
        channel[:, :, row, row : row + lags] = centres[:, :, ::-1]
    channel = channel.reshape(len(starts), antennas * window, -1).astype(complex)
    own = channel[:, :, channel.shape[2] // 2]

    variance = np.add.reduceat(np.convolve(beliefs.variances, np.ones(lags) / lags, "same"), starts) / block
    covariance = variance[:, None, None] * (channel @ channel.conj().transpose(0, 2, 1))
    filters = np.linalg.solve(covariance + noise * np.eye(antennas * window), own[..., None])[..., 0].conj()
    response = np.maximum(np.sum(filters * own, axis=1).real, 1e-12)
    filters /= np.sqrt(response * np.maximum(1 - variance * response, 1e-7))[:, None]
    filters = filters.reshape(len(starts), antennas, window).astype(np.complex64)

    spare = len(starts) * block - count
    windows = sliding_window_view(np.pad(left, ((0, 0), (reach, reach + spare))), window, axis=1)
    filtered = np.einsum("absw,baw->bs", windows.reshape(antennas, len(starts), block, window), filters)
    # The taps move within a block, so each symbol's own gain through the filter is worked out for it.
    padded = np.pad(taps, ((0, 0), (0, 0), (lags // 2, lags // 2 + spare)), mode="edge")
    met = np.stack([padded[:, j, j : j + count + spare] for j in range(lags)], axis=2)
    middle = filters[:, :, _FILTER_MARGIN : _FILTER_MARGIN + lags]
    gains = np.einsum("absj,baj->bs", met.reshape(antennas, len(starts), block, lags), middle).ravel()[:count]
    return filtered.ravel()[:count] + gains * beliefs.means, gains
