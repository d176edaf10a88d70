"""Interferers, and how much of each reaches the receiver's decisions for how much of the time."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...arrays import Complexes, Reals
from ..modems.modem import Waveform
from ..physics import from_db, to_db
from ..signal.modulation import Modulation
from ..signal.pulse import raised_cosine, transmit_taps
from .fading import Fading, block_fading_levels

KINDS = ("tone", "noise", "modem", "wifi", "microwave")
NOISE_ROLLOFF = 0.1
"""The edges of band-limited noise. Its bandwidth is between the half-power points."""
PACKET_S = 1e-3
"""With a duty under 1, each stretch of this length is on or off at random."""
MAINS_HZ = 60.0
"""An oven is on, and sweeps its band once, for `duty` of each mains cycle."""

_ENVELOPE_QUANTILES = np.array([0, 0.2, 0.45, 0.7, 0.87, 0.96, 0.992, 1])


@dataclass(frozen=True)
class Interferer:
    kind: str
    ratio_db: float
    """The wanted signal's median power over this one's whole power while it is on."""
    offset_hz: float = 0.0
    bandwidth_hz: float = 0.0
    """For a modem, its symbol rate."""
    duty: float = 1.0
    modulation: Modulation | None = None
    rolloff: float = NOISE_ROLLOFF

    @property
    def sweep_hz_s(self) -> float:
        return self.bandwidth_hz * MAINS_HZ / max(self.duty, 1e-12)


@dataclass(frozen=True)
class Disturbance:
    """Interference at the decision, over the wanted signal's median power, and the chance of meeting it."""

    chance: float
    gaussian: float = 0.0
    steady: float = 0.0
    """The part that has a constant envelope."""

    def alongside(self, other: "Disturbance") -> "Disturbance":
        """Both at once. Only the stronger steady part stays steady."""
        gaussian = self.gaussian + other.gaussian + min(self.steady, other.steady)
        return Disturbance(self.chance * other.chance, gaussian, max(self.steady, other.steady))


UNDISTURBED = (Disturbance(1.0),)


@lru_cache(maxsize=16)
def _pulse_spectrum(rolloff: float) -> tuple[Reals, Reals]:
    """Frequency in symbol rates, and power density of area 1, with the skirts that cutting the pulse leaves."""
    oversampling, size = 16, 1 << 14
    power = np.abs(np.fft.fftshift(np.fft.fft(transmit_taps(rolloff, oversampling), size))) ** 2 / oversampling**2
    return (np.arange(size) / size - 0.5) * oversampling, power


def power_density(interferer: Interferer, from_centre_hz: Reals) -> Reals:
    """The share of a spread interferer's power in each hertz."""
    relative = from_centre_hz / interferer.bandwidth_hz
    return np.interp(relative, *_pulse_spectrum(interferer.rolloff), left=0, right=0) / interferer.bandwidth_hz


def _response(waveform: Waveform, frequencies_hz: Reals) -> Reals:
    """The power gain of the matched filter and despreader. Its area is the symbol rate."""
    chips = frequencies_hz / waveform.chip_rate_hz
    size = 64 * len(waveform.code)
    code = np.abs(np.fft.fft(waveform.code, size)) ** 2 / len(waveform.code) ** 2
    despread = np.interp(chips, np.arange(size) / size, code, period=1) / waveform.frame.symbols_per_word
    return np.interp(chips, *_pulse_spectrum(waveform.rolloff), left=0, right=0) * despread


def _coupling(interferer: Interferer, waveform: Waveform, offset_hz: float) -> float:
    """The share of a spread interferer's power that gets through."""
    reach_hz = 4 * interferer.bandwidth_hz
    low, high = (
        max(offset_hz - reach_hz, -4 * waveform.chip_rate_hz),
        min(offset_hz + reach_hz, 4 * waveform.chip_rate_hz),
    )
    if low >= high:
        return 0.0
    frequencies, step = np.linspace(low, high, 4096 + 64 * len(waveform.code), retstep=True)
    density = power_density(interferer, frequencies - offset_hz)
    return float(np.sum(density * _response(waveform, frequencies)) * step)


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


def oven_click(interferer: Interferer, offset_hz: float, rate_hz: float, size: int, late: float = 0.0) -> Complexes:
    """One sweep of power 1 as a receiver sampling at `rate_hz` hears it, passing zero at sample `size` / 2 + `late`.

    A sweep that crosses the band within a few samples is a click, not a tone, so it is built from its spectrum.
    """
    frequencies = np.fft.fftfreq(size, 1 / rate_hz)
    swept = np.abs(frequencies - offset_hz) <= interferer.bandwidth_hz / 2
    turns = frequencies**2 / (2 * interferer.sweep_hz_s) + frequencies * (size / 2 + late) / rate_hz
    return np.fft.ifft(swept * np.exp(-2j * np.pi * turns)) * rate_hz / math.sqrt(interferer.sweep_hz_s)


def _sweep_gains(interferer: Interferer, waveform: Waveform, offset_hz: float) -> tuple[float, Reals]:
    """For how much of an oven's sweep it is felt, and its power gain at even steps through that time."""
    chip_hz, half_hz = waveform.chip_rate_hz, interferer.bandwidth_hz / 2
    low, high = max(offset_hz - half_hz, -chip_hz), min(offset_hz + half_hz, chip_hz)
    if low >= high or not interferer.duty:
        return 0.0, np.zeros(0)
    if 2 * chip_hz / interferer.sweep_hz_s * waveform.symbol_rate_hz > 8:
        return (high - low) / (2 * half_hz), _response(waveform, np.linspace(low, high, 256 + 8 * len(waveform.code)))
    # The click rings through the filter.
    oversampling = 8
    pulse = np.convolve(np.kron(waveform.code, np.eye(oversampling)[0]), transmit_taps(waveform.rolloff, oversampling))
    size = 2 * len(pulse) + 16 * oversampling * round(chip_hz / waveform.symbol_rate_hz)
    click = np.fft.fft(oven_click(interferer, offset_hz, oversampling * chip_hz, size))
    gains = np.abs(np.fft.ifft(click * np.fft.fft(pulse[::-1], size)) / (oversampling * len(waveform.code))) ** 2
    felt = size / (oversampling * chip_hz) * MAINS_HZ / interferer.duty
    return min(felt, 1.0), gains[:: 1 + size // 2048] * max(felt, 1.0) / waveform.frame.symbols_per_word


def _while_on(interferer: Interferer, waveform: Waveform, fading: Fading, channel_hz: float) -> list[Disturbance]:
    power, offset_hz = from_db(-interferer.ratio_db), interferer.offset_hz - channel_hz
    if interferer.kind == "tone":
        return [Disturbance(1.0, steady=power * float(_response(waveform, np.array(offset_hz))))]
    if interferer.kind == "microwave":
        share, gains = _sweep_gains(interferer, waveform, offset_hz)
        return [Disturbance(1 - share), *(Disturbance(share / len(gains), steady=power * gain) for gain in gains)]

    power *= _coupling(interferer, waveform, offset_hz)
    if interferer.modulation is None:
        return [Disturbance(1.0, power)]
    co_channel = waveform.chip_rate_hz == waveform.symbol_rate_hz and abs(offset_hz) <= waveform.symbol_rate_hz / 4
    if fading.varies or not co_channel:
        # A faded symbol is Gaussian already. What leaks through a filter or despreader is, and then fades.
        gains, chances = block_fading_levels(1.0, 0.0, 1)
        if not co_channel:
            gains, chances = block_fading_levels(fading.direct_power, fading.scattered_power, 1)
        faded = _merged(map(Disturbance, chances, power * np.maximum(gains, 1e-3)))
        deviations = np.linspace(-4, 4, 17) if fading.shadowing_db else np.zeros(1)
        shadows = np.exp(-(deviations**2) / 2) / np.sum(np.exp(-(deviations**2) / 2))
        return [
            Disturbance(state.chance * chance, state.gaussian * from_db(fading.shadowing_db * deviation))
            for state in faded
            for chance, deviation in zip(shadows, deviations, strict=True)
        ]
    strata = zip(np.diff(_ENVELOPE_QUANTILES), _envelope_strata(interferer.modulation, interferer.rolloff), strict=True)
    return [Disturbance(chance, steady=power * level) for chance, level in strata]


def _merged(states: Iterable[Disturbance]) -> list[Disturbance]:
    """Pool states that are within half a decibel, or too weak to matter."""
    pools: dict[tuple[int, int], list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
    for state in states:
        floor = max(1e-8, 1e-3 * (state.gaussian + state.steady))
        pool = pools[round(2 * to_db(max(state.gaussian, floor))), round(2 * to_db(max(state.steady, floor)))]
        for index, value in enumerate((1.0, state.gaussian, state.steady)):
            pool[index] += state.chance * value
    return [
        Disturbance(float(chance), float(g / chance), float(s / chance))
        for chance, g, s in pools.values()
        if chance > 0
    ]


def disturbances_on(
    channel_hz: float, interferers: tuple[Interferer, ...], waveform: Waveform, fading: Fading
) -> list[Disturbance]:
    """What a signal at this distance from the carrier meets. Interferers come and go independently."""
    states = list(UNDISTURBED)
    for interferer in interferers:
        on = [
            Disturbance(interferer.duty).alongside(state)
            for state in _while_on(interferer, waveform, fading, channel_hz)
        ]
        own = _merged([Disturbance(1 - interferer.duty), *on])
        states = _merged(state.alongside(other) for state in states for other in own)
    return states


@lru_cache(maxsize=64)
def disturbances(interferers: tuple[Interferer, ...], waveform: Waveform, fading: Fading) -> tuple[Disturbance, ...]:
    """The same over all the channels that the signal visits."""
    if not interferers:
        return UNDISTURBED
    channels_hz = waveform.hopping.offsets_hz if waveform.hopping else [0.0]
    visit = Disturbance(1 / len(channels_hz))
    return tuple(
        _merged(
            visit.alongside(state) for hz in channels_hz for state in disturbances_on(hz, interferers, waveform, fading)
        )
    )


def signal_to_interference_db(states: tuple[Disturbance, ...]) -> float:
    """Over the mean interference at the decision."""
    return -to_db(math.fsum(state.chance * (state.gaussian + state.steady) for state in states))
