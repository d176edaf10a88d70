"""Following carrier, clock and channel through an OFDM frame, by its pilots and by soft decisions.

The gain of subcarrier k is exp(j (phase + k slope)) times a sum of the channel's modes. The phase, the slope and each
mode's weight have a Kalman filter for a value and its rate of change. Each is fed the gradient of the symbol's
log-likelihood, in which the data are averaged out (Kam and Teh, IEEE Trans. Commun. 32, 1984).
"""

import math
from dataclasses import dataclass

import numpy as np

from ....arrays import Complexes, Integers, Reals
from ....models.modems.modem import CLOCK_RANGE
from ....models.modems.ofdm.frames import CARRIERS, FFT, IS_PILOT, SAMPLE_RATE_HZ, SYMBOL, Mode, pilots
from ...dsp.kernels import exact_kernel
from .training import ChannelEstimate

_FIRST_STEP = 2.4
"""Symbols from the middle of the long training to the first data symbol."""
_LOOP_SETTINGS = ((1.0, 0.0), (30.0, 3e-5), (1e3, 3e-4), (3e4, 1e-3))
"""Settings that are tried while each is likelier than the last. The first figure is the channel's mean power over the
preamble's, which is large in a fade. The second is the oscillators' phase noise, in square radians a symbol."""
_SLOPE_PER_CLOCK = 2 * np.pi * SYMBOL / FFT
_MIN_INFORMATION = 0.15
"""Of what known symbols would give. The pilots alone give half as much, so this errs towards small steps."""
_PILOT_MEMORY, _SLIP = 0.85, 16.0
"""Decisions can settle on a wrong gain. The pilots correct that once they differ by four standard errors."""


@dataclass(frozen=True)
class TrackedFrame:
    likelihood: float
    gains: Complexes
    """By symbol and subcarrier."""
    noise: float
    clock_offset: float
    """As it seemed at the end."""


def track(
    received: Complexes, channel: ChannelEstimate, mode: Mode, doppler_hz: float, sent: Complexes | None = None
) -> TrackedFrame:
    """Follow the carrier, clock and channel through a frame.

    `received` has a row for each data symbol. Given what was probably `sent`, it runs back too, and joins both.
    """
    known = np.zeros(received.shape, complex) if sent is None else sent.astype(complex)
    known[:, IS_PILOT] = pilots(len(received))[1:]
    symbols, turn = received.astype(complex) / channel.scale, 2 * np.pi * doppler_hz * SYMBOL / SAMPLE_RATE_HZ
    model, best = (mode.levels, mode.axes, channel.modes, CARRIERS), None
    for depth, phase_noise in _LOOP_SETTINGS:
        filters = _filters(channel, turn, depth, phase_noise)
        run = _follow(symbols, known, *model, channel.noise, _FIRST_STEP, *filters)
        if best and not run[0] > best[0][0]:
            break
        best = run, filters
    assert best
    (likelihood, gains, uncertainties, noise), filters = best
    clock_offset = filters[0][1, 1].real / _SLOPE_PER_CLOCK
    if sent is not None:
        filters[0][:, 1] *= -1
        filters[1][:, 1] *= -1
        _, back, back_uncertainties, noise = _follow(
            symbols[::-1].copy(), known[::-1].copy(), *model, noise, 0.0, *filters
        )
        gains += (back[::-1] - gains) * (uncertainties / (uncertainties + back_uncertainties[::-1]))[:, None]
    return TrackedFrame(likelihood, gains * channel.scale, noise * channel.scale**2, clock_offset)


def _filters(channel: ChannelEstimate, turn: float, depth: float, phase_noise: float) -> tuple[Complexes, Reals, Reals]:
    """Rows for the phase, the slope and each mode: its value and rate, their covariance, and what drives the two.

    `turn` is the Doppler in radians a symbol. Jakes fading's derivatives have variances turn^2 / 2 and 3 turn^4 / 8.
    """
    rows, error = 2 + len(channel.powers), channel.noise / (2 * len(CARRIERS)) / max(1 - channel.noise / 2, 0.1)
    states, uncertainties, drives = np.zeros((rows, 2), complex), np.zeros((rows, 3)), np.zeros((rows, 2))
    states[2:, 0] = channel.weights
    uncertainties[0] = error / 2, 0, error / 4 + phase_noise
    uncertainties[1] = error / 500, 0, (_SLOPE_PER_CLOCK * CLOCK_RANGE / 3) ** 2
    uncertainties[2:, 0] = 1 / (1 / channel.powers + 2 / channel.noise)
    uncertainties[2:, 2] = depth * channel.powers * turn**2 / 2
    drives[0], drives[2:, 1] = (phase_noise, 1e-3 * phase_noise), depth * channel.powers * 3 / 8 * turn**3
    return states, uncertainties, drives


@exact_kernel
def _posterior(matched: float, power: float, levels: Reals) -> tuple[float, float, float]:
    """The posterior of a symbol's level.

    On one axis, with the likelihood exp(2 matched x - power x^2): its logarithm's sum, and the mean of x and x^2.
    """
    top = -np.inf
    for level in levels:
        top = max(top, level * (2 * matched - power * level))
    total = mean = square = 0.0
    for level in levels:
        exponent = level * (2 * matched - power * level) - top
        if exponent > -12:
            chance = math.exp(exponent)
            total, mean, square = total + chance, mean + chance * level, square + chance * level * level
    return top + math.log(total), mean / total, square / total


@exact_kernel
def _update(states: Complexes, uncertainties: Reals, row: int, gradient: complex, information: float) -> complex:
    """Gives the change in the value.

    A row of `uncertainties` is the value's variance, the covariance, and the rate's.
    """
    value, shared = uncertainties[row, 0], uncertainties[row, 1]
    shrink = 1 / (1 + value * information)
    states[row, 0] += value * shrink * gradient
    states[row, 1] += shared * shrink * gradient
    uncertainties[row, 0], uncertainties[row, 1] = value * shrink, shared * shrink
    uncertainties[row, 2] -= shared * shared * shrink * information
    return value * shrink * gradient


@exact_kernel
def _follow(
    symbols: Complexes,
    known: Complexes,
    levels: Reals,
    axes: int,
    modes: Complexes,
    carriers: Integers,
    noise: float,
    first_step: float,
    states: Complexes,
    uncertainties: Reals,
    drives: Reals,
) -> tuple[float, Complexes, Reals, float]:
    """The frame's log-likelihood, the gains, their variance at each symbol, and the noise."""
    count, size = symbols.shape
    gains, spreads = np.empty((count, size), np.complex128), np.empty(count)
    turns, matched, squares = np.empty(size, np.complex128), np.empty(size, np.complex128), np.empty(size)
    likelihood, share, pilot_fit, pilot_power = 0.0, 1.0, 0j, 1e-30
    for n in range(count):
        step, spread = first_step if n == 0 else 1.0, 0.0
        for row in range(len(states)):
            states[row, 0] += step * states[row, 1]
            uncertainties[row, 0] += step * (2 * uncertainties[row, 1] + step * uncertainties[row, 2] + drives[row, 0])
            uncertainties[row, 1] += step * uncertainties[row, 2]
            uncertainties[row, 2] += step * drives[row, 1]
            spread += uncertainties[row, 0] / size if row > 1 else 0.0
        scatter, spreads[n] = noise + spread, spread
        phase_gradient = slope_gradient = power_sum = moment = residual = informed = 0.0
        pilot_fit, pilot_power = _PILOT_MEMORY * pilot_fit, _PILOT_MEMORY * pilot_power
        for k in range(size):
            angle, gain = states[0, 0].real + carriers[k] * states[1, 0].real, 0j
            for mode in range(modes.shape[1]):
                gain += modes[k, mode] * states[2 + mode, 0]
            turns[k] = complex(math.cos(angle), math.sin(angle))
            gains[n, k] = gain = gain * turns[k]
            heard = symbols[n, k]
            fit, power, energy = heard * gain.conjugate(), gain.real**2 + gain.imag**2, heard.real**2 + heard.imag**2
            mean = known[n, k]
            if mean != 0:
                square = mean.real**2 + mean.imag**2
                evidence = (2 * (fit * mean.conjugate()).real - power * square) / scatter
                pilot_fit, pilot_power = pilot_fit + fit * mean.conjugate(), pilot_power + power * square
            else:
                evidence, real, square = _posterior(fit.real / scatter, power / scatter, levels)
                more, imag, other = (
                    _posterior(fit.imag / scatter, power / scatter, levels) if axes > 1 else (0.0, 0.0, 0.0)
                )
                mean, square, evidence = complex(real, imag), square + other, evidence + more
            likelihood += evidence - energy / scatter
            fit *= mean.conjugate()
            matched[k], squares[k] = heard * mean.conjugate(), square
            phase_gradient, slope_gradient = phase_gradient + fit.imag, slope_gradient + carriers[k] * fit.imag
            power_sum, moment = power_sum + power, moment + carriers[k] ** 2 * power
            residual += energy - 2 * fit.real + power * square
            informed += square - (square - mean.real**2 - mean.imag**2) * energy / scatter
        likelihood -= size * math.log(scatter)
        share = max(share + (informed / size - share) / min(n + 1, 8), _MIN_INFORMATION)
        phase = _update(
            states, uncertainties, 0, 2 * phase_gradient / scatter + 0j, 2 * share * power_sum / scatter
        ).real
        slope = _update(states, uncertainties, 1, 2 * slope_gradient / scatter + 0j, 2 * share * moment / scatter).real
        for k in range(size):
            angle = phase + carriers[k] * slope
            nudge = complex(math.cos(angle), math.sin(angle))
            gains[n, k] *= nudge
            matched[k] = (matched[k] - squares[k] * gains[n, k]) * (turns[k] * nudge).conjugate() / scatter
        for mode in range(modes.shape[1]):
            gradient = 0j
            for k in range(size):
                gradient += modes[k, mode].conjugate() * matched[k]
            _update(states, uncertainties, 2 + mode, gradient, share / scatter)
        noise += (max(residual / size - spread, residual / size / 2) - noise) / min(n + 3, 32)
        if abs(pilot_fit - pilot_power) ** 2 > _SLIP * pilot_power * (scatter + 1e-3 * power_sum / size) / 2:
            for row in range(2, len(states)):
                states[row, 0] *= pilot_fit / pilot_power
                states[row, 1] *= pilot_fit / pilot_power
            pilot_fit, pilot_power = 0j, 1e-30
    return likelihood, gains, spreads, noise
