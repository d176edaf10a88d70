"""The `reuse` command."""

from pathlib import Path
from typing import Any

import click

from ..report.page import Plot
from .options import PATH, Measure, option, prints_json, takes_optional_plan, writes_page

_LEVEL = Measure("POWER", -200, 100)


@click.command()
@takes_optional_plan
@click.option(
    "--sites", "sites_path", type=PATH, metavar="FILE", help="The sites to give channels to. By default, route.sites."
)
@click.option("--timetable", type=PATH, metavar="FILE", help="Give channels to these trains instead.")
@option("--channels", "available", click.IntRange(1, 10**6), None, "How many there are. By default, enough.")
@option("--distance", "distance_m", Measure("LENGTH", 1, 1e7), None, "A co-channel distance, in place of the link's.")
@option("--service-level", "service_dbm", _LEVEL, "-85 dBm", "At the edge of a site's service.")
@option("--interference-level", "interference_dbm", _LEVEL, "-105 dBm", "The most that it may put into another's.")
@option("--interval", "interval_s", Measure("DURATION", 0.01, 3600), "10 s", "The time step along a timetable.")
@prints_json
@writes_page
def reuse(plan: str | None, overrides: tuple[str, ...], as_json: bool, page: Path | None, **others: Any) -> int:
    """Find the co-channel distance, and give channels to sites or trains.

    Exits with 1 if the channels run out.
    """
    from ..plan.reading import load_draft
    from ..studies.reuse.reuse import plan_reuse
    from ..studies.reuse.site_reuse import Rule
    from ..studies.reuse.summary import summarise_reuse
    from .terminal import check_page, show

    check_page(page)
    rule = Rule(*map(others.pop, ("service_dbm", "interference_dbm", "distance_m")))
    draft = load_draft(plan, overrides) if plan else None
    found, timeline = plan_reuse(draft, rule, **others)

    def plots() -> list[Plot]:
        from ..studies.reuse.plots import reuse_plots

        return reuse_plots(found, timeline)

    show(found, summarise_reuse(found, rule), as_json, page, plots)
    return 0 if found.enough else 1
