"""Physical constants and conversions."""

import math

SPEED_OF_LIGHT_M_S = 299_792_458.0
BOLTZMANN_J_K = 1.380649e-23
REFERENCE_TEMPERATURE_K = 290.0
NEPERS_PER_DB = math.log(10) / 10
"""The natural logarithm of a power ratio of 1 dB."""


def to_db(power_ratio: float) -> float:
    """A power ratio in decibels: 10 log(ratio). Zero gives minus infinity.

    >>> round(to_db(2), 2)
    3.01
    """
    return 10 * math.log10(power_ratio) if power_ratio > 0 else -math.inf


def from_db(decibels: float) -> float:
    """The power ratio of so many decibels: 10^(dB / 10)."""
    return math.pow(10, decibels / 10)


def wavelength_m(frequency_hz: float) -> float:
    """The wavelength in free space: c / f."""
    return SPEED_OF_LIGHT_M_S / frequency_hz


def doppler_hz(speed_m_s: float, frequency_hz: float) -> float:
    """The greatest Doppler shift at a closing speed: v / wavelength. At 400 mph and 220 MHz:

    >>> round(doppler_hz(178.816, 220e6))
    131
    """
    return speed_m_s / wavelength_m(frequency_hz)
