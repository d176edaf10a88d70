"""A link taken over other distances, and how far it reaches."""

import math
from dataclasses import replace

import numpy as np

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
