"""Estimating the bits and the gain together, from one sample a bit and with no pilots.

A first search of the trellis follows the gain as it goes. The gain is then smoothed over those decisions, from both
sides, and the trellis searched again. Bits are changes of sign, so a gain whose sign slips in a fade costs one error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from ....arrays import Complexes, Integers, Reals
from ...dsp.decisions import combine
from ...dsp.gain_model import GainModel
from ...dsp.gain_smoother import Observations
from ...dsp.mixing import mixed
from ...dsp.noise_level import mean_power
from ...dsp.sections import Arrays, in_sections
from .trellis import likelihoods, survivors

_MIN_LOOP_BANDWIDTH, _MAX_LOOP_BANDWIDTH = 0.005, 0.7
"""In radians a symbol. The first adds 0.5% to the noise; beyond the last, a filter follows the noise itself."""
_TYPICAL_SNR = 30.0
_FREQUENCY_UNCERTAINTY = 0.05
"""In cycles a symbol: how far a search may have left the carrier, and fading have spread it."""
_LINE = 20
"""A spectrum's bin is signal if it is this many times the median. Noise gives that once in a million."""
_SMOOTHER_SPACING = 8
"""Lets the smoother follow Doppler up to 5% of the bit rate."""
_PASSES = 2
_LONGEST, _OVERLAP = 3 << 16, 4096
"""More symbols are estimated in sections, as the trellis keeps 64 bytes for each."""


@dataclass(frozen=True)
class Estimate:
    """Rows are antennas. All is less j^n, and less any carrier offset."""

    received: Complexes
    gains: Complexes
    decided: Complexes
    """What the filter would have read with no noise, at a gain of 1."""
    ratios: Reals
    """Each bit's log-likelihood ratio, positive for a zero, at any scale."""
    noise: float


def with_known_gains(received: Complexes, gains: Complexes, known: Integers, levels: Complexes) -> Estimate:
    """Estimate the bits, given the channel's gains.

    If each antenna has several rows, they are stretches that stand alone, all with the same `known` bits.
    """
    scale = np.float32(1 / (_rms(received) + 1e-30))
    return _sectioned(received, lambda part: _decide(received[..., part], gains[..., part], known[part], levels, scale))


def _decide(received: Complexes, gains: Complexes, known: Integers, levels: Complexes, scale: np.float32) -> Estimate:
    stretches = zip(*map(np.atleast_2d, combine(received * scale, gains * scale)), strict=True)
    found = zip(*(likelihoods(symbols, gain, known, levels) for symbols, gain in stretches), strict=True)
    windows, ratios = (np.reshape(each, received.shape[1:]) for each in found)
    decided = levels[windows]
    return Estimate(received, gains, decided, ratios, _rms(received - gains * decided) ** 2 + 1e-30)


def estimate(received: Complexes, known: Integers, levels: Complexes, doppler: float) -> Estimate:
    """Estimate the bits and the channel's gain together.

    `received` has a row for each antenna. `doppler`, in cycles a symbol, is only where the search starts.
    """
    return _sectioned(received, lambda part: _estimate(received[:, part], known[part], levels, doppler))


def _sectioned(received: Complexes, work: Callable[[slice], Estimate]) -> Estimate:
    noises = []

    def arrays(part: slice) -> Arrays:
        found = work(part)
        noises.append(found.noise)
        return found.received, found.gains, found.decided, found.ratios

    longest = max(_LONGEST // len(received), 4 * _OVERLAP)
    centred, gains, decided, ratios = in_sections(received.shape[-1], longest, _OVERLAP, arrays)
    return Estimate(centred, gains, decided, ratios, sum(noises) / len(noises))


def _estimate(received: Complexes, known: Integers, levels: Complexes, doppler: float) -> Estimate:
    level = np.float32(_rms(received) + 1e-30)
    frequency = _residual_carrier(received, doppler)
    centred = np.array([mixed(row, -frequency, 0, 1 / level) for row in received])
    paths, noise = likeliest_paths([centred], known, levels, doppler)
    decided, everywhere = levels[paths[0]], np.arange(received.shape[1])
    models: list[GainModel] = []
    for _ in range(_PASSES):
        matched, weights = centred * decided.conj(), decided.real**2 + decided.imag**2
        if models:
            gains = np.array([model.refitted_gains(row, weights) for model, row in zip(models, matched, strict=True)])
        else:
            models = [GainModel(Observations(everywhere, row, weights), _SMOOTHER_SPACING, noise) for row in matched]
            gains = np.array([model.gains() for model in models])
        found = with_known_gains(centred, gains, known, levels)
        if np.array_equal(found.decided, decided):
            break
        decided = found.decided
    return Estimate(centred * level, gains * level, decided, found.ratios, found.noise * float(level) ** 2 + 1e-30)


def likeliest_paths(
    stretches: list[Complexes], known: Integers, levels: Complexes, doppler: float
) -> tuple[list[Integers], float]:
    """Each stretch's windows, and the noise power, at the loop bandwidth that best predicts each sample from those
    before.

    For Jakes fading of greatest Doppler w radians a symbol, that is near (1.4 w^4 SNR)^(1/5).
    """
    columns = [np.ascontiguousarray(stretch.T) for stretch in stretches]
    highest = int(math.log2(_MAX_LOOP_BANDWIDTH / _MIN_LOOP_BANDWIDTH))

    @cache
    def tried(rung: int) -> tuple[list[Integers], float]:
        paths, costs = zip(
            *(survivors(each, known, levels, _MIN_LOOP_BANDWIDTH * 2**rung) for each in columns), strict=True
        )
        # The whole likelihood allows for how much the filter's own doubt widens each prediction.
        return list(paths), float(np.mean(np.log(np.add(costs, 1e-12)))) + math.sqrt(2) * _MIN_LOOP_BANDWIDTH * 2**rung

    expected = (1.4 * (2 * math.pi * doppler) ** 4 * _TYPICAL_SNR) ** 0.2
    rung = min(round(math.log2(max(expected / _MIN_LOOP_BANDWIDTH, 2))), highest)
    for step in (1, -1):
        while 0 <= rung + step <= highest and tried(rung + step)[1] < tried(rung)[1]:
            rung += step
    return tried(rung)[0], math.exp(tried(rung)[1] - math.sqrt(2) * _MIN_LOOP_BANDWIDTH * 2**rung)


def _residual_carrier(received: Complexes, doppler: float) -> float:
    """The carrier offset that is left, in cycles a symbol.

    Squaring takes the signs away and leaves a line at twice that, which fading spreads.
    """
    size = fft.next_fast_len(2 * received.shape[1])
    scaled = received / np.float32(_rms(received) + 1e-30)
    power = np.sum(np.abs(fft.fft(scaled * scaled, size)) ** 2, axis=0)
    frequencies = fft.fftfreq(size) / 2
    lines = np.maximum(power - _LINE * np.median(power), 0) * (np.abs(frequencies) <= _FREQUENCY_UNCERTAINTY)
    # An interferer may have lines of its own, further off.
    lines *= np.abs(frequencies - frequencies[np.argmax(lines)]) <= 2 * doppler + 2 / size
    return float(lines @ frequencies / lines.sum()) if lines.any() else 0.0


def _rms(values: Complexes) -> float:
    return math.sqrt(mean_power(values))
