"""What was measured of a bench, and the levels that follow from it. These records are a calibration file."""

from dataclasses import dataclass

import numpy as np

from .radios.interface import Identity

CALIBRATION_FORMAT = 1

REFERENCE_DRIVE_DB = -3.0
"""The reference tone's level at the DAC, in dBFS."""
REFERENCE_BACK_OFF_DB = 20.0
"""The reference tone is sent this far below the highest transmit gain."""

_SAME_BAND = 0.05


def _along(x: float, xs: list[float], ys: list[float]) -> float:
    """Interpolate; beyond the table, a decibel is taken to be a decibel."""
    return float(np.interp(x, xs, ys)) + x - min(max(x, xs[0]), xs[-1])


@dataclass(frozen=True)
class TransmitStep:
    gain_db: float
    level_db: float
    """Output, relative to that at the reference tone's gain."""


@dataclass(frozen=True)
class ReceiveStep:
    gain_db: float
    through_db: float
    """dBFS at the ADC less dBFS at the DAC, with the transmitter at the reference tone's gain."""
    noise_dbfs_hz: float


@dataclass(frozen=True)
class Calibration:
    """What a bench was measured to do at each gain. Both tables rise in gain."""

    transmitter: Identity
    receiver: Identity
    made: str
    frequency_hz: float
    sample_rate_hz: float
    attenuation_db: float
    transmit: list[TransmitStep]
    receive: list[ReceiveStep]
    linear_to_dbfs: float
    frequency_offset_hz: float
    modem_loss_db: float | None
    reference_dbm: float | None
    """What a power meter read of the reference tone, at the transmit port."""
    format: int = CALIBRATION_FORMAT

    def __post_init__(self) -> None:
        rising = (
            [step.gain_db for step in self.transmit],
            [step.level_db for step in self.transmit],
            [step.gain_db for step in self.receive],
        )
        if not all(values and np.all(np.diff(values) > 0) for values in rising):
            raise ValueError("its tables must rise with gain")
        figures = [value for step in (*self.transmit, *self.receive) for value in vars(step).values()]
        figures += [self.attenuation_db, self.reference_dbm or 0.0]
        if not (np.all(np.abs(figures) < 500) and self.frequency_hz > 0 and self.sample_rate_hz > 0):
            raise ValueError("it holds a figure that no bench could give")

    def level_db(self, tx_gain_db: float) -> float:
        return _along(tx_gain_db, [step.gain_db for step in self.transmit], [step.level_db for step in self.transmit])

    def tx_gain_db(self, level_db: float) -> float:
        return _along(level_db, [step.level_db for step in self.transmit], [step.gain_db for step in self.transmit])

    def through_db(self, rx_gain_db: float) -> float:
        return _along(rx_gain_db, [step.gain_db for step in self.receive], [step.through_db for step in self.receive])

    def output_dbm(self, tx_gain_db: float) -> float | None:
        """The transmit port's power with the DAC at full scale."""
        if self.reference_dbm is None:
            return None
        return self.reference_dbm - REFERENCE_DRIVE_DB + self.level_db(tx_gain_db)

    def full_scale_dbm(self, rx_gain_db: float) -> float | None:
        """The power at the receive port that fills the ADC."""
        if self.reference_dbm is None:
            return None
        return self.reference_dbm - REFERENCE_DRIVE_DB - self.attenuation_db - self.through_db(rx_gain_db)

    def mismatches(self, transmitter: Identity, receiver: Identity, frequency_hz: float, rate_hz: float) -> list[str]:
        pairs = dict.fromkeys([(self.transmitter, transmitter), (self.receiver, receiver)])
        found = [f"is for another device ({then}), not this one ({now})" for then, now in pairs if then != now]
        if abs(frequency_hz / self.frequency_hz - 1) > _SAME_BAND:
            found.append(f"is for another band ({self.frequency_hz / 1e6:g} MHz), not {frequency_hz / 1e6:g} MHz")
        if not 0.5 <= rate_hz / self.sample_rate_hz <= 2:
            found.append(f"was made at {self.sample_rate_hz / 1e6:.3g} MS/s, not {rate_hz / 1e6:.3g} MS/s")
        return [f"the calibration {text}; its levels may be wrong, so calibrate again" for text in found]
