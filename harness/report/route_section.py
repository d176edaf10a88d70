"""The report's section on the route."""

from collections.abc import Sequence

from markupsafe import Markup

from ..results.records import PointResult, Results
from ..results.route_records import Coverage
from ..studies.route.summary import summarise_coverage
from ..studies.summary import Summary
from .route_plots import route_plots
from .summary_page import summary_markup


def coverage_markup(
    coverages: Sequence[Coverage], summaries: Sequence[Summary], measured: Sequence[PointResult] = ()
) -> Markup:
    return Markup().join(
        Markup("<h2>{}</h2>\n").format(summary.title) + summary_markup(summary, route_plots(coverage, own))
        for coverage, summary in zip(coverages, summaries, strict=True)
        for own in [
            [point for point in measured if not coverage.label or point.label.startswith(f"{coverage.label}, ")]
        ]
    )


def route_section(results: Results) -> Markup:
    coverages = [results.route, *results.route.others] if results.route else []
    return coverage_markup(coverages, [summarise_coverage(each) for each in coverages], results.points)
