"""What recorders put in the names of their files."""

import re
from typing import NamedTuple

_NUMBER = r"(?<![^\W_])(?<!\.)(\d+(?:\.\d+)?)"
_SCALES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


class Named(NamedTuple):
    frequency_hz: float | None = None
    sample_rate_hz: float | None = None
    raw_format: str | None = None


def read_name(name: str) -> Named:
    """Read the facts in a file's name, as GQRX, SDR#, SDR++, HDSDR and rtl_433 write them."""
    if match := re.search(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", name):
        return Named(float(match[1]), float(match[2]), "cf32")
    if match := re.search(rf"{_NUMBER}M_(\d+)k\.", name):
        return Named(float(match[1]) * 1e6, float(match[2]) * 1e3)
    return Named(_quantity(name, "hz"), _quantity(name, "sps"))


def _quantity(name: str, unit: str) -> float | None:
    found = re.findall(rf"{_NUMBER}([kmg]?){unit}(?![a-z])", name.lower())
    return float(found[0][0]) * _SCALES[found[0][1]] if len(found) == 1 else None
