"""Self-contained HTML pages: one run's report, and a comparison of several."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

from ..plan.schema import VerdictTable
from ..results import wording
from ..results.comparison import compare
from ..results.media import WHAT_IT_PROVES
from ..results.records import Results, plotted_ebn0_db
from . import ber_plots, hop_plots, link_plots
from .canvas import image
from .radio_section import radio_section
from .route_section import route_section
from .templates import render


def _tolerance_db(results: Results) -> float | None:
    """The tolerance that all points share, if they do."""
    if "verdict.tolerance" in results.points[0].settings:
        return None
    try:
        return VerdictTable.model_validate(results.plan.get("verdict", {})).tolerance_db
    except ValueError:
        return None


def _overview(results: Results) -> dict[str, str]:
    points, images = results.points, {}
    if any(point.measured.bits and plotted_ebn0_db(point) is not None for point in points):
        images["ber"] = image(
            partial(ber_plots.ber_against_ebn0, points=points, curves=results.figures.curves), 6.2, 4.3
        )
    if not results.route and (key := ber_plots.swept_axis(points)):
        images["sweep"] = image(partial(ber_plots.ber_against_setting, points=points, key=key), 10.6, 4.0)
    if ber_plots.snr_pairs(points):
        draw = partial(ber_plots.snr_against_prediction, points=points, tolerance_db=_tolerance_db(results))
        images["snr"] = image(draw, 4.3, 4.3)
    return images


def _details(results: Results) -> list[dict[str, Any]]:
    details = []
    for index, point in enumerate(results.points):
        snapshot = results.figures.snapshots.get(index)
        if snapshot or (index == 0 and not results.figures.snapshots):
            images = {}
            if point.predicted.budget:
                images["Link budget"] = image(partial(link_plots.budget_waterfall, predicted=point.predicted), 5.4, 3.1)
            if snapshot and snapshot.in_phase:
                images["Constellation"] = image(partial(link_plots.constellation, snapshot=snapshot), 3.0, 3.1)
            if snapshot:
                images["Spectrum"] = image(partial(link_plots.spectrum, snapshot=snapshot), 3.3, 3.1)
            if channels := point.measured.hop_channels:
                images["Errors by hop channel"] = image(
                    partial(hop_plots.errors_by_channel, channels=channels), 5.4, 3.1
                )
            if snapshot and snapshot.spectrogram_db:
                images["Spectrogram"] = image(partial(hop_plots.spectrogram, snapshot=snapshot), 5.4, 3.1)
            details.append({"number": index + 1, "point": point, "images": images})
    return details


def render_report(results: Results) -> str:
    return render(
        "report.html.jinja",
        results=results,
        proves=WHAT_IT_PROVES[results.medium],
        sections=[route_section(results), radio_section(results)],
        images=_overview(results),
        details=_details(results),
        warnings=wording.warnings_by_point([point.predicted.warnings for point in results.points]),
        plan=json.dumps(results.plan, indent=2, ensure_ascii=False),
    )


def render_comparison(runs: Sequence[tuple[str, Results]]) -> str:
    """Hold each later run against the first."""
    first_name, first = runs[0]
    return render(
        "comparison.html.jinja", first=first_name, others=[(name, compare(first, other)) for name, other in runs[1:]]
    )
