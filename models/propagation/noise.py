"""Thermal and man-made noise."""

import math

from ..physics import BOLTZMANN_J_K, REFERENCE_TEMPERATURE_K, from_db, to_db

MAN_MADE_NOISE = {"city": (76.8, 27.7), "residential": (72.5, 27.7), "rural": (67.2, 27.7), "quiet-rural": (53.6, 28.6)}
"""c and d of ITU-R P.372's median, Fa = c - d log(f / MHz) in dB above k T0 b."""

MAN_MADE_RANGE_HZ = (0.3e6, 250e6)


def noise_figure_temperature_k(noise_figure_db: float) -> float:
    """The system temperature of a receiver whose antenna sees 290 K: T = 290 K times the noise factor."""
    return REFERENCE_TEMPERATURE_K * from_db(noise_figure_db)


def man_made_temperature_k(environment: str, frequency_hz: float) -> float:
    """The median temperature of man-made noise: c - d log(f / 1 MHz) dB above 290 K (ITU-R P.372)."""
    at_one_mhz, slope = MAN_MADE_NOISE[environment]
    return REFERENCE_TEMPERATURE_K * from_db(at_one_mhz - slope * math.log10(frequency_hz / 1e6))


def noise_power_dbm(temperature_k: float, bandwidth_hz: float) -> float:
    """Thermal noise power: k T B (Johnson and Nyquist).

    >>> round(noise_power_dbm(290.0, 1.0), 1)
    -174.0
    """
    return to_db(BOLTZMANN_J_K * temperature_k * bandwidth_hz * 1e3)
