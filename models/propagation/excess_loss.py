"""Losses that come on top of path loss: rain and foliage."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .values import Values

RAIN_LOWEST_FREQUENCY_HZ = 1e9


@dataclass(frozen=True)
class _RainFit:
    """A curve of ITU-R P.838-3: a line and several Gaussians in the logarithm of frequency."""

    heights: tuple[float, ...]
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    slope: float
    intercept: float

    def at(self, frequency_hz: float) -> float:
        log_f = math.log10(frequency_hz / 1e9)
        bumps = zip(self.heights, self.centres, self.widths, strict=True)
        return self.slope * log_f + self.intercept + sum(a * math.exp(-(((log_f - b) / c) ** 2)) for a, b, c in bumps)


_RAIN_LOG_K_AND_ALPHA = {
    "horizontal": (
        _RainFit(
            (-5.33980, -0.35351, -0.23789, -0.94158),
            (-0.10008, 1.26970, 0.86036, 0.64552),
            (1.13098, 0.45400, 0.15354, 0.16817),
            -0.18961,
            0.71147,
        ),
        _RainFit(
            (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
            (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
            (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
            0.67849,
            -1.95537,
        ),
    ),
    "vertical": (
        _RainFit(
            (-3.80595, -3.44965, -0.39902, 0.50167),
            (0.56934, -0.22911, 0.73042, 1.07319),
            (0.81061, 0.51059, 0.11899, 0.27195),
            -0.16398,
            0.63297,
        ),
        _RainFit(
            (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
            (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
            (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
            -0.053739,
            0.83433,
        ),
    ),
}


def rain_loss_db(frequency_hz: float, rain_mm_h: Values, distance_m: Values) -> Values:
    """The loss in rain of R mm/h: k R^alpha dB/km (ITU-R P.838-3), for the worse polarisation and rain along the whole
    path.

    The recommendation starts at 1 GHz. Below that its 1 GHz value is used, which overstates a tiny loss.
    """
    frequency_hz = max(frequency_hz, RAIN_LOWEST_FREQUENCY_HZ)
    horizontal, vertical = (
        10 ** log_k.at(frequency_hz) * rain_mm_h ** alpha.at(frequency_hz)
        for log_k, alpha in _RAIN_LOG_K_AND_ALPHA.values()
    )
    return np.maximum(horizontal, vertical) * distance_m / 1e3


FOLIAGE_MODELS: dict[str, Callable[[float, Values], Values]] = {
    "lagrone": lambda frequency_hz, depth_m: 0.26 * (frequency_hz / 1e9) ** 0.77 * depth_m,
    "cost235-in-leaf": lambda frequency_hz, depth_m: 15.6 * (frequency_hz / 1e6) ** -0.009 * depth_m**0.26,
    "cost235-out-of-leaf": lambda frequency_hz, depth_m: 26.6 * (frequency_hz / 1e6) ** -0.2 * depth_m**0.5,
}
"""Loss in dB through a depth of trees."""

FOLIAGE_GREATEST_DEPTH_M = 400.0
"""These are models of a local stand of trees. Over a deeper one the wave goes round, and they overstate."""
