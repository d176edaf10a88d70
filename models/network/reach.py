"""How far a link reaches, and how far apart two sites on one channel must therefore be."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Reals
from ..physics import wavelength_m
from ..propagation.budget import Link, received_dbm
from ..propagation.values import Values

_SEARCHED_M = np.geomspace(1, 3e6, 97)
_EFFECTIVE_EARTH_RADIUS_M = 4 / 3 * 6.371e6


def at_distance(link: Link, distance_m: Values) -> Link:
    """The link at another distance.

    Antennas come no closer than their difference in height, or two wavelengths, and trees fill the path at most.
    """
    path = link.path
    min_m = np.fmax(np.abs(path.tx_height_m - path.rx_height_m), 2 * wavelength_m(path.frequency_hz))
    distance_m = np.maximum(distance_m, min_m)
    depth_m = np.minimum(link.foliage_depth_m, distance_m) if np.any(link.foliage_depth_m) else 0.0
    return replace(link, path=replace(path, distance_m=distance_m), foliage_depth_m=depth_m)


def reach_m(link: Link, level_dbm: float) -> float:
    """The greatest distance at which the median level is still `level_dbm`: zero if none, infinite past 3,000 km."""
    distances_m = _SEARCHED_M
    for _ in range(4):
        heard = np.flatnonzero(received_dbm(at_distance(link, distances_m)) >= level_dbm)
        if not len(heard):
            return 0.0
        if heard[-1] == len(distances_m) - 1:
            return math.inf
        distances_m = np.linspace(distances_m[heard[-1]], distances_m[heard[-1] + 1], 65)
    return float(distances_m[0])


def radio_horizon_m(tx_height_m: float, rx_height_m: float) -> float:
    """The line of sight over a smooth earth in a standard atmosphere: sqrt(2 R ht) + sqrt(2 R hr).

    R is 4/3 of the earth's radius, so each antenna gives 4.12 km times the root of its height in metres.

    >>> round(radio_horizon_m(100.0, 0.0) / 1e3, 1)
    41.2
    """
    return sum(math.sqrt(2 * _EFFECTIVE_EARTH_RADIUS_M * height_m) for height_m in (tx_height_m, rx_height_m))


SERVICE_DBM, INTERFERENCE_DBM = -85.0, -105.0
DEVIATIONS = 2


@dataclass(frozen=True)
class Contours:
    """Meyers's rule for sites on one channel: neither's interference contour may cross the other's service contour."""

    service_m: float
    interference_m: float

    @property
    def co_channel_distance_m(self) -> float:
        """The least distance between two such sites."""
        return self.service_m + self.interference_m


def contours(link: Link, sigma_db: float, service_dbm: float, interference_dbm: float) -> Contours:
    """A site's service and interference contours (Meyers).

    Each is widened to where its level is two standard deviations above the median.
    """
    return Contours(*(reach_m(link, level - DEVIATIONS * sigma_db) for level in (service_dbm, interference_dbm)))


def separations_m(sites: list[Contours]) -> Reals:
    """How far apart each pair of sites must be: one's service contour plus the other's of interference (Meyers)."""
    one_way = np.add.outer([site.service_m for site in sites], [site.interference_m for site in sites])
    return np.maximum(one_way, one_way.T)
