"""The analogue parts and converters of a twin. The figures are typical of an AD936x, not measured on one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Complexes
from ...models.physics import from_db
from ...models.propagation.noise import noise_figure_temperature_k, noise_power_dbm
from .transmission import Transmission

NOISE_FIGURE_DB = 5.0

_STEPS = 2048
"""Both converters have 12 bits."""
_FULL_SCALE_AT_NO_GAIN_DBM = 0.0
_ADC_NOISE_DBFS = -70.0
_TX_GAIN_SLOPE, _RX_GAIN_SLOPE = 0.98, 1.01
"""A decibel on the dial is not quite a decibel, so that a calibration has something to find."""
_LEAKAGE, _TX_IMAGE = 0.002 + 0.001j, 0.004 - 0.003j
_DC_OFFSET, _RX_IMAGE = 0.004 - 0.003j, -0.006 + 0.008j


def _quantised(samples: Complexes) -> Complexes:
    counts = np.rint(samples.view(np.float32) * np.float32(_STEPS))
    np.clip(counts, -_STEPS, _STEPS - 1, out=counts)
    counts *= np.float32(1 / _STEPS)
    return counts.view(np.complex64)


def modulated(samples: Complexes) -> Complexes:
    """What the DAC and the mixer make of the host's samples."""
    samples = _quantised(samples)
    return samples + np.complex64(_TX_IMAGE) * samples.conj() + np.complex64(_LEAKAGE)


@dataclass
class SignalChain:
    frequency_hz: float
    sample_rate_hz: float
    gain_db: float


@dataclass(eq=False)
class FrontEnd:
    serial: str
    most_output_dbm: float
    highest_tx_gain_db: float
    tx: SignalChain
    rx: SignalChain
    crystal_error: float = 0.0
    powered: bool = True
    transmission: Transmission | None = None
    on_underflow: Callable[[], None] = field(default=lambda: None)

    def output_dbm(self, gain_db: float) -> float:
        """The power of a full-scale tone at the transmit port."""
        return self.most_output_dbm + _TX_GAIN_SLOPE * (gain_db - self.highest_tx_gain_db)

    def digitised(self, at_port: Complexes, random: np.random.Generator) -> Complexes:
        """The ADC's output for a signal in root milliwatts."""
        noise_dbm = noise_power_dbm(noise_figure_temperature_k(NOISE_FIGURE_DB), self.rx.sample_rate_hz)
        samples = random.standard_normal(2 * len(at_port), np.float32).view(np.complex64)
        gain = from_db(_RX_GAIN_SLOPE * self.rx.gain_db - _FULL_SCALE_AT_NO_GAIN_DBM)
        samples *= np.float32(math.sqrt((gain * from_db(noise_dbm) + from_db(_ADC_NOISE_DBFS)) / 2))
        samples += np.float32(math.sqrt(gain)) * at_port
        samples += np.complex64(_RX_IMAGE) * samples.conj() + np.complex64(_DC_OFFSET)
        return _quantised(samples)
