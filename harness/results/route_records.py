"""What results hold about a route. However long the route, these lists are bounded."""

from dataclasses import dataclass, field
from typing import Literal

GapCause = Literal["weak signal", "interference", "weak signal and interference", "error floor", "best case only"]


@dataclass(frozen=True)
class ServingSite:
    name: str
    lat: float
    lon: float
    channel: str | None
    served_m: float


@dataclass(frozen=True)
class Gap:
    """A run of points that miss the target BER. Mileposts are in miles."""

    from_milepost: float
    to_milepost: float
    length_m: float
    site: str
    """The best site at its worst point."""
    cause: GapCause
    worst_ber: float


@dataclass(frozen=True)
class Trace:
    """Columns for the plots. On a long route each entry is the worst of a run of points."""

    milepost: list[float]
    lat: list[float]
    lon: list[float]
    piece: list[int]
    covered: list[bool]
    rx_power_dbm: list[float]
    noise_dbm: list[float]
    ci_db: list[float | None]
    doppler_hz: list[float]
    ber: list[float]
    losses_db: dict[str, list[float]]


@dataclass(frozen=True)
class Coverage:
    label: str
    """The swept values, if the plan has a sweep."""
    length_m: float
    points: int
    target_ber: float
    covered_share: float
    """Of the length."""
    mean_dbm: float
    spread_db: float
    gap_count: int
    gaps: list[Gap]
    """The longest, in order along the line."""
    sites: list[ServingSite]
    histogram_edges_dbm: list[float]
    histogram_counts: list[int]
    trace: Trace
    warnings: list[str]
    others: "list[Coverage]" = field(default_factory=list)
    """The same for each further combination of a sweep."""
