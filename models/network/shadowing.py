"""Estimates of the spread of shadowing, where there is no survey (Rico Garcia et al., eqs. 16 and 17)."""

import math

from ..physics import wavelength_m


def spread_from_frequency_db(frequency_hz: float) -> float:
    return 3 * math.log10(frequency_hz / 1e6) + 3.6


def spread_from_terrain_db(frequency_hz: float, roughness_m: float) -> float:
    """The fit peaks at 4,700 wavelengths of roughness, and is not followed beyond."""
    wavelengths = min(roughness_m / wavelength_m(frequency_hz), 4700)
    return 6 + 0.55 * math.sqrt(wavelengths) - 0.004 * wavelengths
