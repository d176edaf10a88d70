"""How much of each interferer reaches a receiver's decisions, and for how much of the time."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...arrays import Reals
from ..physics import from_db, to_db
from ..propagation.fading import Fading, block_fading_levels
from ..propagation.interference import MAINS_HZ, Interferer, oven_click, power_density, pulse_spectrum
from ..signal.modulation import Modulation
from ..signal.pulse import raised_cosine, transmit_taps

_ENVELOPE_QUANTILES = np.array([0, 0.2, 0.45, 0.7, 0.87, 0.96, 0.992, 1])

Spread = tuple[tuple[float, float], ...]
"""Shares of a frame, and the interference in each over its mean."""


@dataclass(frozen=True)
class Disturbance:
    """Interference at the decision, over the wanted signal's median power, and the chance of meeting it."""

    chance: float
    gaussian: float = 0.0
    steady: float = 0.0
    """The part that has a constant envelope."""
    spread: Spread = ()
    """Set if it is uneven within a frame, in a way that a decoder is told of."""

    def alongside(self, other: "Disturbance") -> "Disturbance":
        """This interference and another at once. Only the stronger steady part stays steady."""
        gaussian = self.gaussian + other.gaussian + min(self.steady, other.steady)
        return Disturbance(self.chance * other.chance, gaussian, max(self.steady, other.steady))


UNDISTURBED = (Disturbance(1.0),)


@dataclass(frozen=True)
class ReceiveFilter:
    """What stands between the antenna and a decision: a root-raised-cosine filter, and any despreader."""

    symbol_rate_hz: float
    chip_rate_hz: float
    rolloff: float
    code: tuple[int, ...] = (1,)
    chips_per_word: int = 1
    """Chips that are summed with signs that the data sets, as in CCK."""
    channels_hz: tuple[float, ...] = (0.0,)
    """The distances from the carrier to which it is tuned, each for the same share of the time."""
    subcarriers: tuple[int, ...] = ()
    """The bins that are read, if the filter is an FFT. They are spaced by the chip rate over their number."""


def _response(receiver: ReceiveFilter, frequencies_hz: Reals) -> Reals:
    """The power gain of the matched filter and despreader. Its area is the symbol rate."""
    chips = frequencies_hz / receiver.chip_rate_hz
    if receiver.subcarriers:
        bins = np.subtract.outer(chips * len(receiver.subcarriers), receiver.subcarriers)
        return np.sum(np.sinc(bins) ** 2, axis=-1) * (np.abs(frequencies_hz) <= receiver.symbol_rate_hz / 2)
    size = 64 * len(receiver.code)
    code = np.abs(np.fft.fft(receiver.code, size)) ** 2 / len(receiver.code) ** 2
    despread = np.interp(chips, np.arange(size) / size, code, period=1) / receiver.chips_per_word
    return np.interp(chips, *pulse_spectrum(receiver.rolloff), left=0, right=0) * despread


def _coupling(interferer: Interferer, receiver: ReceiveFilter, offset_hz: float) -> float:
    """The share of a spread interferer's power that gets through."""
    reach_hz = 4 * interferer.bandwidth_hz
    low, high = (
        max(offset_hz - reach_hz, -8 * receiver.chip_rate_hz),
        min(offset_hz + reach_hz, 8 * receiver.chip_rate_hz),
    )
    if low >= high:
        return 0.0
    frequencies, step = np.linspace(low, high, 8192 + 64 * len(receiver.code), retstep=True)
    density = power_density(interferer, frequencies - offset_hz)
    return float(np.sum(density * _response(receiver, frequencies)) * step)


@lru_cache(maxsize=16)
def _envelope_strata(modulation: Modulation, rolloff: float) -> Reals:
    """Between each two quantiles, the mean relative power of another such modem sampled at a random instant."""
    random = np.random.default_rng(0)
    symbols = random.choice(np.array(modulation.points), (20_000, 16))
    powers = np.sort(
        np.abs(np.sum(symbols * raised_cosine(np.arange(-8, 8) + random.random((20_000, 1)), rolloff), axis=1)) ** 2
    )
    parts = np.split(powers / powers.mean(), (len(powers) * _ENVELOPE_QUANTILES[1:-1]).astype(int))
    return np.array([part.mean() for part in parts])


def _sweep_gains(interferer: Interferer, receiver: ReceiveFilter, offset_hz: float) -> tuple[float, Reals]:
    """For how much of an oven's sweep it is felt, and its power gain at even steps through that time."""
    chip_hz, half_hz = receiver.chip_rate_hz, interferer.bandwidth_hz / 2
    low, high = max(offset_hz - half_hz, -chip_hz), min(offset_hz + half_hz, chip_hz)
    if low >= high or not interferer.duty:
        return 0.0, np.zeros(0)
    if 2 * chip_hz / interferer.sweep_hz_s * receiver.symbol_rate_hz > 8:
        return (high - low) / (2 * half_hz), _response(receiver, np.linspace(low, high, 256 + 8 * len(receiver.code)))
    # The click rings through the filter.
    oversampling = 8
    pulse = np.convolve(np.kron(receiver.code, np.eye(oversampling)[0]), transmit_taps(receiver.rolloff, oversampling))
    size = 2 * len(pulse) + 16 * oversampling * round(chip_hz / receiver.symbol_rate_hz)
    click = np.fft.fft(oven_click(interferer, offset_hz, oversampling * chip_hz, size))
    gains = np.abs(np.fft.ifft(click * np.fft.fft(pulse[::-1], size)) / (oversampling * len(receiver.code))) ** 2
    felt = size / (oversampling * chip_hz) * MAINS_HZ / interferer.duty
    return min(felt, 1.0), gains[:: 1 + size // 2048] * max(felt, 1.0) / receiver.chips_per_word


def _while_on(interferer: Interferer, receiver: ReceiveFilter, fading: Fading, channel_hz: float) -> list[Disturbance]:
    power, offset_hz = from_db(-interferer.ratio_db), interferer.offset_hz - channel_hz
    if interferer.kind == "tone":
        return [Disturbance(1.0, steady=power * float(_response(receiver, np.array(offset_hz))))]
    if interferer.kind == "microwave":
        share, gains = _sweep_gains(interferer, receiver, offset_hz)
        return [Disturbance(1 - share), *(Disturbance(share / len(gains), steady=power * gain) for gain in gains)]

    power *= _coupling(interferer, receiver, offset_hz)
    if interferer.modulation is None:
        return [Disturbance(1.0, power)]
    co_channel = receiver.chip_rate_hz == receiver.symbol_rate_hz and abs(offset_hz) <= receiver.symbol_rate_hz / 4
    if fading.varies or not co_channel:
        # A faded symbol is Gaussian already. What leaks through a filter or despreader is, and then fades.
        gains, chances = block_fading_levels(1.0, 0.0, 1)
        if not co_channel:
            gains, chances = block_fading_levels(fading.direct_power, fading.scattered_power, 1)
        return shadowed(merged(map(Disturbance, chances, power * np.maximum(gains, 1e-3))), fading.shadowing_db)
    strata = zip(np.diff(_ENVELOPE_QUANTILES), _envelope_strata(interferer.modulation, interferer.rolloff), strict=True)
    return [Disturbance(chance, steady=power * level) for chance, level in strata]


def shadowed(states: list[Disturbance], sigma_db: float) -> list[Disturbance]:
    """Gaussian interference under log-normal shadowing of its own.

    A state of power I becomes I 10^(sigma z / 10), for a standard normal z.
    """
    if not sigma_db:
        return states
    deviations = np.linspace(-4, 4, 17)
    shadows = np.exp(-(deviations**2) / 2) / np.sum(np.exp(-(deviations**2) / 2))
    return [
        Disturbance(state.chance * chance, (state.gaussian + state.steady) * from_db(sigma_db * deviation))
        for state in states
        for chance, deviation in zip(shadows, deviations, strict=True)
    ]


def merged(states: Iterable[Disturbance], within_db: float = 0.5) -> list[Disturbance]:
    """Pool states that are close together, or too weak to matter."""
    pools: dict[tuple[int, int], list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
    for state in states:
        floor = max(1e-8, 1e-3 * (state.gaussian + state.steady))
        gaussian, steady = (round(to_db(max(each, floor)) / within_db) for each in (state.gaussian, state.steady))
        pool = pools[gaussian, steady]
        for index, value in enumerate((1.0, state.gaussian, state.steady)):
            pool[index] += state.chance * value
    return [
        Disturbance(float(chance), float(g / chance), float(s / chance))
        for chance, g, s in pools.values()
        if chance > 0
    ]


def disturbances_on(
    channel_hz: float, interferers: tuple[Interferer, ...], receiver: ReceiveFilter, fading: Fading
) -> list[Disturbance]:
    """What a signal at this distance from the carrier meets. Interferers come and go independently."""
    states = list(UNDISTURBED)
    for interferer in interferers:
        on = [
            Disturbance(interferer.duty).alongside(state)
            for state in _while_on(interferer, receiver, fading, channel_hz)
        ]
        own = merged([Disturbance(1 - interferer.duty), *on])
        states = merged(state.alongside(other) for state in states for other in own)
    return states


@lru_cache(maxsize=64)
def disturbances(
    interferers: tuple[Interferer, ...], receiver: ReceiveFilter, fading: Fading
) -> tuple[Disturbance, ...]:
    """The states of interference that a signal meets over all the channels that it visits."""
    if not interferers:
        return UNDISTURBED
    channels_hz = receiver.channels_hz
    visit = Disturbance(1 / len(channels_hz))
    return tuple(
        merged(
            visit.alongside(state) for hz in channels_hz for state in disturbances_on(hz, interferers, receiver, fading)
        )
    )


def signal_to_interference_db(states: tuple[Disturbance, ...]) -> float:
    """The signal over the mean interference at the decision: -10 log of the sum of chance times power."""
    return -to_db(math.fsum(state.chance * (state.gaussian + state.steady) for state in states))
