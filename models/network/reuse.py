"""Meyers's rule for sites on one channel: neither's interference contour may cross the other's service contour."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Reals
from ..propagation.budget import Link
from .reach import reach_m

SERVICE_DBM, INTERFERENCE_DBM = -85.0, -105.0
DEVIATIONS = 2


@dataclass(frozen=True)
class Contours:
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
