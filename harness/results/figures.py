"""What the report draws beyond the results. It is stored, so a later release shows the theory that was judged by."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...flowgraphs.counting.snapshot import Snapshot
from ...models.theory.ber import BerCurve
from ..plan.point import Point
from .records import Finished, PointResult

FIGURES_FORMAT = 1
MOST_CURVES = 8
_MOST_SNAPSHOTS = 6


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


def probed_points(count: int) -> set[int]:
    """Which points of a sweep keep a constellation and a spectrum."""
    return set(np.linspace(0, count - 1, min(count, _MOST_SNAPSHOTS)).round().astype(int).tolist())


def plotted_ebn0_db(point: PointResult) -> float | None:
    """Where a point stands on the Eb/N0 axis: where its theory was taken."""
    return point.measured.ebn0_db if point.predicted.ebn0_db is None else point.predicted.ebn0_db


def build_figures(points: Sequence[Point], finished: Sequence[Finished]) -> Figures:
    groups: dict[tuple[BerCurve, float], dict[int, float]] = {}
    for point, each in zip(points, finished, strict=True):
        if point.curve and (ebn0_db := plotted_ebn0_db(each.result)) is not None:
            groups.setdefault((point.curve, point.config.verdict.tolerance_db), {})[each.index] = ebn0_db
    curves = []
    for (curve, tolerance_db), levels in groups.items() if len(groups) <= MOST_CURVES else []:
        grid = np.linspace(min(levels.values()) - 3, max(levels.values()) + 3, 61).tolist()
        lines = [[curve.ber_with_signal(level, shift) for level in grid] for shift in (0, tolerance_db, -tolerance_db)]
        parts = [points[index].label.split(", ") for index in levels]
        shared = ", ".join(part for part in parts[0] if all(part in others for others in parts))
        curves.append(Curve(shared if len(groups) > 1 else "", list(levels), grid, *lines))
    return Figures(curves, {each.index: each.snapshot for each in finished if each.snapshot})
