"""What `railber predict` prints, for links and for a route."""

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..plan.plan import Plan
from ..prediction.predicting import library_versions, predict_point
from ..report.page import Listing, Summary, render_page
from ..results import wording
from ..results.records import PointPrediction, Predicted, Predictions, to_json
from ..studies.route.route import RoutePoints
from ..studies.route.summary import summarise_coverage
from .terminal import check_page, open_console, print_summary, show_warnings, table_of, write_page

_MAX_BUDGETS = 3


def _budget(predicted: Predicted) -> Listing:
    first, *rest = predicted.budget
    rows = [(first.name, f"{first.db:.2f}", "dBm"), *((line.name, f"{line.db:+.2f}", "dB") for line in rest)]
    totals = [
        ("Received power", predicted.rx_power_dbm, "dBm"),
        ("Noise in the symbol rate", predicted.noise_dbm, "dBm"),
        ("SNR (Es/N0)", predicted.snr_db, "dB"),
    ]
    return Listing(
        ["Item", "Value", ""],
        rows + [(name, f"{value:.2f}", unit) for name, value, unit in totals if value is not None],
        1,
    )


def show_predictions(predictions: Predictions, as_json: bool) -> None:
    if as_json:
        sys.stdout.write(to_json(predictions))
        return
    console, points = open_console(), predictions.points
    console.print(predictions.name, style="bold")
    for number, point in enumerate(points if len(points) <= _MAX_BUDGETS else points[:1], 1):
        if point.predicted.budget:
            console.print(f"\nLink budget of point {number}: {point.label}" if point.label else "\nLink budget")
            console.print(table_of(_budget(point.predicted)))
    headings = "#,Settings,Path loss\ndB,Received\ndBm,SNR\ndB,Eb/N0\ndB,Doppler\nHz,BER,Margin\ndB"
    rows = (
        [
            str(number),
            point.label,
            *map(wording.decibels, (each.path_loss_db, each.rx_power_dbm, each.snr_db, each.ebn0_db, each.doppler_hz)),
            wording.predicted_ber(each),
            wording.margin(each),
        ]
        for number, point in enumerate(points, 1)
        for each in [point.predicted]
    )
    console.print(table_of(Listing(headings.split(","), list(rows), 2)))
    show_warnings(console, [point.predicted for point in points])


_MAX_EXACT_POINTS = 200
_WORST_LISTED = 10


def _predictions(points: RoutePoints) -> Iterator[PointPrediction]:
    if len(points) <= _MAX_EXACT_POINTS:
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
    count = min(route.draft.config.route.worst or _WORST_LISTED, _MAX_EXACT_POINTS)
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
        from ..studies.route.plots import with_plots

        write_page(page, render_page(plan.name, list(map(with_plots, summaries, coverages))))
    if as_json:
        _write_json(plan, plan.points)
    else:
        for summary in [Summary(plan.name, []), *summaries]:
            print_summary(summary)
