"""The theory that a run's report draws."""

from collections.abc import Sequence

import numpy as np

from ...models.theory.ber import BerCurve
from ..plan.point import Point
from ..results.figures import MOST_CURVES, Curve, Figures
from ..results.records import Finished, plotted_ebn0_db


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
