"""From samples to one a symbol, and the timing that goes with an estimate of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import firwin, oaconvolve

from ....arrays import Complexes, Integers, Reals
from ....models.modems.gmsk.modem import Gmsk
from ....models.modems.gmsk.waveform import Waveform, turns_at
from ....models.propagation.fading import Fading
from ....models.signal.pulse import half_span
from ...dsp.decisions import combine
from ...dsp.pulse_filter import PulseFilter
from ...dsp.sections import Arrays, in_sections
from ...streams import BUFFER_ITEMS
from ...sync.setup import Setup
from ...sync.timing import Correction, decision_correction
from .sequence import Estimate

_MAX_RETIMINGS = 3
_CHANNEL_EDGE, _CHANNEL_HALF_LENGTH = 0.7, 8
"""In symbol rates and symbols: flat to 0.56, and 70 dB down from 0.84."""
_SINC_HALF_LENGTH, _SINC_TAPER = 8, 6.0
"""A Kaiser-windowed sinc, which places a chip between samples to -60 dB."""


@dataclass(frozen=True)
class GmskSetup(Setup):
    """The receiver's design for samples that are already despread at every code phase, so that its code is one chip
    among zeros.
    """

    @cached_property
    def matched(self) -> PulseFilter:
        return PulseFilter(self.rolloff, self.step * self.chip, half_span(self.rolloff))


def setup_for(modem: Gmsk, sample_rate_hz: float, design: Fading) -> GmskSetup:
    rate_hz, size = modem.symbol_rate_hz, len(modem.code)
    return GmskSetup(
        modem.frame,
        modem.rolloff,
        sample_rate_hz / rate_hz,
        tuple(int(chip == size // 2) for chip in range(size)),
        design.doppler_hz / rate_hz if design.scattered_power else 0.0,
        design.longest_delay_s * rate_hz,
        design.delay_spread_s * rate_hz,
    )


def despread(waveform: Waveform, samples: Complexes, step: float) -> Complexes:
    """What the despreader gives for a symbol whose middle is at each sample. `step` is the samples in a symbol."""
    if len(waveform.code) == 1:
        return samples
    weights = waveform.despreader
    places = (len(weights) // 2 - np.arange(len(weights)))[:, None] * step / len(waveform.code)
    near = np.round(places).astype(np.int64) + np.arange(-_SINC_HALF_LENGTH, _SINC_HALF_LENGTH + 1)
    taper = np.i0(_SINC_TAPER * np.sqrt(1 - ((near - places) / (_SINC_HALF_LENGTH + 1)) ** 2)) / np.i0(_SINC_TAPER)
    half = math.ceil(places.max()) + _SINC_HALF_LENGTH
    taps = np.zeros(2 * half + 1, np.complex64)
    np.add.at(taps, near + half, weights[:, None] * np.sinc(near - places) * taper)
    return _convolved(samples, taps)


def channel_filtered(samples: Complexes, step: float) -> Complexes:
    """The samples, less all that lies beyond the channel, with no delay."""
    if step <= 2 * _CHANNEL_EDGE:
        return samples
    taps = firwin(2 * round(_CHANNEL_HALF_LENGTH * step) + 1, _CHANNEL_EDGE, window=("kaiser", 7), fs=step)
    return _convolved(samples, taps.astype(np.float32))


def _convolved(samples: Complexes, taps: Complexes) -> Complexes:
    def work(part: slice) -> Arrays:
        return [oaconvolve(samples[part], taps, "same").astype(np.complex64, copy=False)]

    return in_sections(len(samples), BUFFER_ITEMS, len(taps), work)[0]


def read_at(setup: Setup, branches: list[Complexes], times: Reals, positions: Integers) -> Complexes:
    """Read each antenna's symbols at these sample times, less the j^n of these positions."""
    symbols = np.array([setup.matched.read(samples, times) for samples in branches])
    symbols *= turns_at(-positions)
    return symbols


def retimed(
    setup: Setup,
    branches: list[Complexes],
    times: Reals,
    positions: Integers,
    estimate: Callable[[Complexes], Estimate],
) -> tuple[Reals, Estimate]:
    """Estimate the symbols at these times, and again for as long as the decisions show the times worth correcting."""
    found = estimate(read_at(setup, branches, times, positions))
    # A spreading code has its own timing loop.
    for _ in range(_MAX_RETIMINGS if len(setup.code) == 1 else 0):
        correction = _correction(found, turns_at(positions), setup.rolloff)
        if not correction.is_worthwhile(times.size):
            break
        times = times + setup.step * (correction.offset + correction.drift * np.arange(times.size).reshape(times.shape))
        del found
        found = estimate(read_at(setup, branches, times, positions))
    return times, found


def _correction(found: Estimate, turns: Complexes, rolloff: float) -> Correction:
    received, gains = combine(found.received, found.gains)
    received, decided = received * turns, found.decided * turns
    return decision_correction(received.ravel(), gains.ravel(), decided.ravel(), rolloff, found.noise)
