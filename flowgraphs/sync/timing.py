"""Symbol timing: a straight line from symbol number to sample time, and the measurements that correct it."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ...arrays import Complexes, Reals
from ...models.modems.modem import CLOCK_RANGE
from ...models.signal.frame import Frame
from ...models.signal.pulse import raised_cosine
from ..dsp.kernels import fast_kernel
from .detection import preamble_noise
from .setup import Setup

_TYPICAL_DRIFT = CLOCK_RANGE / 3
GATE = 0.25
"""How far to each side an early-late gate looks, in symbols or chips."""
_WORTH_RETIMING = 0.008
"""Symbols are read again if better timing would remove this share of the noise, which is 0.03 dB."""
_MANY_RIPPLES, _POOLED = 4096, 8
"""So many are pooled first, if the greatest drift turns them by little: it spares a huge transform."""
_NEIGHBOURS = np.arange(1, 4)


class Correction(NamedTuple):
    """A correction to a symbol clock. Symbol n is really `offset` + `drift` n symbols later than was thought."""

    offset: float
    drift: float
    gain: float = 0.0
    """The rise in log-likelihood that it brings; about 1 if there was nothing to correct."""

    def is_worthwhile(self, symbols: int) -> bool:
        return self.gain > max(_WORTH_RETIMING * symbols, 5)


class SymbolClock(NamedTuple):
    first: float
    step: float

    def times(self, symbols: ArrayLike) -> Reals:
        return self.first + self.step * np.asarray(symbols)

    def corrected(self, correction: Correction) -> "SymbolClock":
        return SymbolClock(self.first + self.step * correction.offset, self.step * (1 + correction.drift))

    def from_symbol(self, symbol: int) -> "SymbolClock":
        return SymbolClock(self.first + self.step * symbol, self.step)


def settled(clock: SymbolClock, gate: Callable[[SymbolClock], Correction], starts: Reals, within: float) -> SymbolClock:
    """Apply a gate's corrections, three at most, until one moves no frame by `within` symbols."""
    for _ in range(3):
        correction = gate(clock)
        clock = clock.corrected(correction)
        if max(abs(correction.offset + correction.drift * start) for start in starts.tolist()) < within:
            break
    return clock


def fit_line(symbols: Reals, weighted_errors: Reals, weights: Reals) -> Correction:
    """Fit a line to timing errors by least squares, where each weight is an inverse variance, leaning towards a small
    drift.
    """
    return Correction(*_line(symbols.astype(float), weighted_errors.astype(float), weights.astype(float)))


@fast_kernel
def _line(symbols: Reals, weighted_errors: Reals, weights: Reals) -> tuple[float, float, float]:
    total = moment = error = 0.0
    for n in range(len(symbols)):
        total, moment, error = total + weights[n], moment + weights[n] * symbols[n], error + weighted_errors[n]
    centre, mean, leverage, slope = moment / max(total, 1e-9), error / (total + 1), _TYPICAL_DRIFT**-2, 0.0
    for n in range(len(symbols)):
        leverage += weights[n] * (symbols[n] - centre) ** 2
        slope += weighted_errors[n] * (symbols[n] - centre)
    drift = slope / leverage
    return mean - drift * centre, drift, (mean**2 * (total + 1) + drift**2 * leverage) / 2


def preamble_correction(
    setup: Setup, samples: Complexes | list[Complexes], clock: SymbolClock, starts: Reals
) -> Correction:
    """An early-late gate on the preambles that begin at symbols `starts`. It works at any SNR.

    `samples` may be a list, with those of each antenna.
    """
    frame, antennas = setup.frame, samples if isinstance(samples, list) else [samples]
    times = clock.times(starts[:, None] + _gates(len(frame.preamble)))
    received = np.concatenate([setup.matched.read(each, times) for each in antennas], axis=1)
    noise, slope = preamble_noise(frame, received[1]), _gate_slope(frame, setup.rolloff)
    return Correction(
        *_gated_line(received, frame.preamble, np.asarray(starts, float), noise, slope, setup.delay_spread)
    )


@lru_cache(maxsize=8)
def _gates(symbols: int) -> Reals:
    return np.arange(symbols) + np.array([-GATE, 0, GATE])[:, None, None]


@fast_kernel
def _gated_line(
    received: Complexes, sent: Complexes, starts: Reals, noise: float, slope: float, delay_spread: float
) -> tuple[float, float, float]:
    """Fit a line to the early-late errors of some preambles. `received` is by gate, preamble and symbol."""
    count, energy, powers = received.shape[1], 0.0, np.empty(3)
    middles, errors, weights = np.empty(count), np.empty(count), np.empty(count)
    for n in range(len(sent)):
        energy += sent[n].real ** 2 + sent[n].imag ** 2
    for row in range(count):
        for gate in range(3):
            total = 0j
            for n in range(len(sent)):
                total += received[gate, row, n] * sent[n].conjugate()
            powers[gate] = (total.real**2 + total.imag**2) / (noise * energy)
        weight = 2 * slope * max(powers[1] - 1, 0.5)
        # Echoes pull each preamble's timing about, which must not be taken for a drifting clock.
        reliability = 2 / (1 + weight * delay_spread**2)
        middles[row] = starts[row % len(starts)] + len(sent) / 2
        errors[row], weights[row] = reliability * (powers[2] - powers[0]), reliability * weight / 2
    return _line(middles, errors, weights)


@lru_cache(maxsize=8)
def _gate_slope(frame: Frame, rolloff: float) -> float:
    """Late power less early power for each symbol of timing error, with this preamble."""
    correlation = np.correlate(frame.preamble, frame.preamble, "full")
    lags = np.arange(len(correlation)) - len(correlation) // 2
    near, far = (abs(np.sum(correlation * raised_cosine(lags + GATE + x, rolloff))) for x in (-0.01, 0.01))
    return float((near**2 - far**2) / abs(correlation[len(correlation) // 2]) ** 2 / 0.01)


def envelope_correction(setup: Setup, samples: Complexes, clock: SymbolClock, count: int) -> Correction:
    """Find the drift over `count` symbols, from the symbol-rate ripple in their power (Oerder and Meyr).

    A lone long frame needs this: its preamble fixes the time of its start and nothing else.
    """
    block = 32
    phases = np.empty((count // block, 4))
    for first in range(0, len(phases), 1024):
        part = phases[first : first + 1024]
        power = np.abs(setup.matched.read(samples, clock.times(first * block + np.arange(part.size * block) / 4))) ** 2
        part[:] = power.reshape(-1, block, 4).sum(axis=1)
    return Correction(0.0, likeliest_drift(phases[:, 0] - phases[:, 2] + 1j * (phases[:, 1] - phases[:, 3]), block))


def likeliest_drift(ripples: Complexes, block: int) -> float:
    """The clock offset that best lines up a timing phasor for each `block` symbols, leaning towards a small one."""
    if len(ripples) > _MANY_RIPPLES and CLOCK_RANGE * block * _POOLED < 0.06:
        ripples, block = np.add.reduceat(ripples, np.arange(0, len(ripples), _POOLED)), block * _POOLED
    size = fft.next_fast_len(32 * len(ripples))
    spectrum = np.abs(fft.fft((ripples / (np.abs(ripples).max() + 1e-300)).astype(np.complex64), size)) ** 2
    half_length = int(1.5 * CLOCK_RANGE * block * size)
    bins = np.roll(np.arange(-half_length, half_length + 1), -half_length)
    drifts, usual = bins / (block * size), float(np.median(spectrum)) + 1e-300
    return float(
        drifts[np.argmax(spectrum[bins].astype(float) * math.log(2) / usual - (drifts / _TYPICAL_DRIFT) ** 2 / 2)]
    )


def decision_correction(
    received: Complexes, gains: Complexes, decided: Complexes, rolloff: float, noise: float
) -> Correction:
    """Regress what is left of each symbol on its neighbours' slope (Mueller and Muller). It has no self-noise."""
    return Correction(*_regress_on_slope(received, gains, decided, _pulse_slopes(rolloff), noise))


@lru_cache(maxsize=8)
def _pulse_slopes(rolloff: float) -> Reals:
    return (raised_cosine(_NEIGHBOURS + 1e-4, rolloff) / 1e-4).astype(np.float32)


@fast_kernel
def _regress_on_slope(
    received: Complexes, gains: Complexes, decided: Complexes, slopes: Reals, noise: float
) -> tuple[float, float, float]:
    block = 64
    blocks = (len(received) + block - 1) // block
    middles, errors, weights = np.empty(blocks), np.empty(blocks), np.empty(blocks)
    for b in range(blocks):
        error = weight = np.float32(0)
        symbols, y, h = (decided[b * block : (b + 1) * block + 6], received[b * block + 3 :], gains[b * block + 3 :])
        for n in range(len(symbols) - 6):
            slope = (symbols[n + 4] - symbols[n + 2]) * slopes[0] + (symbols[n + 5] - symbols[n + 1]) * slopes[1]
            slope = h[n] * (slope + (symbols[n + 6] - symbols[n]) * slopes[2])
            left = y[n] - h[n] * symbols[n + 3]
            error += left.real * slope.real + left.imag * slope.imag
            weight += slope.real**2 + slope.imag**2
        middles[b], errors[b], weights[b] = block * (b + 0.5), 2 * error / noise, 2 * weight / noise
    return _line(middles, errors, weights)
