"""The height of the ground along a radio path."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Reals
from ...errors import InputError

_MIN_INTERVALS, _MAX_INTERVALS = 10, 20_000
_SAME_LENGTH = 1e-3
"""A path that differs from the profile's length by this share was only rounded."""


@dataclass(frozen=True, eq=False)
class Profile:
    """The ground's height along a path. Distances rise from zero, at the transmitter."""

    distances_m: Reals
    elevations_m: Reals

    @property
    def length_m(self) -> float:
        return float(self.distances_m[-1])

    def evenly_to(self, distance_m: float) -> Reals:
        """Evenly spaced elevations out to a distance. An even profile keeps its own spacing."""
        if distance_m > self.length_m * (1 + _SAME_LENGTH):
            raise InputError(
                f"terrain.profile: ends at {self.length_m:g} m, short of the path's {distance_m:g} m; "
                "extend it, or shorten link.distance"
            )
        if distance_m > self.length_m * (1 - _SAME_LENGTH):
            distance_m = self.length_m
        steps_m = np.diff(self.distances_m)
        spacing_m = steps_m.mean() if np.ptp(steps_m) < 0.1 * steps_m.mean() else steps_m.min() / 4
        intervals = min(max(round(distance_m / spacing_m), 1), _MAX_INTERVALS)
        intervals *= math.ceil(_MIN_INTERVALS / intervals)
        return np.interp(np.linspace(0, distance_m, intervals + 1), self.distances_m, self.elevations_m)
