"""Estimates of the spread of shadowing, where there is no survey (Rico Garcia et al., eqs. 16 and 17)."""

import math

from ..physics import wavelength_m


def spread_from_frequency_db(frequency_hz: float) -> float:
    """The standard deviation of shadowing: 3 log(f / 1 MHz) + 3.6 dB (Rico Garcia et al.).

    >>> round(spread_from_frequency_db(400e6), 1)
    11.4
    """
    return 3 * math.log10(frequency_hz / 1e6) + 3.6


def spread_from_terrain_db(frequency_hz: float, roughness_m: float) -> float:
    """The standard deviation of shadowing: 6 + 0.55 sqrt(x) - 0.004 x dB, for a roughness of x wavelengths (Rico Garcia
    et al.).

    The fit peaks at 4,700 wavelengths of roughness, and is not followed beyond.
    """
    wavelengths = min(roughness_m / wavelength_m(frequency_hz), 4700)
    return 6 + 0.55 * math.sqrt(wavelengths) - 0.004 * wavelengths
