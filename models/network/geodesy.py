"""Places on the WGS 84 ellipsoid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyproj import Geod

from ...arrays import Reals

EARTH = Geod(ellps="WGS84")
_MEAN_RADIUS_M = 6_371_008.8


@dataclass(frozen=True, eq=False)
class Places:
    lat: Reals
    lon: Reals

    def __len__(self) -> int:
        return len(self.lat)

    def __getitem__(self, rows: Any) -> "Places":
        return Places(self.lat[rows], self.lon[rows])

    @cached_property
    def cartesian_m(self) -> Reals:
        """Earth-centred x, y and z, along the first axis."""
        lat, lon = np.radians(self.lat), np.radians(self.lon)
        normal_m = EARTH.a / np.sqrt(1 - EARTH.es * np.sin(lat) ** 2)
        return normal_m * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), (1 - EARTH.es) * np.sin(lat)])

    def distances_m(self, other: "Places") -> Reals:
        """The distances to one place, or to as many as there are here.

        An arc over the chord is far quicker than a geodesic, and within 2 cm of one at 100 km.
        """
        squares = sum((here - there) ** 2 for here, there in zip(self.cartesian_m, other.cartesian_m, strict=True))
        return 2 * _MEAN_RADIUS_M * np.arcsin(np.minimum(np.sqrt(squares) / (2 * _MEAN_RADIUS_M), 1))

    def geodesics(self, other: "Places") -> tuple[Reals, Reals]:
        """The bearing in degrees, and the length, from each place here to its fellow in `other`."""
        # pyproj takes an array of one for a scalar, which NumPy 2 warns of; it leaves lists alone.
        bearings, _, lengths_m = EARTH.inv(*(each.tolist() for each in (self.lon, self.lat, other.lon, other.lat)))
        return np.array(bearings), np.array(lengths_m)

    def moved(self, bearings_deg: Reals, distances_m: Reals) -> tuple["Places", Reals]:
        """The places reached, and the heading on arrival."""
        lon, lat, back_deg = EARTH.fwd(*(each.tolist() for each in (self.lon, self.lat, bearings_deg, distances_m)))
        return Places(np.array(lat), np.array(lon)), np.array(back_deg) + 180


def joined(parts: list[Places]) -> Places:
    """All the places, end to end."""
    return Places(np.concatenate([part.lat for part in parts]), np.concatenate([part.lon for part in parts]))
