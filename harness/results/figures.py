"""What the report draws beyond the results. It is stored, so a later release shows the theory that was judged by."""

from dataclasses import dataclass, field

from ...flowgraphs.counting.snapshot import Snapshot

FIGURES_FORMAT = 1
MOST_CURVES = 8


@dataclass(frozen=True)
class Curve:
    """Theory and its tolerance band, for the points that share them."""

    label: str
    points: list[int]
    ebn0_db: list[float]
    ber: list[float]
    best: list[float]
    worst: list[float]


@dataclass(frozen=True)
class Figures:
    curves: list[Curve] = field(default_factory=list)
    snapshots: dict[int, Snapshot] = field(default_factory=dict)
    format: int = FIGURES_FORMAT
