"""What `railber predict` prints for a route."""

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..plan.plan import Plan
from ..prediction.predicting import library_versions, predict_point
from ..results import wording
from ..results.records import PointPrediction, Predictions, to_json
from ..studies.route.route import RoutePoints
from ..studies.route.summary import summarise_coverage
from ..studies.summary import Listing, Summary
from .summary_view import check_page, print_summary, write_page

_MOST_EXACT_POINTS = 200
_WORST_LISTED = 10


def _predictions(points: RoutePoints) -> Iterator[PointPrediction]:
    if len(points) <= _MOST_EXACT_POINTS:
        return (PointPrediction(point.label, point.settings, predict_point(point)) for point in points)
    return (each for route in points.routes for each in route.predictions())


def _write_json(plan: Plan, points: RoutePoints) -> None:
    """One point to a line, as they are made, so that a long route is never in memory as text."""
    document = json.loads(to_json(Predictions(plan.name, plan.tables, library_versions(), [], plan.coverage)))
    encode = json.JSONEncoder(allow_nan=False, default=vars).encode
    del document["points"]
    sys.stdout.write("{\n" + "".join(f"  {encode(name)}: {encode(value)},\n" for name, value in document.items()))
    sys.stdout.write('  "points": [')
    for number, point in enumerate(_predictions(points)):
        sys.stdout.write(f"{',' * bool(number)}\n    {encode(point)}")
    sys.stdout.write("\n  ]\n}\n")


def _worst(points: RoutePoints, number: int) -> list[str | Listing]:
    route = points.routes[number]
    count = min(route.draft.config.route.worst or _WORST_LISTED, _MOST_EXACT_POINTS)
    rows, by_gap = [], route.draft.config.route.worst_of == "gap" and route.gaps
    for point in map(route.point, route.worst(count).tolist()):
        settings, predicted = point.settings, predict_point(point)
        decibels = (predicted.path_loss_db, predicted.rx_power_dbm, predicted.snr_db, settings["route.ci"])
        rows.append(
            [
                f"{settings['route.milepost']:.2f}",
                settings["route.site"],
                f"{settings['link.distance'] / 1e3:.2f}",
                *map(wording.decibels, decibels),
                wording.decibels(settings["route.doppler"], signed=True),
                wording.predicted_ber(predicted),
                wording.margin(predicted),
            ]
        )
    headings = "Milepost,Site,Distance\nkm,Path loss\ndB,Received\ndBm,SNR\ndB,C/I\ndB,Doppler\nHz,BER,Margin\ndB"
    return ["The worst point of each gap:" if by_gap else "The worst points:", Listing(headings.split(","), rows, 2)]


def show_route(plan: Plan, as_json: bool, page: Path | None) -> None:
    assert plan.coverage and isinstance(plan.points, RoutePoints)
    check_page(page)
    coverages = [plan.coverage, *plan.coverage.others]
    summaries = [
        replace(summary, parts=[*summary.parts, *_worst(plan.points, number)])
        for number, summary in enumerate(map(summarise_coverage, coverages) if page or not as_json else [])
    ]
    if page:
        from ..report.route_section import coverage_markup
        from ..report.summary_page import render_page

        write_page(page, render_page(plan.name, coverage_markup(coverages, summaries)))
    if as_json:
        _write_json(plan, plan.points)
    else:
        for summary in [Summary(plan.name, []), *summaries]:
            print_summary(summary)
