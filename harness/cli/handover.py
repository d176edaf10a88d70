"""The `handover` command."""

from pathlib import Path
from typing import Any

import click

from ..report.page import Plot
from .options import Measure, option, prints_json, takes_optional_plan, writes_page

_SCHEMES = click.Choice(["signal-strength", "frequency-combination", "location"], case_sensitive=False)
_DELAY = Measure("DURATION", 0, 60)


@click.command()
@takes_optional_plan
@click.option("--scheme", "schemes", type=_SCHEMES, multiple=True, help="By default, all three.")
@click.option(
    "--radios", type=click.IntRange(1, 2), multiple=True, help="At the head, or at each end. By default, both."
)
@option("--access-points", "access_points", click.IntRange(2, 200), 10, "Along the line.")
@option("--spacing", "spacing_m", Measure("LENGTH", 10, 1e5), "300 m", "Between access points (assumed).")
@click.option(
    "--out-of-service", type=click.IntRange(1), multiple=True, metavar="N", help="Switch off the Nth, from 1."
)
@option("--train-length", "train_length_m", Measure("LENGTH", 0, 1e4), "120 m", "Between its two radios (assumed).")
@option("--sensitivity", "sensitivity_dbm", Measure("POWER", -200, 100), "-82 dBm", "Of the train's radios.")
@option("--hysteresis", "hysteresis_db", Measure("DECIBELS", 0, 60), "3 dB", "Of signal-strength (assumed).")
@option("--probe-time", "probe_s", _DELAY, "20 ms", "To scan one channel (assumed).")
@option("--join-time", "join_s", _DELAY, "30 ms", "To authenticate and reassociate (assumed).")
@option("--message-interval", "message_interval_s", Measure("DURATION", 1e-3, 60), "200 ms", "Of control (assumed).")
@option("--guide", "guide", str, "WR-430", 'Or WR-340, or the inside size, as in "100 x 50 mm" (assumed).')
@option("--runs", "runs", click.IntRange(1, 100_000), 100, "Seeded by the plan's seed.")
@prints_json
@writes_page
def handover(plan: str | None, overrides: tuple[str, ...], as_json: bool, page: Path | None, **others: Any) -> None:
    """Compare CBTC handover schemes along access points or a leaky waveguide.

    PLAN gives the link, speed and fading. By default it is the scenario cbtc-leaky-waveguide.
    """
    from ..plan.reading import load_draft
    from ..studies.handover.handover import HandoverQuestion, build_journey, compare_schemes
    from ..studies.handover.summary import summarise_handovers
    from .terminal import check_page, show

    check_page(page)
    draft = load_draft(plan or "cbtc-leaky-waveguide", overrides)
    asked = HandoverQuestion(**others)
    journey = build_journey(draft, asked)
    found = compare_schemes(journey, asked, draft.config.seed)

    def plots() -> list[Plot]:
        from ..studies.handover.plots import handover_plots

        return handover_plots(journey, found)

    show(found, summarise_handovers(journey, found), as_json, page, plots)
