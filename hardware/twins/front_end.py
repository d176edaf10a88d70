"""The analogue parts and converters of a twin. The figures are typical of an AD936x, not measured on one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Complexes
from ...models.physics import from_db, to_db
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
_MISCALIBRATION = 10.0
"""How much larger the transmitter's leakage and image are after a calibration that could not hear its own tones."""
_PHASE_NOISE_RAD, _PHASE_NOISE_AT_HZ, _LOOP_BANDWIDTH_HZ = math.radians(1.0), 2.4e9, 50e3
_SATURATION_BELOW_TOP_DB = 2.0
_WARM_UP_S, _WARM_GAIN_DB, _WARM_CARRIER_ERROR = 60.0, -1.0, 1e-6


def _quantised(samples: Complexes) -> Complexes:
    counts = np.rint(samples.view(np.float32) * np.float32(_STEPS))
    np.clip(counts, -_STEPS, _STEPS - 1, out=counts)
    counts *= np.float32(1 / _STEPS)
    return counts.view(np.complex64)


@dataclass
class SignalChain:
    frequency_hz: float
    sample_rate_hz: float
    gain_db: float
    second_gain_db: float = 0.0
    """Of the second channel, in a unit that has one."""


@dataclass(eq=False)
class FrontEnd:
    serial: str
    max_output_dbm: float
    highest_tx_gain_db: float
    tx: SignalChain
    rx: SignalChain
    crystal_error: float = 0.0
    variants: frozenset[str] = frozenset()
    powered: bool = True
    is_calibrated: bool = True
    tracks_iq: bool = True
    phase_error_rad: float = 0.0
    transmission: Transmission | None = None
    on_underflow: Callable[[], None] = field(default=lambda: None)

    @property
    def channels(self) -> int:
        return 2 if "two-channel" in self.variants else 1

    def output_dbm(self, gain_db: float) -> float:
        """The power of a full-scale tone at the transmit port."""
        return self.max_output_dbm + _TX_GAIN_SLOPE * (gain_db - self.highest_tx_gain_db)

    def port_dbm(self, gain_db: float, power: float) -> float | None:
        """What leaves a transmit port whose mixer gives this share of full-scale power, if anything does."""
        return round(self.output_dbm(gain_db) + to_db(power), 1) if self.powered and power else None

    def modulated(self, samples: Complexes) -> Complexes:
        """What the DAC and the mixer make of the host's samples."""
        samples, error = _quantised(samples), 1.0 if self.is_calibrated else _MISCALIBRATION
        return samples + np.complex64(error * _TX_IMAGE) * samples.conj() + np.complex64(error * _LEAKAGE)

    def carrier_hz(self, now_s: float) -> float:
        return self.tx.frequency_hz * (1 + self.crystal_error + _WARM_CARRIER_ERROR * self._warmth(now_s))

    def amplified(self, samples: Complexes, rate_hz: float, now_s: float, random: np.random.Generator) -> Complexes:
        """What the oscillator and the amplifier add, on the DAC's scale.

        Phase noise is white noise through the synthesiser's loop, of one pole, and grows with the carrier. Compression
        is Rapp's, x / (1 + |x/s|^4)^(1/4), for a saturated output s.
        """
        if "phase-noise" in self.variants:
            from scipy.signal import lfilter  # It is slow to load, and most twins do without.

            pole = math.exp(-2 * math.pi * _LOOP_BANDWIDTH_HZ / rate_hz)
            kick_rad = _PHASE_NOISE_RAD * self.tx.frequency_hz / _PHASE_NOISE_AT_HZ * math.sqrt(1 - pole**2)
            kicks = random.standard_normal(len(samples))
            phase_rad, _ = lfilter([kick_rad], [1, -pole], kicks, zi=[pole * self.phase_error_rad])
            self.phase_error_rad = phase_rad[-1]
            samples *= np.exp(1j * phase_rad.astype(np.float32))
        if "compression" in self.variants:
            drive = from_db(self.output_dbm(self.tx.gain_db) - self.max_output_dbm + _SATURATION_BELOW_TOP_DB)
            samples /= (1 + (np.float32(drive) * np.abs(samples) ** 2) ** 2) ** 0.25
        if warmth := self._warmth(now_s):
            samples *= np.float32(from_db(_WARM_GAIN_DB * warmth / 2))
        return samples

    def _warmth(self, now_s: float) -> float:
        return 1 - math.exp(-now_s / _WARM_UP_S) if "warming" in self.variants else 0.0

    def digitised(self, at_port: Complexes, gain_db: float, random: np.random.Generator) -> Complexes:
        """The ADC's output for a signal in root milliwatts."""
        noise_dbm = noise_power_dbm(noise_figure_temperature_k(NOISE_FIGURE_DB), self.rx.sample_rate_hz)
        samples = random.standard_normal(2 * len(at_port), np.float32).view(np.complex64)
        gain = from_db(_RX_GAIN_SLOPE * gain_db - _FULL_SCALE_AT_NO_GAIN_DBM)
        samples *= np.float32(math.sqrt((gain * from_db(noise_dbm) + from_db(_ADC_NOISE_DBFS)) / 2))
        samples += np.float32(math.sqrt(gain)) * at_port
        samples += np.complex64(_RX_IMAGE) * samples.conj()
        if self.tracks_iq:
            # Tracking takes any likeness between a signal and its mirror for imbalance, as a real-valued signal has.
            samples -= np.mean(samples**2) / (2 * np.mean(np.abs(samples) ** 2)) * samples.conj()
        return _quantised(samples + np.complex64(_DC_OFFSET))
