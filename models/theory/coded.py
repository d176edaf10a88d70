"""The BER behind a soft-decision decoder: the code's curve in AWGN, at the effective SNR of each drawn frame."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import i0e

from ...arrays import Complexes, Integers, Reals
from ..propagation.doppler import DOPPLER_SPECTRA
from ..propagation.fading import Fading
from .detectors import DECODED_BURST_BITS, Detector, from_shape, to_shape
from .diversity import Branches
from .draws import faded_draws, square_root
from .effective_snr import LEVELS_DB, bit_snr, chernoff_factors, differential_factors, factors_at, mean_decoded_ber
from .interference import Spread

_GRID_DB = np.array([-60, -30, -20, *range(-15, 36), *range(36, 60, 2), *range(60, 135, 5)], float)
_SAMPLES_A_CYCLE, _SAMPLES_A_HOP = 6, 6
_MIN_SAMPLES, _MAX_GAINS = 12, 288
_DRAWN_GAINS, _MIN_DRAWS, _MAX_DRAWS = 900_000, 2400, 9600
_HOP_ORDERS = 6
_FAINTEST_BRANCH = 3e-4
_WATERFALL_BER = 1e-2
"""Where the signal varies, frames of about this BER make most of the errors."""
_SLOPES = np.geomspace(1e-3, 1, 121)
_CLEAREST_SNR = 300.0
"""Beside a carrier, less noise than this changes nothing, and a Chernoff factor would underflow."""


@dataclass(frozen=True)
class Hops:
    offsets_hz: tuple[float, ...]
    dwell_s: float

    def channels(self, times_s: Reals, random: np.random.Generator, start: float) -> Integers:
        """Which channel each time meets, in some pattern, if time zero is `start` of the way through a hop."""
        hops = np.floor(times_s / self.dwell_s + start).astype(int)
        return random.permutation(len(self.offsets_hz))[hops % len(self.offsets_hz)]


@dataclass(frozen=True)
class Coded(Detector):
    """The BER behind a decoder.

    An interleaver spreads the coded bits over `frame_s`. Gains are known, or detection is differential.
    """

    in_awgn: Callable[[Reals], Reals]
    """The code's BER against a coded bit's Es/N0."""
    code_rate: float
    frame_s: float
    antennas: int = 1
    branches: Branches | None = None
    """What one antenna gives, if not flat fading."""
    hops: Hops | None = None
    products: int = 0
    """How many branches a differential detector adds, at all antennas; none for a coherent one."""

    burst_bits = DECODED_BURST_BITS

    def __post_init__(self) -> None:
        for name in ("feels_doppler", "is_drawn"):
            object.__setattr__(self, name, self.fading.scattered_power > 0)

    @property
    def factors(self) -> Reals:
        if self.products:
            return differential_factors(self.modulation.bits_per_symbol, self.products)
        return chernoff_factors(self.modulation)

    def held_still(self, snr: Reals) -> Reals:
        """The BER of a frame that meets this Es/N0, of all its branches, throughout."""
        return self.in_awgn(bit_snr(factors_at(self.factors, 10 * np.log10(snr))))

    def _bit_snr(self, snr: Reals) -> Reals:
        return bit_snr(factors_at(self.factors, 10 * np.log10(self.antennas * snr)))

    def computed(self, snr: Reals) -> Reals:
        if not self.fading.scattered_power:
            return self.held_still(self.antennas * snr)
        unshadowed = replace(self, fading=replace(self.fading, shadowing_db=0.0))
        return from_shape(np.interp(10 * np.log10(snr), _GRID_DB, _shape(unshadowed)))

    def ber(self, snr: Reals) -> Reals:
        return self.computed(snr)

    def beside_carrier(self, snr: Reals, carriers: Reals) -> Reals | None:
        """The BER beside an interferer of constant envelope.

        A carrier of r times the noise puts I0(2 s sqrt(g r)) into exp(-g (2 s - s^2)), for a bit's SNR g.
        """
        if self.fading.scattered_power:
            return None
        if self.antennas > 1:
            return self.computed(1 / (1 / snr + carriers))
        snr = np.minimum(snr, _CLEAREST_SNR)
        clean, s = self._bit_snr(snr)[:, None], _SLOPES
        swing = 2 * s * np.sqrt(clean * (snr * carriers)[:, None])
        steady = np.max(clean * s * (2 - s) - swing - np.log(i0e(swing)), axis=1)
        # A bit's SNR is in proportion to the symbol's only for BPSK and QPSK.
        as_noise = self._bit_snr(1 / (1 / snr + carriers))
        return self.in_awgn(np.maximum(steady, 0) * as_noise * (1 + snr * carriers) / (clean[:, 0] + 1e-30))

    def evened(self, noise: float, interference: float, spread: Spread) -> float:
        shares, ratios = np.array(spread).T
        factors = _within_a_frame(self)
        powers, even = noise + interference * ratios, bit_snr(factors)
        # The signal is tried at many levels, where it varies, to find that of the waterfall.
        signals_db = LEVELS_DB + 10 * math.log10(powers.max()) - 20 if self.fading.varies else np.zeros(1)
        scale = 1 if self.fading.varies else self.antennas
        found = bit_snr(factors_at(factors, signals_db[:, None] - 10 * np.log10(powers / scale)) @ shares)
        index = int(np.argmax(self.in_awgn(found) < _WATERFALL_BER))
        if index:
            wanted = np.interp(-math.log(_WATERFALL_BER), -np.log(self.in_awgn(even) + 1e-300), even)
            signal_db = np.interp(wanted, found[index - 1 : index + 1], signals_db[index - 1 : index + 1])
        else:
            wanted, signal_db = found[0], signals_db[0]
        return float(scale * 10 ** ((signal_db - np.interp(wanted, even, LEVELS_DB)) / 10))


@lru_cache(maxsize=16)
def _within_a_frame(code: Coded) -> Reals:
    """Chernoff factors over the fading within one frame, taken as a gamma law of the right variance."""
    moving = code.fading.mean_power_variance(0.0) - code.fading.mean_power_variance(code.frame_s)
    if moving < 1e-3:
        return code.factors
    order, gains_db = code.antennas / moving, np.arange(-30, 12, 0.25)
    chances = np.exp(order * (1 + gains_db * math.log(10) / 10 - 10 ** (gains_db / 10)))
    return factors_at(code.factors, LEVELS_DB[:, None] + gains_db) @ chances / chances.sum()


@lru_cache(maxsize=256)
def _shape(code: Coded) -> Reals:
    fading, hops = code.fading, code.hops if len(code.fading.taps) > 1 else None
    branches = code.branches or ((fading.direct_power, fading.scattered_power),)
    branches = tuple(each for each in branches if sum(each) > _FAINTEST_BRANCH) * code.antennas
    wanted = _SAMPLES_A_CYCLE * fading.doppler_hz * code.frame_s
    wanted += _SAMPLES_A_HOP * (1 + code.frame_s / hops.dwell_s) if hops else 0
    samples = math.ceil(min(_MIN_SAMPLES + wanted, _MAX_GAINS / len(branches))) if wanted else 1
    count = min(max(_DRAWN_GAINS // (samples * len(branches)), _MIN_DRAWS), _MAX_DRAWS)
    times_s, orders = (np.arange(samples) + 0.5) / samples * code.frame_s, _HOP_ORDERS if hops else 1
    direct, scattered = np.sqrt(branches).T
    ray, random = np.exp(2j * np.pi * fading.direct_doppler_hz * times_s), np.random.default_rng(0)
    gains, chances = [], []
    for order in range(orders):
        offsets_hz = np.zeros(samples)
        if hops:
            offsets_hz = np.take(hops.offsets_hz, hops.channels(times_s, random, (order + 0.5) / orders))
        root = square_root(_correlation(fading, times_s, offsets_hz))
        drawn, weights = faded_draws(
            np.kron(direct, ray), np.kron(np.diag(scattered), root), count // orders, seed=order
        )
        gains.append(np.sum(np.abs(drawn.reshape(len(drawn), -1, samples)) ** 2, axis=1))
        chances.append(weights / orders)
    frames = np.concatenate(gains), np.concatenate(chances)
    return to_shape(mean_decoded_ber(*frames, code.factors, code.in_awgn, _GRID_DB, code.code_rate))


def _correlation(fading: Fading, times_s: Reals, offsets_hz: Reals) -> Complexes:
    """Of the scatter that a narrow signal meets at these times and distances from the carrier."""
    cycles, apart_hz = fading.doppler_hz * (times_s[:, None] - times_s), offsets_hz[:, None] - offsets_hz
    spectra = {name: DOPPLER_SPECTRA[name].correlation(cycles) for name in {tap.spectrum for tap in fading.taps}}
    parts = [
        tap.scattered_power * spectra[tap.spectrum] * np.exp(-2j * np.pi * apart_hz * tap.delay_s)
        for tap in fading.taps
    ]
    return np.sum(parts, axis=0) / fading.scattered_power
