"""The greatest power allowed at an antenna's height in the 220 MHz band (DOT/FRA/ORD-16/28, section 4.1)."""

import numpy as np

from ..physics import to_db
from .values import Values, Warnings

BAND_HZ = (217e6, 222e6)
LIMITS_W = {150.0: 500.0, 225.0: 250.0, 300.0: 125.0, 450.0: 60.0, 600.0: 20.0}
"""The limit for antennas up to each height in metres."""

_DIPOLE_GAIN_DBI = 2.15
_ROUNDING_DB = 0.02
"""So that 57 dBm passes for 500 W."""


def power_warnings(frequency_hz: float, power_dbm: Values, antenna_db: float, height_m: Values) -> Warnings:
    """Warn of a power that is over the limit for the antenna's height (DOT/FRA/ORD-16/28, section 4.1).

    The source does not say whether it limits the transmitter or the ERP, so the greater of the two is held to it.
    """
    if not BAND_HZ[0] <= frequency_hz <= BAND_HZ[1]:
        return {}
    over_dipole_db = antenna_db - _DIPOLE_GAIN_DBI
    subject = "effective radiated power" if over_dipole_db > 0 else "transmit power"
    level_dbm = power_dbm + max(over_dipole_db, 0) - _ROUNDING_DB
    warnings: Warnings = {}
    for low_m, (high_m, limit_w) in zip([0.0, *LIMITS_W], LIMITS_W.items(), strict=False):
        text = f"{subject} is over the limit of {limit_w:g} W for an antenna height of {low_m:g} to {high_m:g} m"
        warnings[text] = np.greater(level_dbm, to_db(limit_w * 1e3)) & (height_m > low_m) & (height_m <= high_m)
    warnings[f"no power limit is known for an antenna height over {max(LIMITS_W):g} m"] = height_m > max(LIMITS_W)
    return warnings
