"""The `reuse` command."""

from pathlib import Path

import click

from ..report.page import Plot
from .options import PATH, Measure, option, prints_json, takes_optional_plan, writes_page

_LEVEL = Measure("POWER", -200, 100)


@click.command()
@takes_optional_plan
@click.option("--sites", type=PATH, metavar="FILE", help="The sites to give channels to. By default, route.sites.")
@click.option("--timetable", type=PATH, metavar="FILE", help="Give channels to these trains instead.")
@option("--channels", "available", click.IntRange(1, 10**6), None, "How many there are. By default, enough.")
@option("--distance", "distance_m", Measure("LENGTH", 1, 1e7), None, "A co-channel distance, in place of the link's.")
@option("--service-level", "service_dbm", _LEVEL, None, "By default, -85 dBm.")
@option("--interference-level", "interference_dbm", _LEVEL, None, "By default, -105 dBm.")
@option("--interval", "interval_s", Measure("DURATION", 0.01, 3600), "10 s", "The time step along a timetable.")
@prints_json
@writes_page
def reuse(
    plan: str | None,
    overrides: tuple[str, ...],
    sites: Path | None,
    timetable: Path | None,
    available: int | None,
    distance_m: float | None,
    service_dbm: float | None,
    interference_dbm: float | None,
    interval_s: float,
    as_json: bool,
    page: Path | None,
) -> int:
    """Find the co-channel distance, and give channels to sites or trains.

    Exits with 1 if the channels run out.
    """
    from ...models.network.reuse import INTERFERENCE_DBM, SERVICE_DBM
    from ..plan.reading import load_draft
    from ..studies.reuse.reuse import plan_reuse
    from ..studies.reuse.site_reuse import Rule
    from ..studies.reuse.summary import summarise_reuse
    from .terminal import check_page, show

    check_page(page)
    rule = Rule(
        SERVICE_DBM if service_dbm is None else service_dbm,
        INTERFERENCE_DBM if interference_dbm is None else interference_dbm,
        distance_m,
    )
    draft = load_draft(plan, overrides) if plan else None
    found, timeline = plan_reuse(draft, rule, sites, timetable, available, interval_s)

    def plots() -> list[Plot]:
        from ..studies.reuse.plots import reuse_plots

        return reuse_plots(found, timeline)

    show(found, summarise_reuse(found, rule), as_json, page, plots)
    return 0 if found.enough else 1
