"""Draws of a channel with multipath, as the receiver's timing or rake fingers sample it."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ....arrays import Complexes, Integers, Reals
from ...propagation.doppler import DOPPLER_SPECTRA
from ...propagation.fading import Fading
from ...signal.pulse import raised_cosine
from ...theory.coded import Hops
from ...theory.draws import faded_draws, gaussians, square_root

_DRAWS, _MAX_VALUES = 4200, 1_500_000
_INSTANTS, _PLACES = 8, 4
"""A trial's timing is taken from this many preambles, and a symbol may lie at this many places among them."""
_PULSE_CHIPS, _FAINTEST_LAG = 12, 4e-3
_TIMING_STEP, _TIMING_RANGE = 1 / 48, 0.75
"""In chips: how finely timings are tried, and how far from a path."""


@dataclass(frozen=True)
class Sampling:
    """How a receiver samples a channel. A rake reads on every path; any other ideal receiver, at the mean delay."""

    fading: Fading
    symbol_rate_hz: float
    rolloff: float
    code: tuple[int, ...] = (1,)
    antennas: int = 1
    rakes: bool = False
    trial_s: float | None = None
    """Set if timing, or the mixing of fingers, follows the delay profile that a trial this long shows."""
    hops: Hops | None = None

    @cached_property
    def lateness(self) -> Reals:
        """The delay of each path after the mean delay, in chips."""
        delays_s = np.array([tap.delay_s for tap in self.fading.taps]) - self.fading.mean_delay_s
        return delays_s * self.symbol_rate_hz * len(self.code)

    @cached_property
    def overlap(self) -> Reals:
        return raised_cosine(self.lateness[:, None] - self.lateness, self.rolloff)

    def pulse(self, chips: Reals) -> Reals:
        """One symbol after the matched filter and despreader, so many chips from its peak."""
        if len(self.code) == 1:
            return raised_cosine(chips, self.rolloff)
        size = len(self.code)
        sidelobes = np.pad(np.correlate(self.code, self.code, "full") / size, 1)
        near = np.round(chips)[..., None] + np.arange(-_PULSE_CHIPS, _PULSE_CHIPS + 1)
        weights = sidelobes.take(near.astype(int) + size, mode="clip")
        return np.sum(weights * raised_cosine(chips[..., None] - near, self.rolloff), axis=-1)


@dataclass(frozen=True)
class Sampled:
    """Draws of a channel, as a receiver samples them.

    The first axis of each array is the draw, unless another is named.
    """

    chances: Reals
    paths: Complexes
    """By antenna and path."""
    earlier: Complexes
    """The same a symbol before, for a receiver tuned to the centre of the Doppler spectrum."""
    covariance: Complexes
    """Of the paths over the trial, for one antenna."""
    places: Reals
    """Every delay that a finger may have, in chips."""
    lags: Integers
    responses: Reals
    """By place, path and lag: what a symbol sent that much earlier leaves."""
    fingers: Integers
    """The place of each."""

    def taps(self, paths: Complexes) -> Complexes:
        """The channel's taps, by draw, antenna, finger and lag."""
        seen = paths.astype(np.complex64)
        if self.fingers.shape[1] > 1:
            return np.tensordot(seen, self.responses.astype(np.complex64), (2, 1))
        return (seen @ self.responses[self.fingers[:, 0]].astype(np.complex64))[:, :, None]


@lru_cache(maxsize=2)
def sampled(sampling: Sampling) -> Sampled:
    """Draw the channel, and sample each draw as the receiver's timing or rake fingers would."""
    fading, antennas = sampling.fading, sampling.antennas
    direct, spread = np.sqrt([(tap.direct_power, tap.scattered_power) for tap in fading.taps]).T
    places = _places(sampling)
    lags, responses = _responses(sampling, places)
    peaks = responses[..., np.flatnonzero(lags == 0)[0]]
    usual = peaks[np.argmax(peaks**2 @ (direct**2 + spread**2))]
    # Errors come when all the paths fade together, or their sum, or what is read at the usual timing.
    projections = [
        square_root(sampling.overlap + 0j).conj().T,
        *([] if sampling.rakes else [np.ones(len(usual)), usual]),
    ]
    count = min(
        _DRAWS, max(_MAX_VALUES // (antennas * len(lags) * (len(places) if sampling.rakes else 1)), _DRAWS // 4)
    )
    paths, chances = faded_draws(
        np.tile(direct, antennas) + 0j,
        np.diag(np.tile(spread, antennas)) + 0j,
        count,
        [np.kron(np.eye(antennas), np.atleast_2d(view)) for view in projections],
    )
    paths, random = paths.reshape(len(paths), antennas, -1), np.random.default_rng(1)
    before_s = np.array([-1 / sampling.symbol_rate_hz])
    earlier = _moved(fading, paths, before_s, random)[..., 0] * np.exp(-2j * np.pi * fading.mean_doppler_hz * before_s)
    if sampling.trial_s is None:
        covariance = np.broadcast_to(np.diag(direct**2 + spread**2), (len(paths), len(direct), len(direct))) + 0j
    else:
        covariance = _over_trial(sampling, paths, random)
    if sampling.trial_s is None or sampling.rakes:
        fingers = np.broadcast_to(np.arange(len(places)), (len(paths), len(places)))
    else:
        # Timing settles on the peak of the trial's delay profile.
        products = (peaks[:, :, None] * peaks[:, None]).reshape(len(places), -1)
        fingers = np.argmax(covariance.real.reshape(len(paths), -1) @ products.T, axis=1)[:, None]
    return Sampled(chances, paths, earlier, covariance, places, lags, responses, fingers)


def _places(sampling: Sampling) -> Reals:
    if sampling.trial_s is None or sampling.rakes:
        return sampling.lateness if sampling.rakes else np.zeros(1)
    step = _TIMING_STEP * (1 + len(sampling.lateness) // 12)
    half_length = round(_TIMING_RANGE / step)
    return step * np.unique(np.round(sampling.lateness / step)[:, None] + np.arange(-half_length, half_length + 1))


def _responses(sampling: Sampling, places: Reals) -> tuple[Integers, Reals]:
    size, apart = len(sampling.code), places[:, None] - sampling.lateness
    half_length = math.ceil(_PULSE_CHIPS / size) + 1
    lags = np.union1d(
        np.unique(np.round(-apart / size))[:, None] + np.arange(-half_length, half_length + 1), [0]
    ).astype(int)
    # Only lags near a path's own are worked out.
    chips = apart[..., None] + size * lags
    responses, near = np.zeros(chips.shape), np.abs(chips) < size + _PULSE_CHIPS
    responses[near] = sampling.pulse(chips[near])
    kept = (np.abs(responses).max(axis=(0, 1)) > _FAINTEST_LAG * min(np.ptp(sampling.lateness), 1)) | (lags == 0)
    return lags[kept], responses[..., kept]


def _moved(fading: Fading, paths: Complexes, lags_s: Reals, random: np.random.Generator) -> Complexes:
    """The paths at other times, along a new last axis, given what they are now."""
    cycles, moved = fading.doppler_hz * lags_s, []
    for tap, now in zip(fading.taps, np.moveaxis(paths, -1, 0), strict=True):
        correlation, direct = DOPPLER_SPECTRA[tap.spectrum].correlation, math.sqrt(tap.direct_power)
        kept = correlation(cycles)
        root = square_root(
            correlation(cycles[:, None] - cycles) - np.outer(kept, kept.conj()) + 1e-15 * np.eye(len(kept))
        )
        fresh = (gaussians(random, now.size, root.shape[1]) @ root.T).reshape(*now.shape, -1)
        ray = direct * np.exp(2j * np.pi * tap.direct_doppler * cycles)
        moved.append(ray + (now - direct)[..., None] * kept + math.sqrt(tap.scattered_power) * fresh)
    return np.stack(moved, axis=-2)


def _over_trial(sampling: Sampling, paths: Complexes, random: np.random.Generator) -> Complexes:
    """The covariance of the paths over a trial's preambles: at every antenna for a rake, or else at the loudest."""
    assert sampling.trial_s is not None
    fading, hops = sampling.fading, sampling.hops
    seen = np.empty((*paths.shape, _INSTANTS), complex)
    for place in range(_PLACES):
        lags_s = (np.arange(_INSTANTS) / _INSTANTS - (place + 0.5) / _PLACES) * sampling.trial_s
        seen[place::_PLACES] = _moved(fading, paths[place::_PLACES], lags_s, random)
    if hops:
        tuned_hz = random.permuted(np.tile(hops.offsets_hz, (len(paths), 1)), axis=1)
        apart_hz = tuned_hz[:, np.arange(_INSTANTS) % len(hops.offsets_hz)] - tuned_hz[:, :1]
        seen *= np.exp(-2j * np.pi * apart_hz[:, None, None] * np.array([[tap.delay_s] for tap in fading.taps]))
    covariances = seen @ seen.conj().swapaxes(2, 3) / _INSTANTS
    if sampling.rakes:
        return covariances.mean(axis=1)
    loudest = np.argmax(np.sum(covariances.real * sampling.overlap, axis=(2, 3)), axis=1)
    return covariances[np.arange(len(paths)), loudest]
