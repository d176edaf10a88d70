"""The blocks of a spread modem. The despreader finds the code's phase and drift from energy alone."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from ....arrays import Complexes
from ....models.modems.dsss.modem import SpreadModem
from ....models.modems.modem import CLOCK_RANGE, Burst
from ....models.propagation.fading import Fading
from ...counting.reception import Reception, antennas_of
from ...dsp.resampling import resampled
from ...streams import Stage
from ..transceiver import FrameDemodulator, WrappedTransceiver, register_transceiver

_PHASES_PER_CHIP = 4
_MAX_BLOCK_SYMBOLS = 32
"""Energies are summed over so many symbols, or over fewer if the code may drift by a quarter of a chip in them."""


class _Spreader(Stage):
    def __init__(self, modem: SpreadModem) -> None:
        super().__init__("spreader", np.complex64, np.complex64)
        self._period = modem.chips_at(np.arange(modem.samples_per_symbol) / modem.samples_per_symbol)

    def process(self, chunk: Complexes) -> Iterator[Complexes]:
        yield chunk * np.resize(self._period, len(chunk))
        self._period = np.roll(self._period, -len(chunk))


@dataclass(frozen=True)
class _Despreader:
    modem: SpreadModem
    step: float
    """Samples per symbol."""
    inner: FrameDemodulator

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        lag, drift = self._code_timing(antennas_of(window)[0])
        chips = self.modem.chips_at(np.arange(len(window)) / self.step * (1 - drift) - lag)
        return self.inner.demodulate(capture, (window.T * chips.conj()).T, origin, begin, end)

    def _code_timing(self, samples: Complexes) -> tuple[float, float]:
        """The code's lag and drift, in symbols and symbols a symbol, that leave most energy in the inner band."""
        modem, phases = self.modem, _PHASES_PER_CHIP * len(self.modem.code)
        size = int(np.clip(1 / (phases * CLOCK_RANGE), 1, _MAX_BLOCK_SYMBOLS))
        blocks = math.ceil(len(samples) / self.step / size)
        periods = resampled(samples, 0, self.step / phases, blocks * size * phases).reshape(blocks, size, phases)
        code = fft.fft(modem.chips_at(np.arange(phases) / phases)).conj()
        # Each part of a symbol is short enough for the inner signal to pass through a plain sum.
        parts = np.arange(phases) * math.ceil(modem.inner.bandwidth_hz / modem.frame_symbol_rate_hz / 2) // phases
        energies = np.zeros((blocks, phases))
        for part in np.unique(parts):
            energies += np.sum(np.abs(fft.ifft(fft.fft(periods * (parts == part)) * code)) ** 2, axis=1)
        # A drift is a turn of each block's spectrum over the phases.
        spectra, steps = fft.rfft(energies), 2 * math.ceil(CLOCK_RANGE * blocks * size * phases)
        drifts = np.linspace(-CLOCK_RANGE, CLOCK_RANGE, 2 * steps + 1)
        turns = 2j * np.pi * np.outer((np.arange(blocks) + 0.5) * size, np.arange(spectra.shape[1]))
        scores = fft.irfft([np.sum(spectra * np.exp(turns * drift), axis=0) for drift in drifts], 4 * phases)
        drift, lag = np.unravel_index(np.argmax(scores), scores.shape)
        return float(lag / (4 * phases)), float(drifts[drift])


class DsssTransceiver(WrappedTransceiver[SpreadModem]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        return [*self.inner.transmitter(burst, seeds), _Spreader(self.modem)]

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        step = sample_rate_hz / self.modem.frame_symbol_rate_hz
        return _Despreader(self.modem, step, self.inner.demodulator(sample_rate_hz, design))


register_transceiver(SpreadModem, DsssTransceiver)
