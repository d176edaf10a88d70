"""Access points along a straight line, and the level that a train hears from each."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Reals
from ..propagation.budget import Link, received_dbm
from .reach import at_distance

SENSITIVITY_DBM = -82.0
DESIGN_MARGIN_DB = 20.0
"""802.11g at 6 Mb/s, and what CBTC practice keeps above it (Khan, section 3.10.2)."""

SETBACK_M = 3.0
"""Assumed: from the track to an antenna."""
GUIDE_OVERLAP_M = 5.0
"""Assumed: how far a guide runs on beside the next."""
GUIDE_CLEARANCE_M = 0.35
"""From a guide to the train's antenna, the middle of Khan's 20 to 50 cm."""


@dataclass(frozen=True)
class AccessLine:
    """A row of access points.

    The first access point is at zero. With a waveguide, each feeds a section in both directions.
    """

    link: Link
    count: int
    spacing_m: float
    out_of_service: tuple[int, ...] = ()
    """Counting from zero."""

    @property
    def guided(self) -> bool:
        return self.link.model == "leaky-waveguide"

    @property
    def positions_m(self) -> Reals:
        return self.spacing_m * np.arange(self.count)

    @property
    def length_m(self) -> float:
        return self.spacing_m * (self.count - 1)

    def section_m(self, overlapped: bool) -> float:
        """The length of waveguide that an access point feeds on each side.

        Sections meet half way, or are `overlapped` so that each reaches the next access point.
        """
        return self.spacing_m * (1 if overlapped else 0.5) + GUIDE_OVERLAP_M

    def link_over(self, along_m: Reals, overlapped: bool) -> Link:
        if not self.guided:
            return at_distance(self.link, np.hypot(along_m, SETBACK_M))
        guided_m = np.minimum(along_m, self.section_m(overlapped))
        # Assumed: past its end, a guide is a point source at the antenna's clearance.
        beyond_db = 20 * np.log10(np.hypot(along_m - guided_m, GUIDE_CLEARANCE_M) / GUIDE_CLEARANCE_M)
        path = replace(self.link.path, distance_m=guided_m)
        return replace(self.link, path=path, extra_loss_db=self.link.extra_loss_db + beyond_db)

    def median_dbm(self, train_m: Reals, overlapped: bool) -> Reals:
        """The median levels, with a row for each place of the train's antenna, and a column for each access point."""
        levels_dbm = received_dbm(self.link_over(np.abs(train_m[:, None] - self.positions_m), overlapped))
        return np.where(np.isin(np.arange(self.count), self.out_of_service), -np.inf, levels_dbm)
